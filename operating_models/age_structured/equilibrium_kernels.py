"""Equilibria under constant harvest rates, and MSY (Hillary and Mosqueira).

Φ(H) is spawning biomass per recruit in tonnes, and ρ = Φ(H)/Φ(0) the spawning ratio.
"""

import math

import numpy as np

from mse.core.compiler import inlined, inner, merged
from mse.core.simd import (
    WIDTH,
    Lanes,
    dot,
    lane,
    load,
    maximum,
    minimum,
    multiply_add,
    ramp,
    splat,
    store,
)
from operating_models.age_structured.season_kernels import (
    Stock,
    Year,
    available_biomass,
    combine_rates,
)

_TOLERANCE = 1e-8
_MOST_ITERATIONS = 300


@inlined
def relative_recruitment(spawning_ratio: Lanes, steepness: float) -> Lanes:
    """Equilibrium R/R₀ = max{0, [4h − (1 − h)/ρ] / (5h − 1)}."""
    relative = (4.0 * steepness - (1.0 - steepness) / spawning_ratio) / (5.0 * steepness - 1.0)
    return maximum(relative, 0.0)


@inlined
def ratio_at_depletion(depletion: float, steepness: float) -> float:
    """The spawning ratio that holds depletion d: ρ = [d (5h − 1) + 1 − h] / 4h."""
    return (depletion * (5.0 * steepness - 1.0) + 1.0 - steepness) / (4.0 * steepness)


@inlined
def yield_per_recruit(year: Year) -> float:
    """In tonnes, from what `per_recruit` leaves."""
    caught = 0.0
    for season in range(year.rates.shape[0]):
        for fleet in range(year.rates.shape[1]):
            caught += year.rates[season, fleet] * year.taken[season, fleet]
    return caught


@inner
def per_recruit(stock: Stock, year: Year) -> float:
    """Fill `year.numbers` per recruit under `year.rates`, and `year.taken` per unit of rate.

    Returns Φ.
    """
    seasons, groups = stock.settlement.shape
    capped = False
    for season in range(seasons):
        capped |= combine_rates(stock, season, year)
    # Only the step from one age to the next must wait for the last, so the seasons are done apart.
    first = year.numbers[0]
    for cell in range(0, first.size, WIDTH):
        annual = splat(1.0)
        for season in range(seasons):
            annual *= _survivals(stock, season, cell, year)
        store(first, cell, annual)
    for group in range(groups):
        youngest, oldest = group * stock.ages, (group + 1) * stock.ages - 1
        fish = 0.0
        for season in range(seasons):
            fish += stock.settlement[season, group]
            fish *= _survival(stock, season, youngest, year)
        first[youngest] = 0.0
        for cell in range(youngest + 1, oldest):
            first[cell], fish = fish, fish * first[cell]
        first[oldest] = fish / (1.0 - first[oldest]) if stock.plus_group else fish
    for cell in range(groups * stock.ages, first.size):
        first[cell] = 0.0
    for cell in range(0, first.size, WIDTH):
        alive = load(first, cell)
        for season in range(1, seasons):
            alive *= _survivals(stock, season - 1, cell, year)
            store(year.numbers, (season, cell), alive)
    spawning = dot(year.numbers[stock.spawning_season], stock.fecundity)
    for group in range(groups):
        youngest, fish = group * stock.ages, 0.0
        for season in range(seasons):
            if season == stock.spawning_season:
                spawning += fish * stock.fecundity[youngest]
            fish += stock.settlement[season, group]
            year.numbers[season, youngest] = fish
            fish *= _survival(stock, season, youngest, year)
    for season in range(seasons):
        for fleet in range(year.rates.shape[1]):
            if capped:
                biomass = available_biomass(stock, season, fleet, year)
            else:
                biomass = dot(year.numbers[season], stock.selected_weight[season, fleet])
            year.taken[season, fleet] = biomass
    return spawning


@inlined
def _survival(stock: Stock, season: int, cell: int, year: Year) -> float:
    spared = 1.0 - min(year.combined[season, cell], stock.harvest_cap)
    return stock.survival[season, cell] * spared


@inlined
def _survivals(stock: Stock, season: int, cell: int, year: Year) -> Lanes:
    spared = 1.0 - minimum(load(year.combined, (season, cell)), stock.harvest_cap)
    return load(stock.survival, (season, cell)) * spared


@merged
def unfished(stock: Stock, year: Year) -> float:
    """Φ(0). Leaves `year` as `per_recruit` does."""
    for season in range(year.rates.shape[0]):
        for fleet in range(year.rates.shape[1]):
            year.rates[season, fleet] = 0.0
    return per_recruit(stock, year)


@inner
def _share_rates(shares: np.ndarray, year: Year, highest: float) -> float:
    """Set the rates that take the catch in `shares` from the fish of `year`.

    They are scaled to the given highest rate. Returns the largest change.
    """
    seasons, fleets = shares.shape
    largest = 0.0
    for season in range(seasons):
        for fleet in range(fleets):
            share = shares[season, fleet]
            year.taken[season, fleet] = share / max(year.taken[season, fleet], 1e-300)
            largest = max(largest, year.taken[season, fleet])
    change, scale = 0.0, highest / largest
    for season in range(seasons):
        for fleet in range(fleets):
            rate = year.taken[season, fleet] * scale
            change = max(change, abs(rate - year.rates[season, fleet]))
            year.rates[season, fleet] = rate
    return change


@inner
def fish_down(stock: Stock, shares: np.ndarray, spawning_ratio: float, year: Year) -> float:
    """Find the rates with the given catch shares and ρ. Returns Φ(0), or NaN if none exist.

    A fixed-point iteration on the shares, with secant steps on the level, since ln ρ is close to
    proportional to it. `year` is left with the rates, and the numbers per recruit.
    """
    virgin = unfished(stock, year)
    wanted = math.log(spawning_ratio)
    level, last_level, last_reached = min(-0.05 * wanted, stock.harvest_cap), 0.0, 0.0
    for _ in range(_MOST_ITERATIONS):
        change = _share_rates(shares, year, level)
        reached = math.log(per_recruit(stock, year) / virgin)
        if change <= _TOLERANCE * level:
            return virgin if abs(reached - wanted) < 1e-6 else math.nan
        # The secant is trusted only while it is near the slope through the origin.
        mean_slope = reached / level
        slope = (reached - last_reached) / (level - last_level)
        if not 0.2 < slope / mean_slope < 2.0:
            slope = mean_slope
        last_level, last_reached = level, reached
        level = min(max(level + (wanted - reached) / slope, 0.1 * level), stock.harvest_cap)
    return math.nan


@inner
def _scaled_equilibria(
    stock: Stock, year: Year, mean_weight: np.ndarray, multipliers: Lanes
) -> tuple[Lanes, Lanes]:
    """Φ and yield per recruit at eight multiples of the rates in `year`."""
    seasons, groups = stock.settlement.shape
    spawning, caught = splat(0.0), splat(0.0)
    for group in range(groups):
        fish = splat(0.0)
        for age in range(stock.ages):
            cell = group * stock.ages + age
            if stock.plus_group and age == stock.ages - 1:
                annual = splat(1.0)
                for season in range(seasons):
                    rate = minimum(multipliers * year.combined[season, cell], stock.harvest_cap)
                    annual *= stock.survival[season, cell] * (1.0 - rate)
                fish /= 1.0 - annual
            for season in range(seasons):
                if season == stock.spawning_season:
                    spawning = multiply_add(fish, stock.fecundity[cell], spawning)
                if age == 0:
                    fish += stock.settlement[season, group]
                rate = minimum(multipliers * year.combined[season, cell], stock.harvest_cap)
                caught = multiply_add(fish, rate * mean_weight[season, cell], caught)
                fish *= stock.survival[season, cell] * (1.0 - rate)
    return spawning, caught


@inlined
def _weigh_catch(stock: Stock, year: Year, mean_weight: np.ndarray) -> None:
    """The mean weight of the fish that the rates in `year` take from each cell."""
    for season in range(year.rates.shape[0]):
        for cell in range(0, mean_weight.shape[1], WIDTH):
            weight = splat(0.0)
            for fleet in range(year.rates.shape[1]):
                selected = load(stock.selected_weight, (season, fleet, cell))
                weight = multiply_add(year.rates[season, fleet], selected, weight)
            rate = maximum(load(year.combined, (season, cell)), 1e-300)
            store(mean_weight, (season, cell), weight / rate)


@inner
def msy_at_pattern(
    stock: Stock,
    steepness: float,
    virgin: float,
    year: Year,
    mean_weight: np.ndarray,
    most: float,
) -> tuple[float, float, float]:
    """Maximise Y(λ) = R(λ) Σ c(λH) over [0, most], for the rates H in `year`.

    Returns λ, and MSY and SSBmsy in tonnes per unit of R₀. Eight values of λ are tried at once,
    on ever finer grids about the best; a parabola through the last three ends the search.
    """
    _weigh_catch(stock, year, mean_weight)
    low, high, best, step = 0.0, most, 0, 0.0
    yields = splat(0.0)
    while True:
        step = (high - low) / (WIDTH - 1)
        spawning, caught = _scaled_equilibria(stock, year, mean_weight, low + step * ramp())
        yields = relative_recruitment(spawning / virgin, steepness) * caught
        best = 0
        for i in range(1, WIDTH):
            if lane(yields, i) > lane(yields, best):
                best = i
        if not step > 4e-4 * high or high < 1e-12 * most:
            break
        low, high = low + step * max(best - 1, 0), low + step * min(best + 1, WIDTH - 1)
    middle = min(max(best, 1), WIDTH - 2)
    left, centre, right = lane(yields, middle - 1), lane(yields, middle), lane(yields, middle + 1)
    curvature = left - 2.0 * centre + right
    position = middle + 0.5 * (left - right) / curvature if curvature < 0.0 else float(best)
    multiplier = min(max(low + step * position, low), high)
    spawning, caught = _scaled_equilibria(stock, year, mean_weight, splat(multiplier))
    recruits = relative_recruitment(spawning / virgin, steepness)
    return multiplier, lane(recruits * caught, 0), lane(recruits * spawning, 0)


@inner
def _equilibrium_at_shares(
    stock: Stock, steepness: float, virgin: float, shares: np.ndarray, level: float, year: Year
) -> tuple[float, float]:
    """Yield and SSB per unit of R₀, with catch in `shares` and `level` the highest rate."""
    spawning = virgin
    for _ in range(_MOST_ITERATIONS):
        change = _share_rates(shares, year, level)
        spawning = per_recruit(stock, year)
        if change <= 1e-13 * level:
            break
    recruits = lane(relative_recruitment(splat(spawning / virgin), steepness), 0)
    return recruits * yield_per_recruit(year), recruits * spawning


@merged
def msy_at_shares(
    stock: Stock, steepness: float, shares: np.ndarray, year: Year
) -> tuple[float, float, float]:
    """The largest sustainable catch that is split in `shares`: a TAC's own MSY.

    Returns MSY and SSBmsy in tonnes per unit of R₀, and the highest rate at MSY, which a
    golden-section search finds between 0 and the cap. `year` is left with the rates.
    """
    virgin = unfished(stock, year)
    golden = (math.sqrt(5.0) - 1.0) / 2.0
    low, high = 0.0, stock.harvest_cap
    left, right = high - golden * high, golden * high
    at_left = _equilibrium_at_shares(stock, steepness, virgin, shares, left, year)[0]
    at_right = _equilibrium_at_shares(stock, steepness, virgin, shares, right, year)[0]
    while high - low > 1e-6 * high + 1e-12:
        if at_left >= at_right:
            high, right, at_right = right, left, at_left
            left = high - golden * (high - low)
            at_left = _equilibrium_at_shares(stock, steepness, virgin, shares, left, year)[0]
        else:
            low, left, at_left = left, right, at_right
            right = low + golden * (high - low)
            at_right = _equilibrium_at_shares(stock, steepness, virgin, shares, right, year)[0]
    level = high if high == stock.harvest_cap else 0.5 * (low + high)
    msy, ssb_msy = _equilibrium_at_shares(stock, steepness, virgin, shares, level, year)
    return msy, ssb_msy, level
