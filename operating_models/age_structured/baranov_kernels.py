"""A year of Stock Synthesis's dynamics: Baranov catch, settlements, areas and movement.

A cell is one age of one group. The ages of each group are padded to whole lanes.
"""

from typing import NamedTuple

import numpy as np

from mse.core.compiler import inner, kernel
from mse.core.simd import WIDTH, copy, dot, exp, load, maximum, multiply_add, splat, store, total

GIVEN, BEVERTON_HOLT, FLAT_TOPPED, RICKER, SURVIVAL, HOCKEY_STICK, SHEPHERD = range(7)
BIOMASS_RATE, NUMBERS_RATE, SUM_OF_F, Z_MINUS_M, MEAN_Z_MINUS_M = range(5)
SEASON_MEAN = -1.0
"""The timing of an index that follows the same mean numbers as the catch does."""
HIGHEST_HARVEST = 0.99
"""Under Pope's method, the largest fraction of a cell that all fleets together can take."""

_CATCH_TOLERANCE = 1e-10
_MOST_ITERATIONS = 1000
_SPAWNING_PASSES = 3
_EQUILIBRIUM_TOLERANCE = 1e-12
_MOST_YEARS = 20_000
_COLLAPSE = 1e-9

# Rows of the work space.
_TOTAL, _MEAN, _START, _SPARE = range(4)


class Stocks(NamedTuple):
    """Some stocks, along the first axis of every array. Rates are per season."""

    mortality: np.ndarray  # season, cell
    selectivity: np.ndarray  # season, fleet, cell
    yields: np.ndarray  # season, fleet, cell: selectivity times weight
    ceiling: np.ndarray  # season
    fecundity: np.ndarray  # cell
    settlement: np.ndarray  # season, group
    movement: np.ndarray  # season, group, destination, age; no groups where nothing moves
    counted: np.ndarray  # cell: what each fish adds to the measure of F
    index_weight: np.ndarray  # season, index, cell
    index_timing: np.ndarray  # season, index; NaN where not observed
    spawning_season: np.ndarray
    spawning_timing: np.ndarray
    curve: np.ndarray
    r0: np.ndarray
    ssb0: np.ndarray
    steepness: np.ndarray
    shape: np.ndarray
    pope: np.ndarray
    f_measure: np.ndarray
    ages: int


@kernel
def on_curve(curve: int, r0: float, ssb0: float, h: float, shape: float, ssb: float) -> float:
    """Mean recruits. `baranov` gives the equations."""
    d = ssb / ssb0
    if curve == RICKER:
        return r0 * d * np.exp(h * (1 - d))
    if curve == SURVIVAL:
        return r0 * d * np.exp(h * np.log(ssb0 / r0) * (1 - d**shape))
    if curve == HOCKEY_STICK:
        return r0 * min(shape + (1 - shape) * d / h, 1.0)
    if curve == SHEPHERD:
        fifth = 0.2**shape
        h = 0.2 + (h - 0.2) / 0.8 * (0.2 / fifth - 0.2)
        return r0 * 5 * h * (1 - fifth) * d / (1 - 5 * h * fifth + (5 * h - 1) * d**shape)
    if curve == FLAT_TOPPED:
        d = min(d, 1.0)
    return r0 * 4 * h * d / max(1 - h + (5 * h - 1) * d, 1e-300)


@inner
def _recruits(stocks: Stocks, at: int, ssb: float, luck: float) -> float:
    curve, r0, ssb0 = stocks.curve[at], stocks.r0[at], stocks.ssb0[at]
    if curve == GIVEN:
        return luck
    recruits = luck * on_curve(curve, r0, ssb0, stocks.steepness[at], stocks.shape[at], ssb)
    # However lucky the year, no more pups survive than were born.
    return min(recruits, ssb) if curve == SURVIVAL else recruits


@inner
def _continuous(
    stocks: Stocks, at: int, season: int, numbers: np.ndarray, work: np.ndarray, rates: np.ndarray
) -> None:
    """Z = M + Σ F s, and the mean numbers N (1 − e^−Z)/Z."""
    for cell in range(0, numbers.size, WIDTH):
        z = load(stocks.mortality, (at, season, cell))
        for fleet in range(rates.size):
            if rates[fleet] > 0:
                selected = load(stocks.selectivity, (at, season, fleet, cell))
                z = multiply_add(rates[fleet], selected, z)
        store(work, (_TOTAL, cell), z)
        z = maximum(z, 1e-8)
        store(work, (_MEAN, cell), load(numbers, cell) * (1.0 - exp(0.0 - z)) / z)


@inner
def _at_mid_season(
    stocks: Stocks, at: int, season: int, numbers: np.ndarray, work: np.ndarray, rates: np.ndarray
) -> None:
    """Pope's method: U = Σ H s of the N e^(−M/2) at mid-season die, so Z = M − ln(1 − U).

    Where U would be too high, the fleets meet fewer fish, all in the same proportion.
    """
    for cell in range(numbers.size):
        m, wanted = stocks.mortality[at, season, cell], 0.0
        for fleet in range(rates.size):
            wanted += rates[fleet] * stocks.selectivity[at, season, fleet, cell]
        work[_TOTAL, cell] = m - np.log1p(-min(wanted, HIGHEST_HARVEST))
        met = HIGHEST_HARVEST / max(wanted, HIGHEST_HARVEST)
        work[_MEAN, cell] = numbers[cell] * np.exp(-m / 2) * met


@inner
def _fish(
    stocks: Stocks,
    at: int,
    season: int,
    numbers: np.ndarray,
    work: np.ndarray,
    asked: np.ndarray,
    rates: np.ndarray,
    taken: np.ndarray,
    solve: bool,
) -> None:
    """Z, the season's mean numbers, and each fleet's catch.

    To solve for `rates`, F ← min(catch / mean vulnerable biomass, ceiling) is repeated for all
    fleets together. From zero it rises to the smallest solution, and never overshoots the catch.
    """
    for fleet in range(rates.size if solve else 0):
        rates[fleet] = 0.0
    for iteration in range(_MOST_ITERATIONS):
        if stocks.pope[at]:
            _at_mid_season(stocks, at, season, numbers, work, rates)
        else:
            _continuous(stocks, at, season, numbers, work, rates)
        done = True
        for fleet in range(rates.size):
            taken[fleet] = 0.0
            if (asked[fleet] if solve else rates[fleet]) > 0:
                vulnerable = dot(stocks.yields[at, season, fleet], work[_MEAN])
                taken[fleet] = rates[fleet] * vulnerable
                if solve and iteration < _MOST_ITERATIONS - 1:
                    rate = min(asked[fleet] / vulnerable, stocks.ceiling[at, season])
                    if abs(rate - rates[fleet]) > _CATCH_TOLERANCE * rate:
                        rates[fleet], done = rate, False
        if done:
            return


@inner
def _present(weights: np.ndarray, numbers: np.ndarray, z: np.ndarray, timing: float) -> float:
    """Σ w N e^(−Z t), at a fraction t of the season."""
    sums = splat(0.0)
    for cell in range(0, numbers.size, WIDTH):
        alive = load(numbers, cell) * exp(load(z, cell) * -timing)
        sums = multiply_add(load(weights, cell), alive, sums)
    return total(sums)


@inner
def _z_minus_m(stocks: Stocks, at: int, start: np.ndarray, end: np.ndarray) -> float:
    """ln(survivors under M alone / survivors), over the counted ages together or one by one."""
    width = start.size // stocks.settlement.shape[2]
    natural = actual = logs = ages = 0.0
    for age in range(stocks.ages):
        if stocks.counted[at, age] > 0:
            for cell in range(age, start.size, width):
                m = 0.0
                for season in range(stocks.mortality.shape[1]):
                    m += stocks.mortality[at, season, cell]
                natural += start[cell] * np.exp(-m)
                actual += end[cell]
            if stocks.f_measure[at] == MEAN_Z_MINUS_M:
                logs += np.log(max(natural, 1e-300) / max(actual, 1e-300))
                natural, actual, ages = 0.0, 0.0, ages + 1
    rate = logs / ages if ages else np.log(max(natural, 1e-300) / max(actual, 1e-300))
    return max(rate, 0.0)


@inner
def _grow_older(numbers: np.ndarray, groups: int, ages: int) -> None:
    for first in range(0, numbers.size, numbers.size // groups):
        oldest = first + ages - 1
        numbers[oldest] += numbers[oldest - 1]
        for cell in range(oldest - 1, first, -1):
            numbers[cell] = numbers[cell - 1]
        numbers[first] = 0.0


@inner
def _move(movement: np.ndarray, numbers: np.ndarray, before: np.ndarray) -> None:
    groups, width = movement.shape[0], movement.shape[2]
    copy(numbers, before)
    for destination in range(groups):
        for age in range(0, width, WIDTH):
            arrived = splat(0.0)
            for source in range(groups):
                share = load(movement, (source, destination, age))
                arrived = multiply_add(share, load(before, source * width + age), arrived)
            store(numbers, destination * width + age, arrived)


@inner
def _year(
    stocks: Stocks,
    at: int,
    numbers: np.ndarray,
    work: np.ndarray,
    asked: np.ndarray,
    rates: np.ndarray,
    taken: np.ndarray,
    abundance: np.ndarray,
    luck: float,
    solve: bool,
) -> tuple[float, float, float]:
    """Each season: spawning, settlement, mortality, ageing (in the last), movement."""
    seasons, groups = stocks.settlement.shape[1:]
    measure, timing = stocks.f_measure[at], stocks.spawning_timing[at]
    width = numbers.size // groups
    ssb = recruits = removed = 0.0
    for season in range(seasons):
        wanted, f, catch = asked[season], rates[season], taken[season]
        if season == stocks.spawning_season[at]:
            # Within a season SSB depends on F, and so a little on the catch of its own recruits.
            for _ in range(_SPAWNING_PASSES if timing > 0 and solve else 1):
                if timing > 0:
                    _fish(stocks, at, season, numbers, work, wanted, f, catch, solve)
                    ssb = _present(stocks.fecundity[at], numbers, work[_TOTAL], timing)
                else:
                    ssb = dot(stocks.fecundity[at], numbers)
                recruits = _recruits(stocks, at, ssb, luck)
                for group in range(groups):
                    numbers[group * width] = recruits * stocks.settlement[at, season, group]
        else:
            for group in range(groups):
                numbers[group * width] += recruits * stocks.settlement[at, season, group]
        if season == 0:
            copy(numbers, work[_START])
        _fish(stocks, at, season, numbers, work, wanted, f, catch, solve)
        for index in range(abundance.shape[1]):
            when = stocks.index_timing[at, season, index]
            weights = stocks.index_weight[at, season, index]
            if when >= 0:
                abundance[season, index] = _present(weights, numbers, work[_TOTAL], when)
            else:
                abundance[season, index] = dot(weights, work[_MEAN]) if when < 0 else np.nan
        for fleet in range(f.size):
            removed += f[fleet] if measure == SUM_OF_F else 0.0
            removed += catch[fleet] if measure == BIOMASS_RATE else 0.0
            if measure == NUMBERS_RATE:
                removed += f[fleet] * dot(stocks.selectivity[at, season, fleet], work[_MEAN])
        for cell in range(0, numbers.size, WIDTH):
            store(numbers, cell, load(numbers, cell) * exp(0.0 - load(work, (_TOTAL, cell))))
        if season == seasons - 1:
            if measure >= Z_MINUS_M:
                removed = _z_minus_m(stocks, at, work[_START], numbers)
            _grow_older(numbers, groups, stocks.ages)
        if stocks.movement.shape[2]:
            _move(stocks.movement[at, season], numbers, work[_SPARE])
    if measure <= NUMBERS_RATE:
        removed /= max(dot(stocks.counted[at], work[_START]), 1e-300)
    return ssb, recruits, removed


@kernel
def project(
    stocks: Stocks,
    members: np.ndarray,
    numbers: np.ndarray,
    fishing: np.ndarray,
    luck: np.ndarray,
    solve: bool,
    status: np.ndarray,
    taken: np.ndarray,
    abundance: np.ndarray,
) -> None:
    """Advance `numbers(replicate, cell)` under `fishing(replicate, year, season, fleet)`.

    That is catch if `solve`, and else F. `status` ends in an axis of SSB, recruits and F.
    """
    work, solved = np.zeros((4, numbers.shape[1])), np.zeros(fishing.shape[2:])
    for i in range(members.size):
        for year in range(fishing.shape[1]):
            asked, catch, seen = fishing[i, year], taken[i, year], abundance[i, year]
            rates = solved if solve else asked
            status[i, year, 0], status[i, year, 1], status[i, year, 2] = _year(
                stocks,
                members[i],
                numbers[i],
                work,
                asked,
                rates,
                catch,
                seen,
                luck[i, year],
                solve,
            )


@inner
def _match_shares(
    rates: np.ndarray, taken: np.ndarray, shares: np.ndarray, ceiling: np.ndarray, level: float
) -> None:
    """Move F towards the shares of the catch, with the highest at `level` of its ceiling.

    Above 1, fleets that would pass the ceiling stay at it, and take less than their shares.
    """
    highest = 0.0
    for cell in np.ndindex(rates.shape):
        if shares[cell] > 0:
            rates[cell] *= shares[cell] / taken[cell]
            highest = max(highest, rates[cell] / ceiling[cell[1]])
    for cell in np.ndindex(rates.shape):
        rates[cell] = min(rates[cell] * level / highest, ceiling[cell[1]])


@kernel
def settle(
    stocks: Stocks,
    at: int,
    numbers: np.ndarray,
    rates: np.ndarray,
    shares: np.ndarray,
    level: float,
    status: np.ndarray,
    taken: np.ndarray,
) -> bool:
    """Repeat a cycle of `rates(year, season, fleet)` until the numbers repeat, if they do.

    With `level` above zero the rates follow the `shares` of the catch.
    """
    work, before = np.zeros((4, numbers.size)), np.zeros(numbers.size)
    unseen = np.zeros((rates.shape[1], 0))
    fixed = level < 0  # a literal False would compile the year a second time
    for _ in range(_MOST_YEARS):
        copy(numbers, before)
        for year in range(rates.shape[0]):
            status[year, 0], status[year, 1], status[year, 2] = _year(
                stocks, at, numbers, work, rates[year], rates[year], taken[year], unseen, 1.0, fixed
            )
        change = size = 0.0
        for cell in range(numbers.size):
            change += abs(numbers[cell] - before[cell])
            size += numbers[cell]
        if change <= _EQUILIBRIUM_TOLERANCE * size:
            return True
        if not size > _COLLAPSE * stocks.r0[at]:
            return False
        if level > 0:
            _match_shares(rates, taken, shares, stocks.ceiling[at], level)
    return False
