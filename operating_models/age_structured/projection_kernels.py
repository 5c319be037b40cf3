"""The age-structured stock, for many draws and replicates."""

import math
from typing import NamedTuple

import numpy as np

from mse.core.compiler import inlined, inner, kernel
from mse.core.simd import dot, lane, splat
from operating_models.age_structured.equilibrium_kernels import (
    fish_down,
    msy_at_shares,
    per_recruit,
    ratio_at_depletion,
    relative_recruitment,
    yield_per_recruit,
)
from operating_models.age_structured.season_kernels import (
    Curve,
    Stock,
    Year,
    advance_year,
    relative_harvest,
)


class Draws(NamedTuple):
    """The fields of `Stock` and `Curve`, with a first axis of draws where they differ by draw."""

    survival: np.ndarray
    selectivity: np.ndarray
    selected_weight: np.ndarray
    fecundity: np.ndarray
    settlement: np.ndarray
    ages: int
    spawning_season: int
    plus_group: bool
    harvest_cap: float
    r0: np.ndarray
    ssb0: np.ndarray
    steepness: np.ndarray


class Record(NamedTuple):
    """The fields of an `Outcome`."""

    ssb: np.ndarray
    f_fmsy: np.ndarray
    recruits: np.ndarray
    catch: np.ndarray
    abundance: np.ndarray
    other_f_fmsy: np.ndarray


@inlined
def _stock(draws: Draws, draw: int) -> Stock:
    return Stock(
        draws.survival[draw],
        draws.selectivity[draw],
        draws.selected_weight[draw],
        draws.fecundity,
        draws.settlement,
        draws.ages,
        draws.spawning_season,
        draws.plus_group,
        draws.harvest_cap,
    )


@inlined
def _abundance(year: Year, weight: np.ndarray) -> float:
    """The geometric mean of Σ N × weight, over the seasons whose weight is not NaN."""
    product, covered = 1.0, 0
    for season in range(weight.shape[0]):
        if not math.isnan(weight[season, 0]):
            product *= dot(year.numbers[season], weight[season])
            covered += 1
    return product ** (1.0 / covered)


@kernel
def project(
    draws: Draws,
    msy_rates: np.ndarray,
    index_weight: np.ndarray,
    chosen: np.ndarray,
    numbers: np.ndarray,
    ssb: np.ndarray,
    catch: np.ndarray,
    shares: np.ndarray,
    deviations: np.ndarray,
    year: Year,
    record: Record,
) -> None:
    """Advance each replicate's `numbers` and last `ssb` through `catch(replicate, year)`.

    `shares` is (year, season, fleet), and `index_weight` (draw, index, season, cell).
    `msy_rates` is (basis, draw, season), for the chosen reference points and then the others.
    """
    _project(
        draws, msy_rates, index_weight, chosen, numbers, ssb, catch, shares, deviations, year,
        record, np.empty(shares.shape[1:]),
    )  # fmt: skip


@inner
def _project(
    draws: Draws,
    msy_rates: np.ndarray,
    index_weight: np.ndarray,
    chosen: np.ndarray,
    numbers: np.ndarray,
    ssb: np.ndarray,
    catch: np.ndarray,
    shares: np.ndarray,
    deviations: np.ndarray,
    year: Year,
    record: Record,
    asked: np.ndarray,
) -> None:
    seasons, fleets = asked.shape
    for i in range(chosen.size):
        draw = chosen[i]
        stock = _stock(draws, draw)
        curve = Curve(draws.r0[draw], draws.ssb0[draw], draws.steepness[draw])
        for y in range(catch.shape[1]):
            for season in range(seasons):
                for fleet in range(fleets):
                    asked[season, fleet] = catch[i, y] * shares[y, season, fleet]
            ssb[i], record.recruits[i, y] = advance_year(
                stock, curve, numbers[i], ssb[i], asked, deviations[i, y], year
            )
            record.ssb[i, y] = ssb[i]
            record.f_fmsy[i, y] = relative_harvest(year.rates, msy_rates[0, draw])
            record.other_f_fmsy[i, y] = relative_harvest(year.rates, msy_rates[1, draw])
            for fleet in range(fleets):
                taken = 0.0
                for season in range(seasons):
                    taken += year.taken[season, fleet]
                record.catch[i, y, fleet] = taken
            for index in range(index_weight.shape[1]):
                record.abundance[i, y, index] = _abundance(year, index_weight[draw, index])


@inner
def _msy_of_draw(
    draws: Draws, draw: int, shares: np.ndarray, year: Year
) -> tuple[float, float, float]:
    return msy_at_shares(_stock(draws, draw), draws.steepness[draw], shares, year)


@inlined
def _sum_fleets(rates: np.ndarray, by_season: np.ndarray) -> None:
    for season in range(rates.shape[0]):
        by_season[season] = 0.0
        for fleet in range(rates.shape[1]):
            by_season[season] += rates[season, fleet]


@kernel
def reference_points(
    draws: Draws, shares: np.ndarray, year: Year, points: np.ndarray, rates: np.ndarray
) -> None:
    """Fill `points(draw)` with MSY, SSBmsy and 1 if the cap sets them, and seasons' `rates`."""
    for draw in range(draws.r0.size):
        msy, ssb_msy, level = _msy_of_draw(draws, draw, shares, year)
        points[draw, 0] = msy * draws.r0[draw]
        points[draw, 1] = ssb_msy * draws.r0[draw]
        points[draw, 2] = level >= draws.harvest_cap
        _sum_fleets(year.rates, rates[draw])


@inner
def _proxy_of_draw(
    draws: Draws, draw: int, shares: np.ndarray, depletion: float, year: Year
) -> tuple[float, bool]:
    """The yield per unit of R₀, and whether the cap keeps the stock above the depletion."""
    stock, h = _stock(draws, draw), draws.steepness[draw]
    missed = math.isnan(fish_down(stock, shares, ratio_at_depletion(depletion, h), year))
    reached = per_recruit(stock, year) * draws.r0[draw] / draws.ssb0[draw]
    return yield_per_recruit(year) * lane(relative_recruitment(splat(reached), h), 0), missed


@kernel
def proxy_points(
    depletion: float,
    draws: Draws,
    shares: np.ndarray,
    year: Year,
    points: np.ndarray,
    rates: np.ndarray,
) -> None:
    """As `reference_points`, for the fishing that holds each draw at a depletion."""
    for draw in range(draws.r0.size):
        caught, missed = _proxy_of_draw(draws, draw, shares, depletion, year)
        points[draw, 0] = caught * draws.r0[draw]
        points[draw, 1] = depletion * draws.ssb0[draw]
        points[draw, 2] = missed
        _sum_fleets(year.rates, rates[draw])


@kernel
def relative_harvests(rates: np.ndarray, msy_rates: np.ndarray) -> np.ndarray:
    """H/Hmsy by draw and year, from `rates(draw, year, season, fleet)`."""
    ratios = np.empty(rates.shape[:2])
    for draw in range(rates.shape[0]):
        for y in range(rates.shape[1]):
            ratios[draw, y] = relative_harvest(rates[draw, y], msy_rates[draw])
    return ratios
