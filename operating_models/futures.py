"""All that is random in a projection. None of it depends on the procedure."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from operating_models.base import OperatingModel
from procedures.random_streams import replicate_keys, uniforms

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
    catchability: np.ndarray
    """Index per unit of abundance, its error included, as (replicate, year, index)."""
    index_floor: np.ndarray
    """The smallest value that each index can take."""

    def observe(self, abundance: np.ndarray, years: slice) -> np.ndarray:
        """The indices of some projected years, as (replicate, year, index)."""
        return np.maximum(self.catchability[:, years] * abundance, self.index_floor)


def sample_futures(
    model: OperatingModel, seed: int, replicates: np.ndarray, years: int, luck: int | None = None
) -> Futures:
    """The first `years` years of each replicate's future.

    Another seed as `luck` gives each replicate a fresh future of the same draw.
    """
    data = model.dataset
    draws = choose_draws(data.variables["weight"].values, seed, replicates)
    seed = seed if luck is None else luck
    names = data.variables["index"].values
    catchability = np.empty((draws.size, years, names.size))
    for position, name in enumerate(names):
        keys = replicate_keys(seed, replicates, "index", name)
        catchability[:, :, position] = _catchability(model, position, draws, keys, years)
    real = data.variables["observed_index"].transpose("year", "index").values
    lowest = np.min(real, axis=0, where=real > 0, initial=np.inf)
    return Futures(
        draws=draws,
        deviations=_deviations(data, draws, replicate_keys(seed, replicates, "recruitment"), years),
        catchability=catchability,
        index_floor=np.where(
            np.isfinite(lowest), _FLOOR_OVER_LOWEST_REAL_INDEX * lowest, np.finfo(float).tiny
        ),
    )


def choose_draws(weights: np.ndarray, seed: int, replicates: np.ndarray) -> np.ndarray:
    """Each replicate's draw. Equal weights use every draw once before any is used again."""
    if np.allclose(weights, weights[0], rtol=1e-9, atol=0):
        rounds, place = np.divmod(replicates, weights.size)
        distinct, which = np.unique(rounds, return_inverse=True)
        ranks = uniforms(replicate_keys(seed, distinct, "order of draws"), weights.size)
        return np.argsort(ranks, axis=1, kind="stable")[which, place]
    cumulative = np.cumsum(weights)
    chance = uniforms(replicate_keys(seed, replicates, "draw"), 1)[:, 0]
    return np.searchsorted(cumulative / cumulative[-1], chance, side="right")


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


def _catchability(
    model: OperatingModel, index: int, draws: np.ndarray, keys: np.ndarray, years: int
) -> np.ndarray:
    """exp(log q + trend × years since conditioning + an AR(1) residual), for one index."""
    from operating_models.futures_kernels import autoregress

    variables = model.dataset.variables

    def of(name: str) -> np.ndarray:
        return variables[name].transpose("draw", "index").values[draws, index].astype(float)

    log_ratio = autoregress(
        keys,
        of("last_residual"),
        model.last_year + 1 - of("last_residual_year").astype(np.int64),
        of("residual_sd"),
        of("residual_autocorrelation"),
        years,
    )
    log_ratio += of("log_catchability")[:, None]
    log_ratio += of("catchability_trend")[:, None] * np.arange(1, years + 1)
    return np.exp(log_ratio)
