"""Equilibria and MSY, found with the same year's step as projections take.

Fishing repeats in a cycle of `(step, season, fleet)`. It has one step, a year of the model,
except where the model's years are quarters.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from mse.core.errors import InputError
from operating_models.age_structured.baranov_kernels import Stocks, settle

_LEVELS = 2.0 ** np.arange(-14, 15)


class Equilibrium(NamedTuple):
    catch: float
    """Tonnes over the whole cycle."""
    ssb: np.ndarray
    """By step."""
    f: float
    """The mean over steps, in the stock's own measure."""
    numbers: np.ndarray
    """By cell, at the start of the cycle."""
    level: float
    """The highest F that any fleet needs, over its ceiling."""
    settled: bool


def unfished(stocks: Stocks, at: int, numbers: np.ndarray) -> Equilibrium:
    """The state that `numbers(cell)` come to with no catch."""
    none = np.zeros((1, *stocks.selectivity.shape[1:3]))
    return _required(_equilibrium(stocks, at, numbers, none, 0.0, False), "without fishing")


def msy_at_pattern(
    stocks: Stocks, at: int, numbers: np.ndarray, f: np.ndarray, fixed: np.ndarray | float = 0.0
) -> Equilibrium:
    """The largest sustainable catch when the fleets' and seasons' F keep their proportions.

    `fixed` is a further F that is not scaled, such as that of bycatch.
    """
    return _largest(lambda level: _equilibrium(stocks, at, numbers, f, level, False, fixed))


def at_pressure(
    stocks: Stocks,
    at: int,
    numbers: np.ndarray,
    f: np.ndarray,
    pressure: float,
    fixed: np.ndarray | float = 0.0,
) -> Equilibrium | None:
    """The equilibrium, at the proportions of `f`, whose measure of F is `pressure`, if any."""

    @cache
    def at_level(level: float) -> Equilibrium:
        return _equilibrium(stocks, at, numbers, f, level, False, fixed)

    low = high = _LEVELS[0]
    # F rises less than in proportion, so these steps seldom overshoot far, into a collapse.
    while 0 < at_level(high).f < pressure and high < _LEVELS[-1]:
        low, high = high, high * max(pressure / at_level(high).f, 1.2)
    if not at_level(low).f < pressure <= at_level(high).f:
        return None
    found = at_level(brentq(lambda level: at_level(level).f - pressure, low, high, rtol=1e-7))
    return found if found.settled else None


def msy_under_shares(
    stocks: Stocks, at: int, numbers: np.ndarray, shares: np.ndarray
) -> Equilibrium:
    """The largest sustainable catch when a TAC is shared among fleets and seasons as given.

    As in projections, a fleet at its ceiling takes what it can, and `level` is then above 1.
    """
    return _largest(lambda level: _equilibrium(stocks, at, numbers, shares, level, True))


def target_under_shares(
    stocks: Stocks,
    at: int,
    numbers: np.ndarray,
    shares: np.ndarray,
    target: float,
    annual: Callable[[np.ndarray], np.ndarray],
) -> Equilibrium:
    """As `msy_under_shares`, where SSB settles at `target`. `annual` takes it from the steps'."""

    def excess(level: float) -> float:
        return float(annual(_equilibrium(stocks, at, numbers, shares, level, True).ssb)) - target

    enough = next((level for level in _LEVELS if excess(level) < 0), None)
    if enough is None:
        raise InputError(
            "No catch in these shares holds the stock as low as reference_points.depletion. "
            "Raise that, or check future.shares and max_f."
        )
    level = brentq(excess, enough / 2 * (enough > _LEVELS[0]), enough, rtol=1e-9)
    return _required(_equilibrium(stocks, at, numbers, shares, level, True), "at the proxy")


def _equilibrium(
    stocks: Stocks,
    at: int,
    start: np.ndarray,
    mix: np.ndarray,
    level: float,
    of_catch: bool,
    fixed: np.ndarray | float = 0.0,
) -> Equilibrium:
    mix, numbers = np.array(mix, dtype=float, order="C"), start.copy()
    rates = mix * (level / (mix / stocks.ceiling[at][:, None]).max() if level else 0.0) + fixed
    if of_catch:
        rates = np.minimum(rates, stocks.ceiling[at][:, None])
    status, taken = np.empty((len(mix), 3)), np.empty_like(mix)
    settled = settle(stocks, at, numbers, rates, mix, level if of_catch else 0.0, status, taken)
    catch = float(np.nan_to_num(taken.sum()))
    return Equilibrium(catch, status[:, 0], float(status[:, 2].mean()), numbers, level, settled)


def _largest(at_level: Callable[[float], Equilibrium]) -> Equilibrium:
    """Double F until the catch falls, then close in on the peak."""
    best = at_level(_LEVELS[0])
    for level in _LEVELS[1:]:
        if (found := at_level(level)).catch <= best.catch:
            break
        best = found
    peak = minimize_scalar(
        lambda level: -at_level(level).catch,
        bounds=(best.level / 2, 2 * best.level),
        method="bounded",
        options={"xatol": 1e-6 * best.level},
    )
    return _required(max(best, at_level(peak.x), key=lambda each: each.catch), "at MSY")


def _required(found: Equilibrium, when: str) -> Equilibrium:
    if not found.settled:
        raise InputError(
            f"The stock comes to no equilibrium {when}. Check its stock-recruit curve, and that "
            "every fleet with a share of the catch selects some fish."
        )
    return found
