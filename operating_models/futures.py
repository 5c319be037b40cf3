"""All that is random in a projection. None of it depends on the procedure."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mse.core.random_streams import normals, replicate_keys, uniforms
from operating_models.base import OperatingModel
from operating_models.robustness import Robustness, for_index

# Procedures take logs and ratios, so a collapsed stock must still give a positive index. To call
# it missing would hide the collapse from them.
_FLOOR_OVER_LOWEST_REAL_INDEX = 1e-3


@dataclass(frozen=True)
class Futures:
    """The luck of a batch of replicates, over the years after conditioning."""

    draws: np.ndarray
    """The position of each replicate's draw."""
    deviations: np.ndarray
    """Log recruitment deviations, as (replicate, year)."""
    index_errors: np.ndarray
    """Log errors of the indices, as (replicate, year, index)."""
    catchability: np.ndarray
    """Index per unit of abundance, its error included, as (replicate, year, index)."""
    index_floor: np.ndarray
    """The smallest value that each index can take."""
    powers: dict[int, tuple[float, np.ndarray]]
    """For each index with hyperstability, by position: β, and each replicate's pivot X₀."""
    implementation: np.ndarray
    """The catch that fleets try for, per tonne of a procedure's TAC, as (replicate, year)."""
    reported_share: float
    """The share of the catch under a procedure's TAC that is reported."""

    def observe(self, abundance: np.ndarray, years: slice) -> np.ndarray:
        """The indices of some projected years, as (replicate, year, index)."""
        followed = abundance.copy()
        for index, (power, pivot) in self.powers.items():
            followed[:, :, index] = pivot * (abundance[:, :, index] / pivot) ** power
        return np.maximum(self.catchability[:, years] * followed, self.index_floor)


def sample_futures(
    model: OperatingModel, seed: int, replicates: np.ndarray, years: int, luck: int | None = None
) -> Futures:
    """The first `years` years of each replicate's future.

    Another seed as `luck` gives each replicate a fresh future of the same draw.
    """
    data, trial = model.dataset, Robustness.of(model)
    draws = choose_draws(data.variables["weight"].values, seed, replicates)
    seed = seed if luck is None else luck
    names = data.variables["index"].values
    calendar = model.last_year + 1 + np.arange(years)
    catchability, powers = np.empty((draws.size, years, names.size)), {}
    errors = np.empty_like(catchability)
    supplied = _supplied(model, replicates, years)
    for position, name in enumerate(names):
        factor = for_index(trial.index_sd_factor, name, 1.0)
        if (error := supplied.get(("index", name))) is not None:
            errors[:, :, position] = factor * error
        else:
            keys = replicate_keys(seed, replicates, "index", name)
            sd, rho = trial.index_error(model, name)
            errors[:, :, position] = _errors(model, position, draws, keys, years, sd * factor, rho)
        creep = np.log1p(for_index(trial.catchability_creep, name, 0.0))
        catchability[:, :, position] = _catchability(
            model, position, draws, errors[:, :, position], creep
        )
        if gap := for_index(trial.index_gap, name, None):
            catchability[:, _within(calendar, gap), position] = np.nan
        if (power := for_index(trial.hyperstability, name, 1.0)) != 1:
            powers[position] = power, _last_seen_abundance(model, position)[draws, None]
    if (deviations := supplied.get(("recruitment",))) is None:
        keys = replicate_keys(seed, replicates, "recruitment")
        deviations = _deviations(data, draws, keys, years)
    if by_year := trial.recruitment_multipliers:
        deviations += np.log([by_year.get(year, 1.0) for year in calendar.tolist()])
    if failure := trial.recruitment_failure:
        deviations[:, _within(calendar, failure.years)] += np.log(failure.factor)
    real = data.variables["observed_index"].transpose("year", "index").values
    lowest = np.min(real, axis=0, where=real > 0, initial=np.inf)
    return Futures(
        draws=draws,
        deviations=deviations,
        index_errors=errors,
        catchability=catchability,
        index_floor=np.where(
            np.isfinite(lowest), _FLOOR_OVER_LOWEST_REAL_INDEX * lowest, np.finfo(float).tiny
        ),
        powers=powers,
        implementation=_implementation(trial, seed, replicates, years),
        reported_share=(1 + trial.overcatch_reported * trial.overcatch) / (1 + trial.overcatch),
    )


def in_rotation(weights: np.ndarray) -> bool:
    """Whether draws of these weights are taken in turn, not at random."""
    return np.allclose(weights, weights[0], rtol=1e-9, atol=0)


def choose_draws(weights: np.ndarray, seed: int, replicates: np.ndarray) -> np.ndarray:
    """Each replicate's draw. Equal weights use every draw once before any is used again."""
    if in_rotation(weights):
        rounds, place = np.divmod(replicates, weights.size)
        distinct, which = np.unique(rounds, return_inverse=True)
        ranks = uniforms(replicate_keys(seed, distinct, "order of draws"), weights.size)
        return np.argsort(ranks, axis=1, kind="stable")[which, place]
    cumulative = np.cumsum(weights)
    chance = uniforms(replicate_keys(seed, replicates, "draw"), 1)[:, 0]
    return np.searchsorted(cumulative / cumulative[-1], chance, side="right")


def _supplied(
    model: OperatingModel, replicates: np.ndarray, years: int
) -> dict[tuple[str, ...], np.ndarray]:
    """The user's own series as (replicate, year), by the name of the stream that each replaces."""
    if "supplied" not in model.tree.children:
        return {}
    node = model.tree.children["supplied"].variables
    tables: dict[tuple[str, ...], np.ndarray] = {}
    if "recruitment_deviation" in node:
        tables[("recruitment",)] = node["recruitment_deviation"].values
    for at, name in enumerate(node["supplied_index"].values if "index_error" in node else ()):
        tables["index", str(name)] = node["index_error"].values[:, :, at]
    # A table of one series serves every replicate.
    return {
        stream: table[replicates * (len(table) > 1), :years] for stream, table in tables.items()
    }


def _within(calendar: np.ndarray, span: tuple[int, int]) -> np.ndarray:
    return (span[0] <= calendar) & (calendar <= span[1])


def _implementation(trial: Robustness, seed: int, replicates: np.ndarray, years: int) -> np.ndarray:
    """(1 + overcatch) exp(σ z − σ²/2), with z independent from year to year."""
    factor = np.full((replicates.size, years), 1 + trial.overcatch)
    if sd := trial.implementation_sd:
        noise = normals(replicate_keys(seed, replicates, "implementation"), years)
        factor *= np.exp(sd * noise - sd**2 / 2)
    return factor


def _last_seen_abundance(model: OperatingModel, index: int) -> np.ndarray:
    """By draw, what an index followed at its last real value: that value over q and its error."""
    data = model.dataset.variables

    def of(name: str) -> np.ndarray:
        return data[name].transpose(..., "index").values[:, index]

    year = of("last_residual_year").astype(np.int64)
    trend = of("catchability_trend") * (year - model.last_year)
    value = of("observed_index")[year - data["year"].values[0]]
    return value / np.exp(of("log_catchability") + trend + of("last_residual"))


def _deviations(data: xr.Dataset, draws: np.ndarray, keys: np.ndarray, years: int) -> np.ndarray:
    """ε[y] = μ + ρ (ε[y − 1] − μ) + σ √(1 − ρ²) z, from the last fitted deviation."""
    from operating_models.futures_kernels import autoregress

    def of(name: str) -> np.ndarray:
        return data.variables[name].values[draws].astype(float)

    mean = of("recruitment_mean")
    return mean[:, None] + autoregress(
        keys,
        of("last_deviation") - mean,
        np.ones(draws.size, dtype=np.int64),
        of("recruitment_sd"),
        of("recruitment_autocorrelation"),
        years,
    )


def _of_index(model: OperatingModel, name: str, index: int, draws: np.ndarray) -> np.ndarray:
    values = model.dataset.variables[name].transpose("draw", "index").values
    return values[draws, index].astype(float)


def _errors(
    model: OperatingModel,
    index: int,
    draws: np.ndarray,
    keys: np.ndarray,
    years: int,
    sd: np.ndarray,
    autocorrelation: np.ndarray,
) -> np.ndarray:
    """One index's AR(1) log errors, from its last real residual."""
    from operating_models.futures_kernels import autoregress

    last = _of_index(model, "last_residual", index, draws)
    last_seen = _of_index(model, "last_residual_year", index, draws).astype(np.int64)
    gap = model.last_year + 1 - last_seen
    return autoregress(keys, last, gap, sd[draws], autocorrelation[draws], years)


def _catchability(
    model: OperatingModel, index: int, draws: np.ndarray, errors: np.ndarray, creep: float
) -> np.ndarray:
    """exp(error + log q + trend × years since conditioning), for one index."""
    trend = _of_index(model, "catchability_trend", index, draws) + creep
    log_ratio = errors + _of_index(model, "log_catchability", index, draws)[:, None]
    return np.exp(log_ratio + trend[:, None] * np.arange(1, errors.shape[1] + 1))
