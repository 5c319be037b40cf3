"""The continuous-time models of Guan et al. (2014): dynamics, posterior density and gradient.

A *position* holds the standard normal scores of r, K and initial depletion under their priors,
then one score for each index's catchability.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core.compiler import inner, kernel
from mse.core.sampling.target_kernels import room_for, row_by_row

MOST_F = 5.0
"""The greatest fishing mortality, per year."""
PRECISION_PRIOR = 0.001
"""The shape and the rate of the gamma prior on 1/σ²."""

_LEAST_DEPLETION = 1e-100
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NODES, _WEIGHTS = 0.5 * (_NODES + 1.0), 0.5 * _WEIGHTS


class Target(NamedTuple):
    """A model with its data, each series over its own maximum, and room to work."""

    fox: bool
    lognormal_r: bool
    priors: np.ndarray  # (r | K | initial depletion, 2): bounds, or the mean and SD of ln r
    catch: np.ndarray  # (year)
    log_index: np.ndarray  # (year, index), NaN in gaps
    decay: np.ndarray  # (node): e^(−r s) at the quadrature nodes
    log_mean_biomass: np.ndarray  # (year)
    sensitivity: np.ndarray  # (year, 3): its derivatives by r, ln K and ln(initial depletion)
    values: np.ndarray  # r, K, initial depletion, then ln q and the sum of squares of each index


def node_vector() -> np.ndarray:
    return np.zeros(_NODES.size)


@inner
def _set_decay(decay: np.ndarray, r: float) -> None:
    for i in range(decay.size):
        decay[i] = math.exp(-r * _NODES[i])


@inner
def _exprel(alpha: float) -> tuple[float, float]:
    """(e^α − 1)/α and its derivative."""
    if abs(alpha) < 1e-4:
        return 1.0 + alpha * (0.5 + alpha / 6.0), 0.5 + alpha * (1.0 / 3.0 + alpha / 8.0)
    change = math.expm1(alpha)
    return change / alpha, (change + 1.0 - change / alpha) / alpha


@inner
def _mean_depletion(
    fox: bool, decay: np.ndarray, r: float, log_x: float, f: float
) -> tuple[float, float, float, float]:
    """The year's mean depletion, and its derivatives by ln x, r and F.

    Schaefer:  ln(1 + r x (e^α − 1)/α)/r, with α = r − F
    Fox:       ∫₀¹ exp(e^(−r s) ln x − F (1 − e^(−r s))/r) ds

    These are Y/F in equations 6, 7 and 12, as the paper's programs have them.
    """
    if not fox:
        x = math.exp(log_x)
        ratio, slope = _exprel(r - f)
        mean, share = math.log1p(r * x * ratio) / r, x / (1.0 + r * x * ratio)
        return mean, share * ratio, share * slope + (share * ratio - mean) / r, -share * slope
    mean = by_x = by_r = by_f = 0.0
    for i in range(decay.size):
        exposure = (1.0 - decay[i]) / r
        part = _WEIGHTS[i] * math.exp(decay[i] * log_x - f * exposure)
        mean += part
        by_x += part * decay[i]
        by_r += part * (f * exposure / r - _NODES[i] * decay[i] * (log_x + f / r))
        by_f -= part * exposure
    return mean, by_x, by_r, by_f


@inner
def _next_log_depletion(
    fox: bool, r: float, log_x: float, f: float
) -> tuple[float, float, float, float]:
    """ln x after a year (equations 4, 5 and 10), and its derivatives by ln x, r and F."""
    if fox:
        decay, exposure = math.exp(-r), -math.expm1(-r) / r
        by_r = f * exposure / r - decay * (log_x + f / r)
        return decay * log_x - f * exposure, decay, by_r, -exposure
    x = math.exp(log_x)
    ratio, slope = _exprel(r - f)
    crowding = 1.0 + r * x * ratio
    by_f = r * x * slope / crowding - 1.0
    by_r = -by_f - x * ratio / crowding
    return log_x + r - f - math.log(crowding), 1.0 / crowding, by_r, by_f


@inner
def _solve_f(fox: bool, decay: np.ndarray, r: float, log_x: float, catch: float) -> float:
    """The least F that takes a catch; NaN if there is none.

    Yield is concave in F up to its peak, so Newton's steps from zero never overshoot.
    """
    f = 0.0
    for _ in range(100):
        mean, _, _, by_f = _mean_depletion(fox, decay, r, log_x, f)
        slope = mean + f * by_f
        step = (catch - f * mean) / slope
        f += step
        if not (slope > 0.0 and f <= MOST_F):
            return math.nan
        if step <= 1e-7 * f:  # the error left is of the order of its square
            break
    return f


@inner
def _f_of_most_yield(fox: bool, decay: np.ndarray, r: float, log_x: float) -> float:
    """Fishing harder can yield less, since fish caught early in the year do not grow."""
    low, high = 0.0, MOST_F
    for _ in range(40):
        f = 0.5 * (low + high)
        mean, _, _, by_f = _mean_depletion(fox, decay, r, log_x, f)
        low, high = (f, high) if mean + f * by_f > 0.0 else (low, f)
    return high


@kernel
def advance_year(fox: bool, depletion: np.ndarray, r: np.ndarray, catch: np.ndarray) -> np.ndarray:
    """Four rows: the next depletion, the catch taken over K, F and the year's mean depletion."""
    out, decay = np.empty((4, r.size)), np.empty(_NODES.size)
    for i in range(r.size):
        _set_decay(decay, r[i])
        log_x = math.log(_LEAST_DEPLETION if depletion[i] < _LEAST_DEPLETION else depletion[i])
        f = _solve_f(fox, decay, r[i], log_x, catch[i])
        short = math.isnan(f) and not math.isnan(log_x + r[i] + catch[i])
        if short:
            f = _f_of_most_yield(fox, decay, r[i], log_x)
        mean = _mean_depletion(fox, decay, r[i], log_x, f)[0]
        out[0, i] = math.exp(_next_log_depletion(fox, r[i], log_x, f)[0])
        out[1, i] = f * mean if short or math.isnan(f) else catch[i]
        out[2, i], out[3, i] = f, mean
    return out


@inner
def _project(target: Target) -> bool:
    """Fill in the mean biomass and its sensitivity; False if some catch cannot be taken."""
    fox, decay, r, k = target.fox, target.decay, target.values[0], target.values[1]
    _set_decay(decay, r)
    log_x = math.log(target.values[2])
    tangent = (0.0, 0.0, 1.0)
    for t in range(target.catch.size):
        catch = target.catch[t] / k
        f = _solve_f(fox, decay, r, log_x, catch)
        if math.isnan(f):
            return False
        mean, by_x, by_r, by_f = _mean_depletion(fox, decay, r, log_x, f)
        target.log_mean_biomass[t] = math.log(k * mean)
        # F moves with the parameters, so that F × mean stays equal to the catch.
        direct = (by_x * tangent[0] + by_r, by_x * tangent[1], by_x * tangent[2])
        slope = -(mean + f * by_f)
        f_by = (f * direct[0] / slope, (f * direct[1] + catch) / slope, f * direct[2] / slope)
        for j in range(3):
            target.sensitivity[t, j] = (direct[j] + by_f * f_by[j]) / mean
        target.sensitivity[t, 1] += 1.0
        log_x, by_x, by_r, by_f = _next_log_depletion(fox, r, log_x, f)
        tangent = (
            by_x * tangent[0] + by_f * f_by[0] + by_r,
            by_x * tangent[1] + by_f * f_by[1],
            by_x * tangent[2] + by_f * f_by[2],
        )
    return True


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
    by_argument = (1.0 - pull) * scale * slope + slope - 1.0
    by_centre = pull + by_argument / scale
    by_log_scale = 1.0 + (1.0 - pull) * log_q - by_argument * centre / scale
    by_squares = 0.5 * by_log_scale / spread - power / misfit
    gradient[3 + i] = by_argument
    for t in range(target.catch.size):
        residual = target.log_index[t, i] - target.log_mean_biomass[t]
        if not math.isnan(residual):
            by_residual = by_centre / count + 2.0 * by_squares * (residual - centre)
            for j in range(3):
                gradient[j] -= by_residual * target.sensitivity[t, j]
    return log_q + math.log(scale) + log_slope - power * math.log(misfit)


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
    if not _project(target):
        return -math.inf
    total = 0.0
    for i in range(target.log_index.shape[1]):
        total += _index_terms(target, i, position, gradient)
    for j in range(3):
        log_prior = -0.5 * position[j] ** 2
        slope = (priors[j, 1] - priors[j, 0]) * math.exp(log_prior) / math.sqrt(2.0 * math.pi)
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
