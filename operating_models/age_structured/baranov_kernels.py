"""A year of Stock Synthesis's dynamics: Baranov catch, settlements, areas and movement.

A cell is one age of one group. The ages of each group are padded to whole lanes.
"""

from typing import NamedTuple

import numpy as np

from mse.core.compiler import inlined, inner, kernel
from mse.core.simd import (
    WIDTH,
    copy,
    dot,
    load,
    log,
    maximum,
    multiply_add,
    splat,
    store,
    total,
    where_less,
)
from operating_models.age_structured.baranov_catch_kernels import (
    Fished,
    Fishery,
    fish,
    room_to_fish,
    survival,
)

GIVEN, BEVERTON_HOLT, FLAT_TOPPED, RICKER, SURVIVAL, HOCKEY_STICK, SHEPHERD = range(7)
BIOMASS_RATE, NUMBERS_RATE, SUM_OF_F, Z_MINUS_M, MEAN_Z_MINUS_M = range(5)
SEASON_MEAN = -1.0
"""The timing of an index that follows the same mean numbers as the catch does."""

_SPAWNING_PASSES = 3
_EQUILIBRIUM_TOLERANCE = 1e-12
_MOST_YEARS = 20_000
_COLLAPSE = 1e-9

# Rows of the work space.
_START, _SPARE = range(2)


class Stocks(NamedTuple):
    """Some stocks, along the first axis of the arrays. Rates are per season."""

    mortality: np.ndarray  # season, cell
    selectivity: np.ndarray  # season, fleet, cell
    yields: np.ndarray  # season, fleet, cell: selectivity times weight
    overlap: np.ndarray  # season, fleet, fleet: how F of the first thins the fish of the second
    ceiling: np.ndarray  # season
    natural_survival: np.ndarray  # cell: over the year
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
    fleet_area: np.ndarray  # fleet; the same for all the stocks
    areas: int  # equal runs of cells, of which no fleet fishes two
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


@inlined
def _recruits(stocks: Stocks, at: int, ssb: float, luck: float) -> float:
    curve, r0, ssb0 = stocks.curve[at], stocks.r0[at], stocks.ssb0[at]
    if curve == GIVEN:
        return luck
    recruits = luck * on_curve(curve, r0, ssb0, stocks.steepness[at], stocks.shape[at], ssb)
    # However lucky the year, no more pups survive than were born.
    return min(recruits, ssb) if curve == SURVIVAL else recruits


@inlined
def _fishery(stocks: Stocks, at: int, season: int) -> Fishery:
    return Fishery(
        stocks.mortality[at, season],
        stocks.selectivity[at, season],
        stocks.yields[at, season],
        stocks.overlap[at, season],
        stocks.fleet_area,
        stocks.areas,
        stocks.ceiling[at, season],
        stocks.pope[at],
    )


@inlined
def _survive(numbers: np.ndarray, z: np.ndarray, timing: float, alive: np.ndarray) -> None:
    """N e^(−Z t), at a fraction t of the season."""
    for cell in range(0, numbers.size, WIDTH):
        store(alive, cell, load(numbers, cell) * survival(load(z, cell) * timing))


@inlined
def _observe(
    weights: np.ndarray,
    timings: np.ndarray,
    numbers: np.ndarray,
    fished: Fished,
    alive: np.ndarray,
    abundance: np.ndarray,
) -> None:
    """What each index follows. Those with the same timing share their survivors."""
    last = SEASON_MEAN
    for index in range(abundance.size):
        when = timings[index]
        if when >= 0:
            if when != last:
                _survive(numbers, fished.z, when, alive)
            abundance[index], last = dot(weights[index], alive), when
        else:
            abundance[index] = dot(weights[index], fished.mean) if when < 0 else np.nan


@inlined
def _z_minus_m(stocks: Stocks, at: int, start: np.ndarray, end: np.ndarray) -> float:
    """ln(survivors under M alone / survivors), over the counted ages together or one by one."""
    width = start.size // stocks.settlement.shape[2]
    by_age = stocks.f_measure[at] == MEAN_Z_MINUS_M
    all_natural = all_actual = logs = ages = splat(0.0)
    for age in range(0, width, WIDTH):
        counts = where_less(0.0, load(stocks.counted, (at, age)), 1.0, 0.0)
        natural = actual = splat(0.0)
        for cell in range(age, start.size, width):
            natural += load(start, cell) * load(stocks.natural_survival, (at, cell))
            actual += load(end, cell)
        all_natural, all_actual = all_natural + counts * natural, all_actual + counts * actual
        if by_age:
            logs += counts * log(maximum(natural, 1e-300) / maximum(actual, 1e-300))
            ages += counts
    if total(ages):
        return max(total(logs) / total(ages), 0.0)
    return max(np.log(max(total(all_natural), 1e-300) / max(total(all_actual), 1e-300)), 0.0)


@inner
def _grow_older(numbers: np.ndarray, before: np.ndarray, groups: int, ages: int) -> None:
    copy(numbers, before)
    for first in range(0, numbers.size, numbers.size // groups):
        older, younger = numbers[first + 1 :], before[first:]
        for age in range(ages - 1):
            older[age] = younger[age]
        numbers[first] = 0.0
        numbers[first + ages - 1] += younger[ages - 1]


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


@inlined
def _year(
    stocks: Stocks,
    at: int,
    numbers: np.ndarray,
    work: np.ndarray,
    fished: Fished,
    asked: np.ndarray,
    rates: np.ndarray,
    taken: np.ndarray,
    abundance: np.ndarray,
    luck: float,
    solve: bool,
) -> tuple[float, float, float]:
    """Each season: spawning, settlement, mortality, ageing (in the last), movement.

    If `solve`, the search for `rates` starts from those given. If not, they are what is `asked`.
    """
    seasons, groups = stocks.settlement.shape[1:]
    measure, timing = stocks.f_measure[at], stocks.spawning_timing[at]
    width, start, spare = numbers.size // groups, work[_START], work[_SPARE]
    ssb = recruits = removed = 0.0
    for season in range(seasons):
        fishery = _fishery(stocks, at, season)
        wanted, f, catch = asked[season], rates[season], taken[season]
        if season == stocks.spawning_season[at]:
            # Within a season SSB depends on F, and so a little on the catch of its own recruits.
            for _ in range(_SPAWNING_PASSES if timing > 0 and solve else 1):
                if timing > 0:
                    fish(fishery, numbers, wanted, f, catch, fished, solve)
                    _survive(numbers, fished.z, timing, spare)
                ssb = dot(stocks.fecundity[at], spare if timing > 0 else numbers)
                recruits = _recruits(stocks, at, ssb, luck)
                for group in range(groups):
                    numbers[group * width] = recruits * stocks.settlement[at, season, group]
        else:
            for group in range(groups):
                numbers[group * width] += recruits * stocks.settlement[at, season, group]
        if season == 0:
            copy(numbers, start)
        fish(fishery, numbers, wanted, f, catch, fished, solve)
        weights, timings = stocks.index_weight[at, season], stocks.index_timing[at, season]
        _observe(weights, timings, numbers, fished, spare, abundance[season])
        for fleet in range(f.size if measure < Z_MINUS_M else 0):
            if measure == NUMBERS_RATE:
                removed += f[fleet] * dot(fishery.selectivity[fleet], fished.mean)
            else:
                removed += f[fleet] if measure == SUM_OF_F else catch[fleet]
        _survive(numbers, fished.z, 1.0, numbers)
        if season == seasons - 1:
            if measure >= Z_MINUS_M:
                removed = _z_minus_m(stocks, at, start, numbers)
            _grow_older(numbers, spare, groups, stocks.ages)
        if stocks.movement.shape[2]:
            _move(stocks.movement[at, season], numbers, spare)
    if measure <= NUMBERS_RATE:
        removed /= max(dot(stocks.counted[at], start), 1e-300)
    return ssb, recruits, removed


@inner
def _years(
    stocks: Stocks,
    at: int,
    numbers: np.ndarray,
    work: np.ndarray,
    fished: Fished,
    by_fleet: np.ndarray,
    pattern: np.ndarray,
    scale: np.ndarray,
    luck: np.ndarray,
    solve: bool,
    status: np.ndarray,
    taken: np.ndarray,
    abundance: np.ndarray,
) -> None:
    """One replicate of `project`."""
    asked, rates, catch = by_fleet[0], by_fleet[1], by_fleet[2]
    seasons, fleets = asked.shape
    for year in range(luck.size):
        shares, size, seen = pattern[year % len(pattern)], scale[year], abundance[year]
        for season in range(seasons):
            for fleet in range(fleets):
                asked[season, fleet] = size * shares[season, fleet]
                rates[season, fleet] = 0.0 if solve else asked[season, fleet]
        status[year, 0], status[year, 1], status[year, 2] = _year(
            stocks, at, numbers, work, fished, asked, rates, catch, seen, luck[year], solve
        )
        for season in range(seasons):
            sums = taken[year, min(season, taken.shape[1] - 1)]
            for fleet in range(fleets):
                sums[fleet] += catch[season, fleet]


@kernel
def project(
    stocks: Stocks,
    members: np.ndarray,
    numbers: np.ndarray,
    pattern: np.ndarray,
    scale: np.ndarray,
    luck: np.ndarray,
    solve: bool,
    status: np.ndarray,
    taken: np.ndarray,
    abundance: np.ndarray,
) -> None:
    """Advance `numbers(replicate, cell)` under `scale(replicate, year)` times a `pattern`.

    That is catch if `solve`, and else F. The pattern is by (replicate, year, season, fleet), and
    repeats along its first two axes. Catch is added to `taken`, whose one season may stand for
    all. `status` ends in an axis of SSB, recruits and F.
    """
    cells, seasons, fleets = numbers.shape[1], pattern.shape[2], pattern.shape[3]
    work, fished = np.zeros((2, cells)), room_to_fish(cells, fleets)
    by_fleet = np.zeros((3, seasons, fleets))
    for i in range(members.size):
        _years(
            stocks,
            members[i],
            numbers[i],
            work,
            fished,
            by_fleet,
            pattern[i % len(pattern)],
            scale[i],
            luck[i],
            solve,
            status[i],
            taken[i],
            abundance[i],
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
    work, before = np.zeros((2, numbers.size)), np.zeros(numbers.size)
    fished, unseen = room_to_fish(numbers.size, rates.shape[2]), np.zeros((rates.shape[1], 0))
    solve = level < 0  # never, but a literal False would compile the year a second time
    for _ in range(_MOST_YEARS):
        copy(numbers, before)
        for year in range(rates.shape[0]):
            f = rates[year]
            status[year, 0], status[year, 1], status[year, 2] = _year(
                stocks, at, numbers, work, fished, f, f, taken[year], unseen, 1.0, solve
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
