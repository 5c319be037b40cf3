"""A season's fishing by Baranov's equation or Pope's method, and the F that takes a catch."""

from typing import NamedTuple

import numpy as np

from mse.core.compiler import inlined, inner, kernel
from mse.core.simd import (
    WIDTH,
    Lanes,
    any_greater,
    exp,
    load,
    log,
    maximum,
    minimum,
    multiply_add,
    splat,
    store,
    total,
    where_less,
)

HIGHEST_HARVEST = 0.99
"""Under Pope's method, the largest fraction of a cell that all fleets together can take."""

_CATCH_TOLERANCE = 1e-10
_MOST_ITERATIONS = 1000
_HASTENED_ITERATIONS = 20

# (1 − e^−Z)/Z for Z from 0 to 1, to 1e-15, with the highest power first.
_CURVE = np.polynomial.Chebyshev.interpolate(lambda z: -np.expm1(-z) / z, 10, domain=(0, 1))
_SERIES = _CURVE.convert(kind=np.polynomial.Polynomial).coef[::-1].astype(float)


class Fishery(NamedTuple):
    """One season of one stock. `Stocks` describes the arrays."""

    mortality: np.ndarray
    selectivity: np.ndarray
    yields: np.ndarray
    overlap: np.ndarray
    fleet_area: np.ndarray
    areas: int
    ceiling: float
    pope: bool


class Fished(NamedTuple):
    """What `fish` finds, and its work space."""

    z: np.ndarray  # cell
    mean: np.ndarray  # cell: the numbers that the fleets meet
    active: np.ndarray  # the fleets that fish in the area at hand
    needed: np.ndarray  # fleet: catch over vulnerable biomass
    lift: np.ndarray  # fleet, padded


@kernel
def room_to_fish(cells: int, fleets: int) -> Fished:
    active, lift = np.zeros(fleets, np.uintp), np.zeros(fleets + WIDTH)
    return Fished(np.zeros(cells), np.zeros(cells), active, np.zeros(fleets), lift)


@inlined
def _mean_survival(z: Lanes) -> Lanes:
    """(1 − e^−Z)/Z. Most Z are small, where a polynomial saves an exponential and a division."""
    mean = splat(_SERIES[0])
    for power in range(1, _SERIES.size):
        mean = multiply_add(mean, z, _SERIES[power])
    if any_greater(z, 1.0):
        return where_less(z, 1.0, mean, (1.0 - exp(0.0 - z)) / z)
    return mean


@inlined
def survival(z: Lanes) -> Lanes:
    """e^−Z."""
    return exp(0.0 - z) if any_greater(z, 1.0) else 1.0 - z * _mean_survival(z)


@inlined
def _meet(
    fishery: Fishery, numbers: np.ndarray, rates: np.ndarray, out: Fished, cells: range, count: int
) -> None:
    """Z = M + Σ F s, and the mean numbers N (1 − e^−Z)/Z.

    By Pope's method U = Σ H s of the N e^(−M/2) at mid-season die, so Z = M − ln(1 − U). Where U
    would be too high, the fleets meet fewer fish, all in the same proportion.
    """
    for cell in cells:
        m, f = load(fishery.mortality, cell), splat(0.0)
        for place in range(count):
            fleet = out.active[place]
            f = multiply_add(rates[fleet], load(fishery.selectivity, (fleet, cell)), f)
        if fishery.pope:
            z = m - log(1.0 - minimum(f, HIGHEST_HARVEST))
            met = exp(m * -0.5) * HIGHEST_HARVEST / maximum(f, HIGHEST_HARVEST)
        else:
            z = m + f
            met = _mean_survival(z)
        store(out.z, cell, z)
        store(out.mean, cell, load(numbers, cell) * met)


@inlined
def _vulnerable(fishery: Fishery, fleet: int, mean: np.ndarray, cells: range) -> float:
    sums = splat(0.0)
    for cell in cells:
        sums = multiply_add(load(fishery.yields, (fleet, cell)), load(mean, cell), sums)
    return total(sums)


@inlined
def _step(fishery: Fishery, rates: np.ndarray, out: Fished, count: int, haste: float) -> None:
    """Move F to what is needed, lifted for the fish that all the fleets' changes will remove."""
    for first in range(0, rates.size, WIDTH):
        lift = splat(0.0)
        for place in range(count):
            fleet = out.active[place]
            change = min(out.needed[fleet], fishery.ceiling) - rates[fleet]
            lift = multiply_add(change, load(fishery.overlap, (fleet, first)), lift)
        store(out.lift, first, maximum(multiply_add(lift, haste, 1.0), 0.5))
    for place in range(count):
        fleet = out.active[place]
        rates[fleet] = min(out.needed[fleet] * out.lift[fleet], fishery.ceiling)


@inner
def fish(
    fishery: Fishery,
    numbers: np.ndarray,
    asked: np.ndarray,
    rates: np.ndarray,
    taken: np.ndarray,
    out: Fished,
    solve: bool,
) -> None:
    """Z, the season's mean numbers, and each fleet's catch, one area at a time.

    To `solve` for the `rates` that take what is `asked`, F ← min(catch / mean vulnerable biomass,
    ceiling) is repeated. That converges from any start, to the only solution. The first steps
    are hastened, as Newton's would be, by slopes that are only typical: they change the number
    of steps, and not where those end.
    """
    size = numbers.size // fishery.areas
    for area in range(fishery.areas):
        cells, count = range(area * size, (area + 1) * size, WIDTH), 0
        for fleet in range(rates.size):
            if fishery.fleet_area[fleet] == area:
                taken[fleet], out.active[count] = 0.0, fleet
                count += asked[fleet] > 0
        for iteration in range(_MOST_ITERATIONS):
            _meet(fishery, numbers, rates, out, cells, count)
            unsettled = False
            for place in range(count):
                each = out.active[place]
                vulnerable = _vulnerable(fishery, each, out.mean, cells)
                taken[each], out.needed[each] = rates[each] * vulnerable, asked[each] / vulnerable
                rate = min(out.needed[each], fishery.ceiling)
                unsettled |= abs(rate - rates[each]) > _CATCH_TOLERANCE * rate
            if not (solve and unsettled) or iteration == _MOST_ITERATIONS - 1:
                break
            _step(fishery, rates, out, count, 1.0 if iteration < _HASTENED_ITERATIONS else 0.0)
        for place in range(count if solve else 0):  # the last digits may overshoot
            each = out.active[place]
            taken[each] = min(taken[each], asked[each])
