"""What the search for the mode minimises, with its gradient and Gauss-Newton Hessian.

The objective is the negative log density, less the terms that hold σp alone. The harvest cap
and penalty have corners, where a collapsed stock's mode would sit and Newton steps would stall,
so both are rounded here. While no harvest rate exceeds 0.9, the objective is exact.
"""

import math

import numpy as np

from mse.core.compiler import inlined, inner
from procedures.production.curve_kernels import growth
from procedures.production.curves import Curve
from procedures.production.state_space.bordered_kernels import System, clear
from procedures.production.state_space.density_kernels import (
    PENALISED_RATE,
    followed,
    initial_prior,
)
from procedures.production.state_space.layout import Priors, Series

EXACT_RATE = 0.9
CORNER_WIDTH = 2.0 * math.log(PENALISED_RATE / EXACT_RATE)


@inlined
def _removal(rate: float) -> tuple[float, float]:
    """min(u, 1), rounded, and its derivative by ln u."""
    if rate <= EXACT_RATE:
        return rate, rate
    ratio = (1.0 - EXACT_RATE) / (rate + 1.0 - 2.0 * EXACT_RATE)
    return 1.0 - (1.0 - EXACT_RATE) * ratio, rate * ratio**2


@inlined
def _penalty(rate: float) -> tuple[float, float, float]:
    """max(0, ln(u/0.95)), rounded, and its first two derivatives by ln u, for u above 0.9."""
    s = math.log(rate / EXACT_RATE) / CORNER_WIDTH
    if s >= 1.0:
        return CORNER_WIDTH * (s - 0.5), 1.0, 0.0
    value = CORNER_WIDTH * s**3 * (1.0 - 0.5 * s)
    return value, s * s * (3.0 - 2.0 * s), 6.0 * s * (1.0 - s) / CORNER_WIDTH


@inlined
def _add_normal(system: System, j: int, deviation: float, precision: float) -> float:
    system.gradient[j] += precision * deviation
    system.diagonal[j] += precision
    return 0.5 * precision * deviation**2


@inlined
def _add_penalty(system: System, t: int, rate: float, precision: float) -> float:
    value, slope, curvature = _penalty(rate)
    system.gradient[t] -= precision * slope
    system.gradient[-1] -= precision * slope
    system.diagonal[t] += precision * curvature
    system.diagonal[-1] += precision * curvature
    system.border[-1, t] += precision * curvature
    return precision * value


@inner
def _add_timed_index(series: Series, i: int, position: np.ndarray, system: System) -> float:
    """An index that is taken during a step, and so ties the states at both its ends."""
    steps, timing, total = series.catch.size, series.timing[i], 0.0
    for t in range(steps - 1):
        precision = series.precision[t, i]
        residual = followed(position, t, timing) + position[steps + i] - series.log_index[t, i]
        total += _add_normal(system, steps + i, residual, precision)
        for state, share in ((t, 1.0 - timing), (t + 1, timing)):
            system.gradient[state] += precision * share * residual
            system.diagonal[state] += precision * share**2
            system.border[i, state] += precision * share
        system.below[t] += precision * timing * (1.0 - timing)
    return total


@inner
def _add_indices(series: Series, position: np.ndarray, system: System) -> float:
    steps, indices = series.precision.shape
    total = 0.0
    for i in range(indices):
        if series.timing[i] > 0.0:
            total += _add_timed_index(series, i, position, system)
        else:
            log_q, by_q, q_precision = position[steps + i], 0.0, 0.0
            for t in range(steps):
                precision = series.precision[t, i]
                residual = position[t] + log_q - series.log_index[t, i]
                total += _add_normal(system, t, residual, precision)
                by_q += precision * residual
                q_precision += precision
                system.border[i, t] = precision
            system.gradient[steps + i], system.diagonal[steps + i] = by_q, q_precision
        if system.diagonal[steps + i] == 0.0:  # never observed: its q stays where it is
            system.diagonal[steps + i] = 1.0
    return total


@inner
def _add_dynamics(
    curve: Curve, catch: np.ndarray, position: np.ndarray, process_sd: float, system: System
) -> float:
    gradient, diagonal, below, border = system
    r, k = math.exp(position[-2]), math.exp(position[-1])
    precision = 1.0 / process_sd**2
    total = 0.0
    for t in range(catch.size):
        depletion = math.exp(position[t])
        rate = catch[t] / (k * depletion)
        if rate > EXACT_RATE:
            total += _add_penalty(system, t, rate, precision)
        if t + 1 == catch.size:
            break
        production, production_slope = growth(curve, depletion, position[t])
        removal, removal_slope = _removal(rate)
        change = 1.0 + r * production - removal
        if not change > 0.0:
            return math.inf
        residual = position[t + 1] - position[t] - math.log(change) + 0.5 * process_sd**2
        # The residual's derivatives; that by the next state is 1.
        scale = -1.0 / change
        by_r, by_k = scale * r * production, scale * removal_slope
        by_state = scale * r * production_slope + by_k - 1.0

        total += _add_normal(system, t + 1, residual, precision)
        gradient[t] += precision * by_state * residual
        diagonal[t] += precision * by_state**2
        below[t] += precision * by_state
        for row, derivative in ((-2, by_r), (-1, by_k)):
            gradient[row] += precision * derivative * residual
            diagonal[row] += precision * derivative**2
            border[row, t] += precision * derivative * by_state
            border[row, t + 1] += precision * derivative
        border[-1, -2] += precision * by_k * by_r
    return total


@inlined
def _add_stock_priors(priors: Priors, position: np.ndarray, system: System) -> float:
    """The priors on K, on MSY and on one step's depletion."""
    at_r, at_k, step = position.size - 2, position.size - 1, priors.status_step
    total = _add_normal(system, at_k, position[at_k] - priors.log_k_mean, priors.log_k_precision)
    miss, precision = position[at_r] + position[at_k] - priors.log_rk_mean, priors.log_rk_precision
    total += _add_normal(system, at_k, miss, precision)
    _add_normal(system, at_r, miss, precision)
    system.border[-1, at_r] += precision
    miss = position[step] - priors.log_status_mean
    return total + _add_normal(system, step, miss, priors.log_status_precision)


@inner
def linearise(
    curve: Curve,
    priors: Priors,
    series: Series,
    position: np.ndarray,
    process_sd: float,
    system: System,
) -> float:
    """Return the objective at a position, and fill the system with its derivatives."""
    clear(system)
    initial_mean, initial_sd = initial_prior(priors, process_sd)
    log_r = position.size - 2
    total = _add_normal(system, 0, position[0] - initial_mean, initial_sd**-2)
    total += _add_normal(system, log_r, position[log_r] - priors.log_r_mean, priors.log_r_sd**-2)
    total += _add_stock_priors(priors, position, system)
    total += _add_indices(series, position, system)
    return total + _add_dynamics(curve, series.catch, position, process_sd, system)
