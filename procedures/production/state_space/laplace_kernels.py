"""The posterior mode given the process SD, and the process SD from its Laplace marginal."""

import math
from typing import NamedTuple

import numpy as np

from mse.core.compiler import inlined, inner, kernel
from procedures.production.curves import Curve
from procedures.production.state_space.bordered_kernels import (
    System,
    factorise,
    log_determinant,
    solve_lower,
    solve_upper,
)
from procedures.production.state_space.density_kernels import process_sd_terms
from procedures.production.state_space.layout import Priors, Series
from procedures.production.state_space.objective_kernels import linearise

_MAX_ITERATIONS = 500
_TOLERANCE = 1e-8
"""On the squared length of a Newton step, in posterior SDs."""
_LONGEST_STEP = 1.0
"""In any one logarithm."""

_FIRST_LOG_SD = math.log(0.1)
_STRIDE = 0.4
_LOG_SD_RANGE = (math.log(1e-3), math.log(10.0))
_BRACKET_TOLERANCE = 0.1
"""On ln σp. The parabola through so narrow a bracket finds the peak to about 0.001."""


class Fit(NamedTuple):
    """One problem, and the arrays in which it is solved."""

    curve: Curve
    priors: Priors
    series: Series
    position: np.ndarray
    system: System
    step: np.ndarray
    trial: np.ndarray
    best: np.ndarray


@inlined
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for j in range(source.size):
        target[j] = source[j]


@inner
def newton_step(fit: Fit, log_k_lower: float, log_k_upper: float) -> float:
    """Factorise, fill in the step, and return the objective's rate of descent along it."""
    system, step, log_k = fit.system, fit.step, fit.position[-1]
    factorise(system)
    for j in range(step.size):
        step[j] = -system.gradient[j]
    solve_lower(system, step)
    for j in range(step.size - 1):
        step[j] /= system.diagonal[j]
    # ln K is eliminated last, so clipping it here gives the others their best step under the bound.
    lowest = max(log_k_lower - log_k, -_LONGEST_STEP)
    highest = min(log_k_upper - log_k, _LONGEST_STEP)
    step[-1] = min(max(step[-1] / max(system.diagonal[-1], 1e-12), lowest), highest)
    solve_upper(system, step)
    descent = 0.0
    for j in range(step.size):
        descent -= system.gradient[j] * step[j]
    return descent


@inner
def line_search(fit: Fit, process_sd: float, value: float, descent: float) -> float:
    """Move along the step and return the new objective, or NaN if nothing is lower."""
    length = 1.0
    for j in range(fit.step.size):
        if length * abs(fit.step[j]) > _LONGEST_STEP:
            length = _LONGEST_STEP / abs(fit.step[j])
    while length > 1e-10:
        for j in range(fit.step.size):
            fit.trial[j] = fit.position[j] + length * fit.step[j]
        new = linearise(fit.curve, fit.priors, fit.series, fit.trial, process_sd, fit.system)
        gain = (value - new) / (length * descent)
        # A full Newton step gains a half. Asking for a quarter stops zigzags across a valley.
        if gain > 0.25:
            copy(fit.trial, fit.position)
            return new
        length *= 0.5 / (1.0 - gain) if gain > -4.0 else 0.1
    return math.nan


@inner
def log_marginal(fit: Fit, log_sd: float) -> float:
    """Move to the mode given ln σp, and return the Laplace log marginal; −∞ on failure.

    The marginal integrates over the states, ln q, ln r and ln K. On success, the system holds
    the factors of the Hessian at the mode.
    """
    priors, process_sd = fit.priors, math.exp(log_sd)
    value = linearise(fit.curve, priors, fit.series, fit.position, process_sd, fit.system)
    for _ in range(_MAX_ITERATIONS):
        if not math.isfinite(value):
            break
        descent = newton_step(fit, priors.log_k_lower, priors.log_k_upper)
        if abs(descent) < _TOLERANCE:
            # Where the data leave K open, its spread is that of its uniform prior, not infinite.
            prior_precision = 12.0 / (priors.log_k_upper - priors.log_k_lower) ** 2
            volume = -0.5 * log_determinant(fit.system, prior_precision)
            total = process_sd_terms(priors, fit.series.catch.size, process_sd) - value + volume
            return total if math.isfinite(total) else -math.inf
        if not descent > 0.0:
            break
        value = line_search(fit, process_sd, value, descent)
    return -math.inf


@inner
def _try_sd(fit: Fit, log_sd: float, highest: float) -> float:
    """The log marginal, searched from the best mode so far, which it replaces if higher."""
    copy(fit.best, fit.position)
    value = log_marginal(fit, log_sd)
    if value > highest:
        copy(fit.position, fit.best)
    return value


@inlined
def _next_log_sd(
    left: float, middle: float, right: float, left_drop: float, right_drop: float
) -> float:
    """Stride outwards until the peak is bracketed; then the vertex of the parabola."""
    if math.isinf(right):
        return middle + _STRIDE
    if math.isinf(left):
        return middle - _STRIDE
    below, above = middle - left, right - middle
    shift = above**2 * left_drop - below**2 * right_drop
    shift /= 2.0 * (above * left_drop + below * right_drop)
    if right - left < _BRACKET_TOLERANCE:
        return middle + shift if math.isfinite(shift) else middle
    if not abs(shift) > 0.3 * _BRACKET_TOLERANCE:  # too near to narrow the bracket
        shift = math.copysign(0.3 * _BRACKET_TOLERANCE, above - below)
    return middle + shift


@inner
def _search_log_sd(fit: Fit) -> float:
    """The ln σp of highest marginal, leaving the position near its mode; NaN on failure."""
    left, middle, right = -math.inf, _FIRST_LOG_SD, math.inf
    at_left = at_right = -math.inf
    highest = log_marginal(fit, middle)
    copy(fit.position, fit.best)
    for _ in range(_MAX_ITERATIONS):
        log_sd = _next_log_sd(left, middle, right, highest - at_left, highest - at_right)
        if right - left < _BRACKET_TOLERANCE:
            copy(fit.best, fit.position)
            # Beside a failed fit, the best point need not be a peak.
            return log_sd if math.isfinite(at_left + at_right) else math.nan
        if not _LOG_SD_RANGE[0] < log_sd < _LOG_SD_RANGE[1]:
            break
        value = _try_sd(fit, log_sd, highest)
        if value > highest:
            log_sd, middle, value, highest = middle, log_sd, highest, value
        if log_sd < middle:
            left, at_left = log_sd, value
        else:
            right, at_right = log_sd, value
    return math.nan


@inner
def _move_to_mode(fit: Fit) -> float:
    """Move the position to the mode and return the process SD, or NaN on failure."""
    fixed = fit.priors.process_sd
    log_sd = _search_log_sd(fit) if math.isnan(fixed) else math.log(fixed)
    if math.isfinite(log_sd) and math.isfinite(log_marginal(fit, log_sd)):
        return math.exp(log_sd) if math.isnan(fixed) else fixed
    return math.nan


@inner
def _start(fit: Fit) -> None:
    """Start from a level stock that could sustain the largest catch."""
    priors, position = fit.priors, fit.position
    steps, indices = fit.series.precision.shape
    level = math.log(fit.curve.shape)
    for t in range(steps):
        position[t] = level
    for i in range(indices):
        total = weight = 0.0
        for t in range(steps):
            total += fit.series.precision[t, i] * (fit.series.log_index[t, i] - level)
            weight += fit.series.precision[t, i]
        position[steps + i] = total / weight if weight > 0.0 else 0.0
    position[-2] = priors.log_r_mean
    largest = 0.0
    for catch in fit.series.catch:
        largest = max(largest, catch)
    log_k = math.log(2.0 * largest) - priors.log_r_mean - level
    position[-1] = min(max(log_k, priors.log_k_lower), priors.log_k_upper)


@kernel
def new_fit(curve: Curve, priors: Priors, series: Series) -> Fit:
    steps, indices = series.precision.shape
    size = steps + indices + 2
    rows = np.empty((6, size))
    system = System(rows[0], rows[1], np.empty(steps - 1), np.empty((indices + 2, size)))
    fit = Fit(curve, priors, series, rows[2], system, rows[3], rows[4], rows[5])
    _start(fit)
    return fit


@kernel
def find_mode(curve: Curve, priors: Priors, series: Series) -> tuple[np.ndarray, float]:
    """The position at the mode, ignoring any cut-off on r, and the process SD: NaN on failure."""
    fit = new_fit(curve, priors, series)
    return fit.position, _move_to_mode(fit)
