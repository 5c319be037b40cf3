"""One year of the continuous-time models of Guan et al. (2014), with its derivatives."""

import math

import numpy as np

from mse.core.compiler import inner, kernel

MOST_F = 5.0
"""The greatest fishing mortality, per year."""

_LEAST_DEPLETION = 1e-100
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NODES, _WEIGHTS = 0.5 * (_NODES + 1.0), 0.5 * _WEIGHTS


def node_vector() -> np.ndarray:
    return np.zeros(_NODES.size)


@inner
def set_decay(decay: np.ndarray, r: float) -> None:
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
def mean_depletion(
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
def next_log_depletion(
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
def solve_f(fox: bool, decay: np.ndarray, r: float, log_x: float, catch: float) -> float:
    """The least F that takes a catch; NaN if there is none.

    Yield is concave in F up to its peak, so Newton's steps from zero never overshoot.
    """
    f = 0.0
    for _ in range(100):
        mean, _, _, by_f = mean_depletion(fox, decay, r, log_x, f)
        slope = mean + f * by_f
        step = (catch - f * mean) / slope
        f += step
        if not (slope > 0.0 and f <= MOST_F):
            return math.nan
        if step <= 1e-7 * f:  # the error left is of the order of its square
            break
    return f


@inner
def f_of_most_yield(fox: bool, decay: np.ndarray, r: float, log_x: float) -> float:
    """Fishing harder can yield less, since fish caught early in the year do not grow."""
    low, high = 0.0, MOST_F
    for _ in range(40):
        f = 0.5 * (low + high)
        mean, _, _, by_f = mean_depletion(fox, decay, r, log_x, f)
        low, high = (f, high) if mean + f * by_f > 0.0 else (low, f)
    return high


@kernel
def advance_year(fox: bool, depletion: np.ndarray, r: np.ndarray, catch: np.ndarray) -> np.ndarray:
    """Four rows: the next depletion, the catch taken over K, F and the year's mean depletion."""
    out, decay = np.empty((4, r.size)), np.empty(_NODES.size)
    for i in range(r.size):
        set_decay(decay, r[i])
        log_x = math.log(_LEAST_DEPLETION if depletion[i] < _LEAST_DEPLETION else depletion[i])
        f = solve_f(fox, decay, r[i], log_x, catch[i])
        short = math.isnan(f) and not math.isnan(log_x + r[i] + catch[i])
        if short:
            f = f_of_most_yield(fox, decay, r[i], log_x)
        mean = mean_depletion(fox, decay, r[i], log_x, f)[0]
        out[0, i] = math.exp(next_log_depletion(fox, r[i], log_x, f)[0])
        out[1, i] = f * mean if short or math.isnan(f) else catch[i]
        out[2, i], out[3, i] = f, mean
    return out
