"""The terms that compare a trajectory with the data and the status priors.

All follow Appendix A of Hillary and Mosqueira, and are log densities unless stated.
"""

import math

from mse.core.compiler import inlined, inner
from mse.core.simd import WIDTH, dot, load, log, multiply_add, splat, store, total
from operating_models.abc.layout import Data, Path, Priors
from operating_models.age_structured.season_kernels import Stock

_HALF_LN_2PI = 0.5 * math.log(2.0 * math.pi)


@inlined
def normal_log_density(gap: float, sd: float) -> float:
    return -0.5 * (gap / sd) ** 2 - math.log(sd) - _HALF_LN_2PI


@inner
def length_term(stock: Stock, data: Data, path: Path) -> float:
    """K = Σ_f Σ_l p ln(p/p̂), in nats, where p̂ is the mean composition over years and seasons."""
    years, seasons, cells = path.numbers.shape
    divergence = 0.0
    for row in range(data.length_fleet.size):
        for season in range(seasons):
            # The ages are pooled over years first, so that they are turned into lengths once.
            selectivity = stock.selectivity[season, data.length_fleet[row]]
            for y in range(years):
                path.year_weight[y] = 1.0 / dot(path.numbers[y, season], selectivity)
            for cell in range(0, cells, WIDTH):
                pooled = splat(0.0)
                for y in range(years):
                    fish = load(path.numbers, (y, season, cell))
                    pooled = multiply_add(fish, path.year_weight[y], pooled)
                store(path.pooled_ages, (season, cell), pooled * load(selectivity, cell))
        fleet_divergence = splat(0.0)
        for length in range(0, data.lengths.shape[1], WIDTH):
            even, odd = splat(0.0), splat(0.0)  # two sums, so that neither waits for the other
            for season in range(seasons):
                for cell in range(0, cells, 2):
                    key = load(data.length_at_age, (season, cell, length))
                    even = multiply_add(key, path.pooled_ages[season, cell], even)
                    key = load(data.length_at_age, (season, cell + 1, length))
                    odd = multiply_add(key, path.pooled_ages[season, cell + 1], odd)
            predicted = (even + odd) / (years * seasons)
            store(path.lengths, (row, length), predicted)
            observed = load(data.lengths, (row, length))
            fleet_divergence += observed * (load(data.log_lengths, (row, length)) - log(predicted))
        path.divergence[row] = total(fleet_divergence)
        divergence += path.divergence[row]
    return divergence


@inner
def index_term(data: Data, path: Path) -> float:
    """Σ φ(ln I − trend − ln X − ln q; 0, σ), with ln q the mean residual, by season or overall."""
    indices, seasons, years = data.log_index.shape
    density = 0.0
    for index in range(indices):
        within = summed = counted = squared_means = 0.0
        for season in range(seasons):
            sums, squares, counts = splat(0.0), splat(0.0), splat(0.0)
            for y in range(0, years, WIDTH):
                at = (index, season, y)
                seen = load(data.seen, at)
                residual = seen * (load(data.log_index, at) - log(load(path.abundance, at)))
                sums += residual
                squares = multiply_add(residual, residual, squares)
                counts += seen
            count = total(counts)
            if count > 0.0:
                within += total(squares) - total(sums) ** 2 / count
                squared_means += total(sums) ** 2 / count
                summed += total(sums)
                counted += count
        between = 0.0 if data.seasonal_catchability[index] else squared_means - summed**2 / counted
        sd = data.index_sd[index]
        fit = counted * normal_log_density(0.0, sd) - 0.5 * (within + between) / sd**2
        density += data.index_weight[index] * fit
    return density


@inner
def status_term(priors: Priors, path: Path) -> float:
    """Normal densities of status ratios, or their logarithms, averaged over spans of years."""
    density = 0.0
    for i in range(priors.status_quantity.size):
        first, last = priors.status_years[i, 0], priors.status_years[i, 1]
        mean = 0.0
        for y in range(first, last + 1):
            value = path.status[priors.status_quantity[i], y]
            mean += (math.log(value) if priors.status_in_logs[i] else value) / (last + 1 - first)
        density += normal_log_density(mean - priors.status_centre[i], priors.status_sd[i])
    return density


@inner
def overfishing_term(sd: float, path: Path) -> float:
    """−Σ_y max(0, H/Hmsy − 1)² / 2 sd²."""
    squares = 0.0
    for y in range(path.status.shape[1]):
        squares += max(0.0, path.status[2, y] - 1.0) ** 2
    return -0.5 * squares / sd**2


@inner
def untaken_term(sd: float, data: Data, path: Path) -> float:
    """−Σ_y u² / 2 sd², where u is the share of a year's catch that the harvest caps leave."""
    years, seasons, fleets = data.catch.shape
    squares = 0.0
    for y in range(years):
        left, short = 0.0, False
        for season in range(seasons):
            for fleet in range(fleets):
                short |= path.taken[y, season, fleet] < data.catch[y, season, fleet]
        for season in range(seasons if short else 0):
            for fleet in range(fleets):
                left += data.catch[y, season, fleet] - path.taken[y, season, fleet]
        path.untaken[y] = left / data.annual_catch[y] if left > 0.0 else 0.0
        squares += path.untaken[y] ** 2
    return -0.5 * squares / sd**2
