"""The seasonal step, which conditioning and projection share (Hillary and Mosqueira).

Numbers are one padded vector of cells, where cell = group × ages + age.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core.compiler import inlined, inner
from mse.core.simd import (
    WIDTH,
    any_greater,
    copy,
    dot,
    load,
    maximum,
    minimum,
    multiply_add,
    splat,
    store,
    total,
)


class Stock(NamedTuple):
    """One draw's biology and selectivity."""

    survival: np.ndarray  # (season, cell): e^(−M) over the season
    selectivity: np.ndarray  # (season, fleet, cell)
    selected_weight: np.ndarray  # (season, fleet, cell): selectivity × tonnes per fish
    fecundity: np.ndarray  # (cell): tonnes of spawning biomass per fish
    settlement: np.ndarray  # (season, group): share of the year's recruits
    ages: int
    spawning_season: int  # from 0
    plus_group: bool
    harvest_cap: float


class Curve(NamedTuple):
    """The stock-recruit relationship."""

    r0: float
    ssb0: float
    steepness: float


class Year(NamedTuple):
    """What `advance_year` records."""

    numbers: np.ndarray  # (season, cell) at the start of the season, recruits included
    rates: np.ndarray  # (season, fleet)
    taken: np.ndarray  # (season, fleet) in tonnes
    combined: np.ndarray  # (season, cell): all fleets' harvest rate, before the cap


@inlined
def beverton_holt(curve: Curve, ssb: float) -> float:
    """Recruits in fish: R = 4 h R₀ SSB / [(1 − h) SSB₀ + (5h − 1) SSB]."""
    h = curve.steepness
    return 4.0 * h * curve.r0 * ssb / ((1.0 - h) * curve.ssb0 + (5.0 * h - 1.0) * ssb)


@inlined
def combine_rates(stock: Stock, season: int, year: Year) -> bool:
    """Record Σ_f H(f) v(cell, f), and say whether it passes the cap in any cell."""
    highest = splat(0.0)
    for cell in range(0, year.combined.shape[1], WIDTH):
        rate = splat(0.0)
        for fleet in range(year.rates.shape[1]):
            selected = load(stock.selectivity, (season, fleet, cell))
            rate = multiply_add(year.rates[season, fleet], selected, rate)
        store(year.combined, (season, cell), rate)
        highest = maximum(highest, rate)
    return any_greater(highest, stock.harvest_cap)


@inlined
def available_biomass(stock: Stock, season: int, fleet: int, year: Year) -> float:
    """Tonnes that a fleet takes per unit of its rate, the fleets sharing each capped cell."""
    biomass = splat(0.0)
    for cell in range(0, year.combined.shape[1], WIDTH):
        allowed = stock.harvest_cap / maximum(
            load(year.combined, (season, cell)), stock.harvest_cap
        )
        fish = allowed * load(year.numbers, (season, cell))
        biomass = multiply_add(fish, load(stock.selected_weight, (season, fleet, cell)), biomass)
    return total(biomass)


@inlined
def harvest(
    stock: Stock, season: int, catch: np.ndarray, year: Year, survivors: np.ndarray
) -> None:
    """Take a season's catch, in tonnes by fleet, from `year.numbers` at its start.

    H(f) = min(cap, C(f) / Σ N w v), and N' = N e^(−M) [1 − min(cap, Σ_f H v)].
    """
    for fleet in range(catch.size):
        exploitable = dot(year.numbers[season], stock.selected_weight[season, fleet])
        taken = min(catch[fleet], stock.harvest_cap * exploitable)
        year.taken[season, fleet] = taken
        if exploitable > 0.0:
            year.rates[season, fleet] = taken / exploitable
        else:  # a fleet that finds nothing fishes as hard as it may
            year.rates[season, fleet] = stock.harvest_cap if catch[fleet] > 0.0 else 0.0
    if combine_rates(stock, season, year):
        for fleet in range(catch.size):
            available = available_biomass(stock, season, fleet, year)
            year.taken[season, fleet] = min(catch[fleet], year.rates[season, fleet] * available)
    for cell in range(0, survivors.size, WIDTH):
        spared = 1.0 - minimum(load(year.combined, (season, cell)), stock.harvest_cap)
        fish = load(year.numbers, (season, cell)) * load(stock.survival, (season, cell))
        store(survivors, cell, fish * spared)


@inlined
def grow_older(stock: Stock, numbers: np.ndarray) -> None:
    """Move every cohort up one age, leaving age 0 empty."""
    for group in range(stock.settlement.shape[1]):
        youngest = group * stock.ages
        oldest = youngest + stock.ages - 1
        staying = numbers[oldest] if stock.plus_group else 0.0
        for cell in range(oldest, youngest, -1):
            numbers[cell] = numbers[cell - 1]
        numbers[oldest] += staying
        numbers[youngest] = 0.0


@inner
def advance_year(
    stock: Stock,
    curve: Curve,
    numbers: np.ndarray,
    ssb: float,
    catch: np.ndarray,
    deviation: float,
    year: Year,
) -> tuple[float, float]:
    """Carry `numbers` from one 1 January to the next; return the year's SSB and recruits.

    Each season runs spawning, settlement, then harvest. Recruits come from the latest spawning,
    which is last year's `ssb` if they settle before the spawning season.
    """
    multiplier, recruits = math.exp(deviation), 0.0
    for season in range(catch.shape[0]):
        if season == stock.spawning_season:
            ssb = dot(numbers, stock.fecundity)
        for group in range(stock.settlement.shape[1]):
            if stock.settlement[season, group] > 0.0:
                settled = stock.settlement[season, group] * beverton_holt(curve, ssb) * multiplier
                numbers[group * stock.ages] += settled
                recruits += settled
        copy(numbers, year.numbers[season])
        harvest(stock, season, catch[season], year, numbers)
    grow_older(stock, numbers)
    return ssb, recruits


@inlined
def relative_harvest(rates: np.ndarray, msy_rates: np.ndarray) -> float:
    """H/Hmsy: the mean over seasons of Σ_f H(s, f) / Hmsy(s).

    Where the MSY pattern leaves a season unfished, it is the ratio of the annual sums.
    """
    ratios = annual = annual_msy = 0.0
    every_season = True
    for season in range(msy_rates.size):
        rate = 0.0
        for fleet in range(rates.shape[1]):
            rate += rates[season, fleet]
        every_season &= msy_rates[season] > 0.0
        ratios += rate / msy_rates[season]
        annual += rate
        annual_msy += msy_rates[season]
    return ratios / msy_rates.size if every_season else annual / annual_msy
