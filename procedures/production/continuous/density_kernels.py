"""The continuous-time models of Guan et al. (2014): the posterior density and gradient.

A *position* holds the standard normal scores of r, K and initial depletion under their priors,
then one score for each index's catchability.

In *ridge* coordinates, K's score is instead the logit, over `RIDGE_SCALE`, of K's place between
the least K that yields every catch and its upper bound. A depleted stock's history turns on K's
excess over that least value, which may be a millionth of K, and this opens it on the log scale.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core.compiler import inner, kernel
from mse.core.sampling.target_kernels import room_for, row_by_row
from procedures.production.continuous.year_kernels import (
    f_of_most_yield,
    mean_depletion,
    next_log_depletion,
    set_decay,
    solve_f,
)

PRECISION_PRIOR = 0.001
"""The shape and the rate of the gamma prior on 1/σ²."""
RIDGE_SCALE = 4.0
K_PRECISION = 1e-13
"""Of the least K, as a share of it."""

_NODE_SPACING = 0.04
_ROOT_TWO_PI = math.sqrt(2.0 * math.pi)


class Target(NamedTuple):
    """A model with its data, each series over its own maximum, and room to work."""

    fox: bool
    lognormal_r: bool
    log_uniform_k: bool  # under a prior on K or MSY, which a flat prior on ln q then leaves alone
    ridge: bool
    normals: np.ndarray  # (ln K | ln r K | ln depletion at `status_year`, mean | precision)
    status_year: int
    priors: np.ndarray  # (r | K | initial depletion, 2): bounds, or the mean and SD of ln r
    catch: np.ndarray  # (year)
    log_index: np.ndarray  # (year, index), NaN in gaps
    decay: np.ndarray  # (node): e^(−r s) at the quadrature nodes
    log_mean_biomass: np.ndarray  # (year)
    sensitivity: np.ndarray  # (year, 3): its derivatives by r, ln K and ln(initial depletion)
    status: np.ndarray  # those derivatives of ln depletion at `status_year`, then its value
    edge: np.ndarray  # the last r and initial depletion, and what `_least_k` gave for them
    nodes: np.ndarray  # (r, initial depletion, those two and what `_search_k` gave for them)
    values: np.ndarray  # r, K, initial depletion, then ln q and the sum of squares of each index


@inner
def _project(target: Target) -> tuple[int, float, tuple[float, float, float]]:
    """Fill in the mean biomass and its sensitivity.

    Returns the first year whose catch cannot be taken, or −1, with its ln x and derivatives.
    """
    fox, decay, r, k = target.fox, target.decay, target.values[0], target.values[1]
    set_decay(decay, r)
    log_x = math.log(target.values[2])
    tangent = (0.0, 0.0, 1.0)
    for t in range(target.catch.size):
        catch = target.catch[t] / k
        f = solve_f(fox, decay, r, log_x, catch)
        if math.isnan(f):
            return t, log_x, tangent
        if t == target.status_year:
            target.status[0], target.status[1], target.status[2] = tangent
            target.status[3] = log_x
        mean, by_x, by_r, by_f = mean_depletion(fox, decay, r, log_x, f)
        target.log_mean_biomass[t] = math.log(k * mean)
        # F moves with the parameters, so that F × mean stays equal to the catch.
        direct = (by_x * tangent[0] + by_r, by_x * tangent[1], by_x * tangent[2])
        slope = -(mean + f * by_f)
        f_by = (f * direct[0] / slope, (f * direct[1] + catch) / slope, f * direct[2] / slope)
        for j in range(3):
            target.sensitivity[t, j] = (direct[j] + by_f * f_by[j]) / mean
        target.sensitivity[t, 1] += 1.0
        log_x, by_x, by_r, by_f = next_log_depletion(fox, r, log_x, f)
        tangent = (
            by_x * tangent[0] + by_f * f_by[0] + by_r,
            by_x * tangent[1] + by_f * f_by[1],
            by_x * tangent[2] + by_f * f_by[2],
        )
    return -1, log_x, tangent


@inner
def _index_terms(target: Target, i: int, position: np.ndarray, gradient: np.ndarray) -> float:
    """One index's log likelihood, with 1/σ² integrated out, and the prior of its q.

    With c the mean of ln(index/biomass) and s about its standard error, the score z gives
    ln q = −s ln(1 + e^(−c/s − z)). That is c + s z, bent so that q stays below 1.
    """
    count = centre = squares = 0.0
    for t in range(target.catch.size):
        residual = target.log_index[t, i] - target.log_mean_biomass[t]
        if not math.isnan(residual):
            count += 1.0
            deviation = residual - centre
            centre += deviation / count
            squares += deviation * (residual - centre)
    spread = squares + 2.0 * PRECISION_PRIOR
    scale = math.sqrt(spread) / count
    argument = centre / scale + position[3 + i]
    bend = math.log1p(math.exp(-abs(argument)))
    log_q, log_slope = scale * (min(argument, 0.0) - bend), -max(argument, 0.0) - bend
    misfit = spread + count * (log_q - centre) ** 2
    power = PRECISION_PRIOR + 0.5 * count
    target.values[3 + 2 * i], target.values[4 + 2 * i] = log_q, misfit - 2.0 * PRECISION_PRIOR

    slope, pull = math.exp(log_slope), 2.0 * power * count * (log_q - centre) / misfit
    tilt = 0.0 if target.log_uniform_k else 1.0
    by_argument = (tilt - pull) * scale * slope + slope - 1.0
    by_centre = pull + by_argument / scale
    by_log_scale = 1.0 + (tilt - pull) * log_q - by_argument * centre / scale
    by_squares = 0.5 * by_log_scale / spread - power / misfit
    gradient[3 + i] = by_argument
    for t in range(target.catch.size):
        residual = target.log_index[t, i] - target.log_mean_biomass[t]
        if not math.isnan(residual):
            by_residual = by_centre / count + 2.0 * by_squares * (residual - centre)
            for j in range(3):
                gradient[j] -= by_residual * target.sensitivity[t, j]
    return tilt * log_q + math.log(scale) + log_slope - power * math.log(misfit)


@inner
def _search_k(
    target: Target, k: float, reach: float, expected: int
) -> tuple[float, float, float, int]:
    """The least K within its bounds that yields every catch, or else the upper bound.

    Also the derivatives of its logarithm by r and ln(initial depletion), and the year that fails
    last. From a first K, strides that grow from the share `reach` and then bisection find that
    year, unless it is the `expected` one. Newton's method finds the K that just takes its catch.
    """
    values, low, high = target.values, target.priors[1, 0], target.priors[1, 1]
    r, last, previous, by_r, by_start = values[0], -1, -1, 0.0, 0.0
    while high > low * (1.0 + 2.0 * K_PRECISION):
        values[1] = k
        year, log_x, tangent = _project(target)
        if year < 0:
            high, k = k, max(low if last < 0 else math.sqrt(low * k), k / (1.0 + reach))
            reach *= 4.0
            continue
        f = f_of_most_yield(target.fox, target.decay, r, log_x)
        mean, mean_by_x, mean_by_r, _ = mean_depletion(target.fox, target.decay, r, log_x, f)
        catch = target.catch[year] / k
        slope = f * mean_by_x * tangent[1] + catch
        by_r = -f * (mean_by_x * tangent[0] + mean_by_r) / slope
        by_start = -f * mean_by_x * tangent[2] / slope
        step = (catch - f * mean) / (slope + f * mean - catch)
        arrived = not step > K_PRECISION
        low, k = k, k * (1.0 + (1.5 * K_PRECISION if arrived else step - 0.3 * K_PRECISION))
        if (year != previous and year != expected) or not k < high:
            k = min(math.sqrt(low * high), low * (1.0 + reach))
            reach *= 4.0
        last, previous, expected = year, -1 if arrived else year, -1 if arrived else expected
    return high, by_r, by_start, last


@inner
def _least_k(target: Target) -> tuple[float, float, float]:
    """As `_search_k`, starting from the nearest node of a grid of ln r and ln(initial depletion).

    A node is searched when it is first needed. The result never depends on the points before.
    """
    values, low, high = target.values, target.priors[1, 0], target.priors[1, 1]
    r, start = values[0], values[2]
    i, j = round(math.log(r) / _NODE_SPACING), round(math.log(start) / _NODE_SPACING)
    node = target.nodes[i % len(target.nodes), j % target.nodes.shape[1]]
    node_r, node_start = math.exp(i * _NODE_SPACING), math.exp(j * _NODE_SPACING)
    if not (node[0] == node_r and node[1] == node_start):
        node[0], node[1] = values[0], values[2] = node_r, node_start
        node[2], node[3], node[4], node[5] = _search_k(target, low, math.inf, -1)
        values[0], values[2] = r, start
    r_shift, start_shift = math.log(r / node_r), math.log(start / node_start)
    guess = node[2] * math.exp(node[3] * node_r * r_shift + node[4] * start_shift)
    error = 0.1 * (r_shift**2 + start_shift**2) + K_PRECISION
    first = min(guess, high) / (1.0 + error)
    return _search_k(target, first if first > low else low, 2.0 * error, int(node[5]))[:3]


@inner
def _place_k(target: Target, score: float) -> tuple[float, float, float, float, float]:
    """Set K. Returns the score's log prior and its derivative, and that of ln K by the score.

    Last come the derivatives of ln K and of that log prior by the log of the least K.
    """
    low, high, values, edge = target.priors[1, 0], target.priors[1, 1], target.values, target.edge
    if target.ridge and not (edge[0] == values[0] and edge[1] == values[2]):
        edge[0], edge[1] = values[0], values[2]
        edge[2], edge[3], edge[4] = _least_k(target)
    least = edge[2] if target.ridge else low
    base = least
    if target.log_uniform_k:
        low, high, base = math.log(low), math.log(high), math.log(least)
    if target.ridge:
        share = 1.0 / (1.0 + math.exp(-RIDGE_SCALE * score))
        rest = 1.0 / (1.0 + math.exp(RIDGE_SCALE * score))
        slope = RIDGE_SCALE * (high - base) * share * rest
        log_prior = math.log(_ROOT_TWO_PI * slope / (high - low))
        by_score = RIDGE_SCALE * (rest - share)
    else:
        share, rest = 0.5 * math.erfc(-score / math.sqrt(2.0)), 0.0
        log_prior, by_score = -0.5 * score**2, -score
        slope = (high - low) * math.exp(log_prior) / _ROOT_TWO_PI
    values[1] = k = base + (high - base) * share
    if target.log_uniform_k:
        values[1] = math.exp(k)
        return log_prior, by_score, slope, rest, -1.0 / (high - base)
    return log_prior, by_score, slope / k, rest * least / k, -least / (high - base)


@inner
def _stock_priors(target: Target, gradient: np.ndarray) -> float:
    """The log density of the priors on K, MSY and status. Their gradient is added."""
    normals, r, log_k = target.normals, target.values[0], math.log(target.values[1])
    total = 0.0
    for row, value in enumerate((log_k, math.log(r) + log_k, target.status[3])):
        miss = value - normals[row, 0]
        pull = -normals[row, 1] * miss
        total += 0.5 * pull * miss
        for j in range(3):
            by_rk = (row / r, 1.0, 0.0)[j]
            gradient[j] += pull * (target.status[j] if row == 2 else by_rk)
    return total


@inner
def log_density(target: Target, position: np.ndarray, gradient: np.ndarray) -> float:
    """The log posterior density of a position (equations 13 to 18), with its gradient."""
    priors, values = target.priors, target.values
    for j in range(3):
        share = 0.5 * math.erfc(-position[j] / math.sqrt(2.0))
        values[j] = priors[j, 0] + (priors[j, 1] - priors[j, 0]) * share
        gradient[j] = 0.0
    if target.lognormal_r:
        values[0] = math.exp(priors[0, 0] + priors[0, 1] * position[0])
    total, by_score, k_by_score, k_by_least, by_least = _place_k(target, position[1])
    if not total > -math.inf or _project(target)[0] >= 0:
        return -math.inf
    total += _stock_priors(target, gradient)
    for i in range(target.log_index.shape[1]):
        total += _index_terms(target, i, position, gradient)
    if target.ridge:
        by_least += gradient[1] * k_by_least
        gradient[0] += by_least * target.edge[3]
        gradient[2] += by_least * target.edge[4]
    gradient[1] = gradient[1] * k_by_score + by_score
    for j in (0, 2):
        log_prior = -0.5 * position[j] ** 2
        slope = (priors[j, 1] - priors[j, 0]) * math.exp(log_prior) / _ROOT_TWO_PI
        if j > 0:
            slope /= values[j]
        elif target.lognormal_r:
            slope = priors[0, 1] * values[0]
        gradient[j] = gradient[j] * slope - position[j]
        total += log_prior
    return -math.inf if math.isnan(total) else total


_fill = row_by_row(log_density)


@kernel
def evaluate(target: Target, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log density, its gradient and `Target.values`, for each row of positions."""
    results = room_for(positions, target.values)
    _fill(target, target.values, positions, results)
    return results
