"""Laying out an ABC model's settings and data as the arrays that its kernels see."""

import math

import numpy as np
import xarray as xr
from scipy.special import logit

from mse.core.simd import WIDTH, padded
from operating_models.abc.layout import (
    LOG_R0,
    LOGIT_DEPLETION,
    PAIR,
    SIGMA_R,
    STATUS,
    TERMS,
    Biology,
    Data,
    Options,
    Path,
    Priors,
    Target,
)
from operating_models.abc.loess import loess_sd
from operating_models.abc.parameters import (
    ParameterSpace,
    curve_names,
    curve_settings,
    selectivity_medians,
)
from operating_models.abc.priors import PairPrior, precision_prior, sigma_r_median
from operating_models.abc.settings import AbcSettings
from operating_models.age_structured.cells import to_cells
from operating_models.age_structured.season_kernels import Stock, Year

# The drop in log density at the KL cap, and its slope beyond.
HARD_WALL = (1e6, 1e3)


def by_cell(data: xr.Dataset, name: str) -> np.ndarray:
    return data[name].transpose("season", "sex", "age").values


def fecundity(model: AbcSettings, data: xr.Dataset) -> np.ndarray:
    """Tonnes of spawning biomass per fish, by (sex, age). With two sexes, only females count."""
    mature = (by_cell(data, "maturity") * by_cell(data, "weight"))[model.spawning_season - 1]
    mature[1:] = 0.0
    return mature


def settlement(model: AbcSettings, data: xr.Dataset) -> np.ndarray:
    """The fish that enter for each recruit, by (season, sex)."""
    one_season = np.eye(data.sizes["season"])[model.recruitment_season - 1]
    by_season, female = np.array(model.recruitment_shares or one_season), model.female_fraction
    by_sex = [female, 1 - female] if data.sizes["sex"] == 2 else [1.0]
    return np.outer(by_season / by_season.sum(), by_sex)


def index_sds(model: AbcSettings, data: xr.Dataset) -> np.ndarray:
    observed = data["observed"].transpose("index", "year", "season")
    return np.array([i.sd or loess_sd(observed.sel(index=i.name).values) for i in model.indices])


def _biology(model: AbcSettings, data: xr.Dataset) -> Biology:
    nodes = np.linspace(-1.96, 1.96, 20)
    weights = np.exp(-0.5 * nodes**2)
    curves = curve_names(data)
    return Biology(
        mean_length=to_cells(by_cell(data, "mean_length")),
        sd_length=to_cells(by_cell(data, "sd_length")),
        weight=to_cells(by_cell(data, "weight")),
        exposure=to_cells(by_cell(data, "relative_mortality") / data.sizes["season"]),
        nodes=nodes,
        node_weights=weights / weights.sum(),
        curve_of_fleet=_positions(data["selectivity_group"].values, curves),
        logistic=np.array([curve_settings(model, name).kind == "logistic" for name in curves]),
    )


def _positions(names: np.ndarray, among: list[str]) -> np.ndarray:
    return np.array([among.index(name) for name in names], dtype=np.int64)


def _length_at_age(data: xr.Dataset) -> np.ndarray:
    """A(l | cell, season): a normal density at the bins' midpoints, scaled to sum to 1."""
    mean, sd = to_cells(by_cell(data, "mean_length")), to_cells(by_cell(data, "sd_length"), 1.0)
    exponent = -0.5 * ((data["length"].values - mean[..., None]) / sd[..., None]) ** 2
    density = np.exp(exponent - exponent.max(axis=-1, keepdims=True))
    density[density < 1e-100] = 0.0  # arithmetic on numbers near underflow is very slow
    return padded(density / density.sum(axis=-1, keepdims=True))


def _data(model: AbcSettings, data: xr.Dataset) -> Data:
    catch = np.array(data["catch"].transpose("year", "season", "fleet").values, float, order="C")
    fitted = data.sel(index=list(model.index_names))
    trends = np.array([index.catchability_trend for index in model.indices])
    logs = np.log(fitted["observed"].transpose("index", "season", "year").values)
    logs = logs - trends[:, None, None] * np.arange(len(catch))
    lengths = data["length_composition"].transpose("length_fleet", "length").values
    fleets = list(data["fleet"].values)
    return Data(
        catch=catch,
        annual_catch=catch.sum(axis=(1, 2)),
        first_shares=catch[0] / catch[0].sum(),
        log_index=padded(np.nan_to_num(logs)),
        seen=padded(np.isfinite(logs)),
        index_fleet=_positions(fitted["index_fleet"].values, fleets),
        index_sd=index_sds(model, data),
        index_weight=np.array([index.weight for index in model.indices], dtype=float),
        in_numbers=np.array([index.units == "numbers" for index in model.indices]),
        seasonal_catchability=np.array([i.catchability == "seasonal" for i in model.indices]),
        lengths=padded(lengths),
        log_lengths=padded(np.log(np.where(lengths > 0, lengths, 1.0))),
        length_fleet=_positions(data["length_fleet"].values, fleets),
        length_at_age=_length_at_age(data),
    )


def _priors(model: AbcSettings, data: xr.Dataset) -> Priors:
    space = ParameterSpace.of(model, data)
    mean, precision = np.zeros(space.size), np.zeros(space.size)
    mean[LOG_R0], precision[LOG_R0] = np.log(model.r0.median or 1.0), model.r0.log_sd**-2
    mean[LOGIT_DEPLETION] = logit(model.initial_depletion.median)
    precision[LOGIT_DEPLETION] = model.initial_depletion.logit_sd**-2
    pair, (shape, rate) = PairPrior.of(model), precision_prior(model)
    mean[PAIR], mean[SIGMA_R] = pair.mean, sigma_r_median(model)
    # Under `redraw` the pair is drawn from its prior, which is no part of the target.
    pair_precision = pair.precision * (model.treatment != "redraw")
    precision[PAIR] = np.diag(pair_precision)
    for name in space.curves:
        curve, places = curve_settings(model, name), space.curve(name)
        mean[places] = np.log(selectivity_medians(model, data, name))
        precision[places] = curve.width_log_sd**-2
        precision[places[0]] = curve.length_log_sd**-2
    status = list(model.status_priors.values())
    return Priors(
        mean=mean,
        precision=precision,
        cross_precision=float(pair_precision[0, 1]),
        pair_factor=pair.factor,
        precision_shape=shape,
        precision_rate=rate,
        status_quantity=np.array([STATUS.index(prior.quantity) for prior in status], np.int64),
        status_years=np.array([p.span for p in status], np.int64).reshape(-1, 2) - space.years[0],
        status_centre=np.array([np.log(p.mean) if p.scale == "log" else p.mean for p in status]),
        status_sd=np.array([prior.sd for prior in status], dtype=float),
        status_in_logs=np.array([prior.scale == "log" for prior in status], dtype=bool),
    )


def _options(model: AbcSettings) -> Options:
    cap = model.lengths.cap
    return Options(
        length_weight=float(model.lengths.weight),
        divergence_cap=cap if isinstance(cap, float) else math.inf,
        overfishing_sd=float(model.overfishing_sd or math.inf),
        untaken_sd=float(model.untaken_catch_sd or math.inf),
        msy_bound=float(model.msy_harvest_bound or math.inf),
        bias_correction=model.bias_correction,
        redraw=model.treatment == "redraw",
    )


def _path(data: Data, cells: int) -> Path:
    years, seasons, _ = data.catch.shape
    return Path(
        numbers=padded(np.zeros((years, seasons, cells))),
        rates=np.zeros_like(data.catch),
        taken=np.zeros_like(data.catch),
        final=padded(np.zeros(cells)),
        ssb=np.zeros(years),
        recruits=np.zeros(years),
        untaken=np.zeros(years),
        status=np.zeros((len(STATUS), years)),
        abundance=padded(np.ones_like(data.log_index)),
        lengths=padded(np.zeros_like(data.lengths)),
        divergence=np.zeros(len(data.lengths)),
        combined=padded(np.zeros((seasons, cells))),
        mean_weight=padded(np.zeros((seasons, cells))),
        pooled_ages=padded(np.zeros((seasons, cells))),
        year_weight=np.zeros(years),
    )


def _views(shapes: list[tuple[int, ...]]) -> tuple[np.ndarray, list[np.ndarray]]:
    """One vector, and views of it with the given shapes, each starting on a cache line."""
    sizes = [math.prod(shape) for shape in shapes]
    starts = np.cumsum([0] + [-(-size // WIDTH) * WIDTH for size in sizes])
    memory = padded(np.zeros(starts[-1]))
    parts = zip(starts, sizes, shapes, strict=False)
    return memory, [memory[start : start + size].reshape(shape) for start, size, shape in parts]


def make_target(model: AbcSettings, data: xr.Dataset) -> Target:
    """A target with room of its own to work in; chains cannot share one."""
    biology, observed, priors = _biology(model, data), _data(model, data), _priors(model, data)
    (seasons, cells), fleets = biology.weight.shape, data.sizes["fleet"]
    by_age, by_fleet, by_both = (seasons, cells), (seasons, fleets), (seasons, fleets, cells)
    memory, views = _views(
        [
            *(priors.mean.shape, (4,), (seasons,), (len(TERMS),)),
            *(by_age, by_both, by_both),
            *(by_age, by_fleet, by_fleet, by_age),
        ]
    )
    evaluated, per_r0, msy_rates, terms, survival, selectivity, selected_weight, *initial = views
    evaluated[:] = np.nan
    stock = Stock(
        survival=survival,
        selectivity=selectivity,
        selected_weight=selected_weight,
        fecundity=to_cells(fecundity(model, data)),
        settlement=settlement(model, data),
        ages=data.sizes["age"],
        spawning_season=model.spawning_season - 1,
        plus_group=model.plus_group,
        harvest_cap=model.harvest_cap,
    )
    return Target(
        biology=biology,
        data=observed,
        priors=priors,
        options=_options(model),
        wall=np.array(HARD_WALL),
        path=_path(observed, cells),
        memory=memory,
        evaluated=evaluated,
        stock=stock,
        initial=Year(*initial),
        per_r0=per_r0,
        msy_rates=msy_rates,
        terms=terms,
    )
