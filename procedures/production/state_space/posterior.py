"""From a stock's data to the kernels, and from their draws to a labelled posterior."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mse.core.random_streams import stream_key
from procedures.production.assessment import Inference
from procedures.production.bounds import leaning_warning, leans
from procedures.production.curve_kernels import equilibrium_rate
from procedures.production.curves import Curve
from procedures.production.resampling import resample
from procedures.production.state_space import importance
from procedures.production.state_space.laplace_kernels import find_mode
from procedures.production.state_space.layout import Priors, Series
from procedures.production.state_space.series import make_series
from procedures.production.state_space.specification import Specification

_FEWEST_WEIGHTS = 400
"""With fewer effective draws than this, Pareto k says little."""
_LOWEST_LIKELY_SD = 0.1


class _Problem(NamedTuple):
    curve: Curve
    priors: Priors
    series: Series
    seasons: int
    catch_unit: float
    """The largest annual catch."""
    index_sd: np.ndarray
    used: np.ndarray
    """Whether each index has any value."""


class _Draws(NamedTuple):
    """Draws of equal weight, with the engine's attributes and nodes."""

    positions: np.ndarray
    process_sd: np.ndarray
    attributes: dict[str, Any]
    warnings: list[str]
    nodes: dict[str, xr.Dataset]


def fit(model: Specification, data: xr.Dataset, inference: Inference, seed: int) -> xr.DataTree:
    """`StateSpace.fit`, for data that have been checked."""
    problem, notes = _pose(model, data), []
    rng = np.random.default_rng(stream_key(seed, "state-space", "resample"))
    draws = None
    if inference.engine == "importance":
        draws = _by_importance(problem, inference.draws, seed, rng)
        if draws is None:
            notes.append("The importance weights stayed poor, so the posterior comes from NUTS.")
    draws = draws or _by_nuts(problem, inference.draws, seed)
    warnings = draws.warnings + _bound_warnings(model, problem, draws.positions)
    warnings += [
        f"The index {name} has no values, so it was not fitted."
        for name in data["index"].values[~problem.used]
    ]
    for column, name in enumerate(data["index"].values):
        sds = problem.index_sd[data["observed"].sel(index=name).notnull().values, column]
        if sds.size and np.median(sds) < _LOWEST_LIKELY_SD:
            warnings.append(
                f"The index {name} is fitted with an observation SD of about {np.median(sds):.2f}. "
                "If that is only its sampling error, its other noise is read as process error, "
                "which inflates biomass and MSY."
            )
    root = data.assign(_quantities(model, problem, data["catch"].values, draws))
    root = root.assign_attrs(draws.attributes, warnings=warnings, notes=notes)
    prior = _draw_prior(problem, inference.draws, rng)
    return xr.DataTree.from_dict({"/": root, "prior": prior, **draws.nodes})


def _pose(model: Specification, data: xr.Dataset) -> _Problem:
    seasons, catch = int(data.attrs["seasons"]), data["catch"].values.astype(float)
    year = data["year"].values
    unit = float(np.bincount((year - year.min()).astype(int), catch).max())
    observed = data["observed"].transpose("step", "index").values.astype(float)
    sd = np.full(observed.shape, model._observation_sds([str(n) for n in data["index"].values]))
    if "observation_sd" in data:
        given = data["observation_sd"].transpose("step", "index").values
        sd = np.where(np.isnan(given), sd, given)
    used = ~np.isnan(observed).all(axis=0)
    series = make_series(catch / unit, observed[:, used], sd[:, used])
    return _Problem(model._curve(), model._priors(unit, seasons), series, seasons, unit, sd, used)


def _by_importance(
    problem: _Problem, count: int, seed: int, rng: np.random.Generator
) -> _Draws | None:
    """None if the weights stay poor."""
    key, wanted = stream_key(seed, "state-space", "importance"), max(count, _FEWEST_WEIGHTS)
    curve, priors, series = problem[:3]
    sample, good = importance.sample(curve, priors, series, wanted, key, tail=True)
    if sample is None or not good:
        return None
    chosen = resample(sample.weights, count, rng)
    attributes = {"engine": "importance", "ess": sample.ess, "pareto_k": sample.pareto_k}
    return _Draws(sample.positions[chosen], sample.process_sd[chosen], attributes, [], {})


def _by_nuts(problem: _Problem, count: int, seed: int) -> _Draws:
    from mse.core.sampling.nuts import diagnose
    from procedures.production.state_space.nuts import sample_positions

    curve, priors, series = problem[:3]
    start = find_mode(curve, priors, series)[0].copy()
    start[-2] = min(start[-2], priors.log_r_upper - 0.05)
    positions, process_sd, divergences = sample_positions(curve, priors, series, start, count, seed)
    chains = _parameters(problem, positions[..., -2], positions[..., -1], positions[..., 0])
    chains["process_sd"] = process_sd
    chains["final_depletion"] = np.exp(positions[..., series.catch.size - 1])
    moving = [values for values in chains.values() if np.ptp(values) > 0.0] or [process_sd]
    attributes, warnings = diagnose(np.stack(moving, axis=-1), int(divergences))
    posterior = xr.Dataset({name: (("chain", "iteration"), v) for name, v in chains.items()})
    chosen = np.linspace(0, process_sd.size - 1, count).round().astype(int)
    return _Draws(
        positions.reshape(process_sd.size, -1)[chosen],
        process_sd.ravel()[chosen],
        {"engine": "nuts", **attributes},
        warnings,
        {"posterior": posterior},
    )


def _parameters(
    problem: _Problem, log_r: np.ndarray, log_k: np.ndarray, log_initial: np.ndarray
) -> dict[str, np.ndarray]:
    """Per year, and in the unit of the catch."""
    return {
        "r": np.exp(log_r) * problem.seasons,
        "k": np.exp(log_k) * problem.catch_unit,
        "initial_depletion": np.exp(log_initial),
    }


def _quantities(
    model: Specification, problem: _Problem, catch: np.ndarray, draws: _Draws
) -> dict[str, tuple[Any, np.ndarray]]:
    positions, steps = draws.positions, catch.size
    by_draw = _parameters(problem, positions[:, -2], positions[:, -1], positions[:, 0])
    r, k, depletion = by_draw["r"], by_draw["k"], np.exp(positions[:, :steps])
    f_msy, b_msy = r * equilibrium_rate(problem.curve, model.shape), k * model.shape
    following = model.advance(depletion[:, -1], r, catch[-1] / k, problem.seasons)[0]
    by_draw |= {"f_msy": f_msy, "b_msy": b_msy, "msy": f_msy * b_msy}
    by_draw |= {"process_sd": draws.process_sd, "next_depletion": following}
    harvest_rate = np.minimum(catch / (k[:, None] * depletion), 1.0)
    catchability = np.full((len(r), problem.used.size), np.nan)
    catchability[:, problem.used] = np.exp(positions[:, steps:-2])
    # The model's q gives the mean index. Its median is lower, by each point's own SD.
    to_median = np.exp(-0.5 * problem.index_sd**2)
    observed = np.ones(to_median.shape, bool)
    observed[:, problem.used] = problem.series.precision > 0.0
    typical = (to_median * observed).sum(axis=0) / observed.sum(axis=0)
    predicted = (
        depletion[..., None] * catchability[:, None] * np.where(observed, to_median, typical)
    )
    return {name: ("draw", values) for name, values in by_draw.items()} | {
        "depletion": (("draw", "step"), depletion),
        "f_fmsy": (("draw", "step"), harvest_rate * problem.seasons / f_msy[:, None]),
        "catchability": (("draw", "index"), catchability * typical),
        "predicted": (("draw", "step", "index"), predicted),
        "index_sd": (("step", "index"), problem.index_sd),
    }


def _draw_prior(problem: _Problem, count: int, rng: np.random.Generator) -> xr.Dataset:
    from scipy.special import ndtr, ndtri

    priors = problem.priors
    below_cut = ndtr((priors.log_r_upper - priors.log_r_mean) / priors.log_r_sd)
    log_r = priors.log_r_mean + priors.log_r_sd * ndtri(below_cut * rng.random(count))
    log_k = rng.uniform(priors.log_k_lower, priors.log_k_upper, count)
    sd = np.full(count, priors.process_sd)
    if math.isnan(priors.process_sd):
        sd = rng.exponential(priors.process_sd_mean, count)
    if math.isnan(priors.log_initial_sd):
        log_initial = rng.normal(-0.5 * sd**2, sd)
    else:
        log_initial = rng.normal(priors.log_initial_mean, priors.log_initial_sd, count)
    values = _parameters(problem, log_r, log_k, log_initial) | {"process_sd": sd}
    return xr.Dataset({name: ("iteration", draws) for name, draws in values.items()})


def _bound_warnings(model: Specification, problem: _Problem, positions: np.ndarray) -> list[str]:
    priors, unit = problem.priors, problem.catch_unit
    k_setting = "k_bounds" if model.k_bounds else "k_over_max_catch"
    bounds = [
        ("K", -1, "lower", priors.log_k_lower, unit, k_setting),
        ("K", -1, "upper", priors.log_k_upper, unit, k_setting),
        ("r", -2, "upper", priors.log_r_upper, problem.seasons, "r_max"),
    ]
    weights = np.full(len(positions), 1.0 / len(positions))
    return [
        leaning_warning(name, side, math.exp(bound) * scale, setting)
        for name, column, side, bound, scale, setting in bounds
        if leans(positions[:, column], weights, bound)
    ]
