"""What each procedure brings over the reference set, as a manager would ask for it."""

from dataclasses import dataclass

import numpy as np

from mse.results.pooled import Pool
from mse.results.summaries import Summaries
from mse.simulation.statistics.window import ratio

Years = tuple[int, int]
RANGE = (0.05, 0.5, 0.95)
_NEAR_YEARS, _LONG_YEARS = 5, 10


@dataclass(frozen=True)
class Horizons:
    near: Years
    long: Years
    whole: Years


@dataclass(frozen=True)
class Outcomes:
    """Of one procedure. A range is the `RANGE` quantiles over futures and years."""

    first_tac: np.ndarray
    """A range, in tonnes, as are the catches."""
    near_catch: np.ndarray
    long_catch: np.ndarray
    tac_change: float
    """The mean size of a change, as a fraction, at the decisions after the first; NaN if none."""
    large_tac_change: float
    """The size that one change in twenty exceeds."""
    near_risk: float
    """The share of futures and years in which SSB is at or below the limit."""
    long_risk: float


def horizons_of(periods: dict[str, Years], first: int, last: int) -> Horizons:
    """The study's own first and last periods, if they lie at the ends of the managed years.

    Otherwise the first five years and the last ten, or a third of a short projection.
    """
    middle, third = (first + last) / 2, max((last - first + 1) // 3, 1)
    near = [(a, b) for a, b in periods.values() if a == first and b <= middle]
    long = [(a, b) for a, b in periods.values() if b == last and a >= middle]
    return Horizons(
        near[0] if near else (first, first + min(_NEAR_YEARS, third) - 1),
        long[0] if long else (last - min(_LONG_YEARS, third) + 1, last),
        (first, last),
    )


def horizons(summaries: Summaries) -> Horizons:
    management = summaries.study["management"]
    return horizons_of(summaries.periods, management["first_year"], management["last_year"])


def annual(pool: Pool, procedure: str, variable: str, years: Years) -> np.ndarray:
    """By (model, replicate, year), from the first of the `years` to the last."""
    return pool.series(procedure, variable, np.arange(years[0], years[1] + 1))


def tac_changes(pool: Pool, procedure: str) -> tuple[np.ndarray, np.ndarray]:
    """The decisions' years, and TAC / last TAC − 1 by (model, replicate, decision).

    Reopening after a TAC of zero counts as 1, as in the performance statistics.
    """
    years = pool.projection(next(iter(pool.weights)), procedure)["decision"].values
    tacs = pool.series(procedure, "tac", years)
    previous = np.concatenate([pool.points("initial_tac")[..., None], tacs[..., :-1]], axis=-1)
    return years, ratio(tacs - previous, previous, tacs > 0)


def later_change_sizes(pool: Pool, procedure: str) -> np.ndarray:
    """By (model, replicate, decision). The first step is a matter of the first TAC."""
    sizes = np.abs(tac_changes(pool, procedure)[1][..., 1:])
    return sizes if sizes.size else np.full((*sizes.shape[:2], 1), np.nan)


def risk(pool: Pool, procedure: str, years: Years) -> np.ndarray:
    """The share of the years at or below the limit, by (model, replicate)."""
    return 1 - pool.statistic(procedure, "p_above_limit", years)


def outcomes_of(pool: Pool, procedure: str, when: Horizons) -> Outcomes:
    def spread(values: np.ndarray) -> np.ndarray:
        return pool.mixture.quantiles(values.reshape(len(values), -1), RANGE)

    first, sizes = when.whole[0], later_change_sizes(pool, procedure)
    return Outcomes(
        first_tac=spread(annual(pool, procedure, "tac", (first, first))),
        near_catch=spread(annual(pool, procedure, "catch", when.near)),
        long_catch=spread(annual(pool, procedure, "catch", when.long)),
        tac_change=pool.mixture.mean(sizes.mean(axis=-1)),
        large_tac_change=float(spread(sizes)[-1]),
        near_risk=pool.mixture.mean(risk(pool, procedure, when.near)),
        long_risk=pool.mixture.mean(risk(pool, procedure, when.long)),
    )
