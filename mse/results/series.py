"""TAC changes, recruitment and indices through time, and performance by a grid's factors."""

from collections.abc import Sequence

import numpy as np

from mse.results.courses import Ribbon, ribbon_of
from mse.results.outcomes import tac_changes
from mse.results.pooled import Pool
from mse.results.stored import factor_levels
from mse.results.summaries import Summaries
from mse.simulation.monte_carlo import design_of

_MOST_INDICES = 3
_MOST_RUNS = 30

Series = tuple[np.ndarray, Ribbon]
"""Years, and the spread over futures in each."""


def tac_change_series(pool: Pool, procedure: str) -> Series:
    years, changes = tac_changes(pool, procedure)
    return years, ribbon_of(changes, pool.mixture.weights)


def recruitment_series(pool: Pool, procedure: str | None) -> Series | None:
    """Over each draw's own past average: the past, or a procedure's future.

    None for a model without recruits.
    """
    if (usual := pool.usual_recruits) is None:
        return None
    if procedure is None:
        years, recruits = pool.past_recruits()
    else:
        years, recruits = pool.future_years, pool.series(procedure, "recruits", pool.future_years)
    recruits /= usual
    return years, ribbon_of(recruits, pool.mixture.weights)


def shown_indices(summaries: Summaries, pool: Pool) -> list[str]:
    """A few of those that every model has: the ones that procedures name, and then the latest."""
    named = set()
    for settings in summaries.results.procedures.values():
        for key in ("index", "indices"):
            value = (settings["estimator"] or {}).get(key) or ()
            named |= {value} if isinstance(value, str) else set(map(str, value))
    shared = shared_indices(pool)
    latest = {name: max(real_index(pool, name)[0], default=0) for name in shared}
    return sorted(shared, key=lambda name: (name not in named, -latest[name]))[:_MOST_INDICES]


def shared_indices(pool: Pool) -> list[str]:
    first, *others = (pool.results.history(model) for model in pool.weights)
    return [n for n in first["index"].values.tolist() if all(n in o["index"] for o in others)]


def real_index(pool: Pool, index: str) -> tuple[np.ndarray, np.ndarray]:
    """The years and values that were observed, as the first model has them."""
    real = pool.real_indices.sel(index=index).dropna("year")
    return real["year"].values, real.values


def index_series(pool: Pool, procedure: str, indices: Sequence[str]) -> list[Series]:
    """Each simulated index, in the years that every model projects."""
    simulated = [pool.projection(model, procedure)["observed_index"] for model in pool.weights]
    years = min((each["year"].values for each in simulated), key=len)
    values = np.array([each.compute().sel(year=years, index=list(indices)) for each in simulated])
    weights = pool.mixture.weights
    return [(years, ribbon_of(values[..., at], weights)) for at in range(len(indices))]


def grid_factors(summaries: Summaries, model: str) -> dict[str, np.ndarray]:
    """Each draw's level of the factors that vary, and its run if the runs are few."""
    levels = factor_levels(summaries.results.history(model))
    counts = {factor: len(set(each.tolist())) for factor, each in levels.items()}
    return {
        factor: levels[factor]
        for factor, count in counts.items()
        if count > 1 and (factor != "run" or count <= _MOST_RUNS)
    }


def by_level(
    summaries: Summaries, model: str, levels: np.ndarray, values: np.ndarray
) -> dict[str, np.ndarray]:
    """For each level that was drawn, the mean and standard error of `values(..., replicate)`.

    These are the numbers of `Results.performance_by`, for a few statistics at little cost.
    """
    history = summaries.results.history(model)
    draws, found = summaries.pool(model).points("draw")[0], {}
    for level in dict.fromkeys(levels.tolist()):
        if (chosen := levels[draws] == level).any():
            design = design_of(draws[chosen], history, among=levels == level)
            part = values[..., chosen]
            errors = np.apply_along_axis(design.standard_error, -1, part)
            found[str(level)] = np.stack([part.mean(axis=-1), errors], axis=-1)
    return found
