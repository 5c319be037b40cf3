"""The state-space posterior in coordinates that suit NUTS, with its gradient.

Sampling the depletions themselves makes a funnel at small σp, and sampling the process errors
makes a ridge when the indices are precise. Here each depletion is instead given by a *score*: its
distance, in SDs, from what the last depletion and all later indices lead one to expect under a
linearised model. The scores are then nearly independent standard normals at any σp. The
linearisation only chooses the coordinates: the density is exact, with their Jacobian.

A *point* holds the scores, each ln q, and free forms of ln r and ln K. Then come the logs of each
index's extra SD and of σp, where these are estimated.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core.compiler import inlined, inner, kernel
from mse.core.sampling.nuts_kernels import Chain, no_u_turn
from mse.core.sampling.target_kernels import room_for, row_by_row
from procedures.production.curve_kernels import growth
from procedures.production.curves import Curve
from procedures.production.state_space.density_kernels import (
    FLOOR,
    PENALISED_RATE,
    followed,
    log_sd_prior,
    scale_prior,
)
from procedures.production.state_space.layout import Priors, Series

# Columns of `Target.tape`. The indices from a step on say that its log depletion x has the log
# likelihood INFORMATION x − PRECISION x²/2. MEAN is that of x given the last; the next three are
# the derivatives of the next MEAN, and the last two those of the density.
_PRECISION, _INFORMATION, _MEAN, _BY_X, _BY_LOG_R, _BY_LOG_K = range(6)
_BY_PRECISION, _BY_INFORMATION = 6, 7
TAPE_COLUMNS = 8

_BEND = 0.1
"""ln r follows its free form until about this far from its upper bound."""


class Target(NamedTuple):
    """A model with its data and its linearisation, and room to work."""

    curve: Curve
    priors: Priors
    stated: Series
    extra_sd_mean: float  # of the exponential prior on each index's extra SD; 0 if there is none
    series: Series  # with the last point's extra variance
    linear: np.ndarray  # (step, a to e): next ln x ≈ (1 + a r + b/K) ln x + c r + d/K + e
    position: np.ndarray  # of the last point
    tape: np.ndarray  # (step, column)


@kernel
def linearise(curve: Curve, catch: np.ndarray, position: np.ndarray) -> np.ndarray:
    """`Target.linear`, about a position."""
    linear = np.empty((catch.size, 5))
    r, k = math.exp(position[-2]), math.exp(position[-1])
    for t in range(catch.size):
        x = position[t]
        rate, slope = growth(curve, math.exp(x), x)
        removal = min(catch[t] / math.exp(x), 0.8 * k)  # no line suits a collapse
        ratio = max(1.0 + r * rate - removal / k, 0.2)
        linear[t, 0], linear[t, 1] = slope / ratio, removal / ratio
        linear[t, 2], linear[t, 3] = (rate - slope * x) / ratio, -removal * (1.0 + x) / ratio
        linear[t, 4] = math.log(ratio) - (r * rate - removal / k) / ratio
    return linear


@inlined
def _line(linear: np.ndarray, t: int, r: float, k: float, variance: float) -> tuple[float, float]:
    slope = 1.0 + linear[t, 0] * r + linear[t, 1] / k
    return slope, linear[t, 2] * r + linear[t, 3] / k + linear[t, 4] - 0.5 * variance


@inner
def _widen(target: Target, point: np.ndarray) -> float:
    """Add each index's extra variance to `target.series`. Returns the sum of ln(1/σo)."""
    stated, series, total = target.stated, target.series, 0.0
    for i in range(stated.timing.size):
        extra = math.exp(2.0 * point[target.position.size + i])
        for t in range(stated.catch.size):
            if stated.precision[t, i] > 0.0:
                series.precision[t, i] = 1.0 / (1.0 / stated.precision[t, i] + extra)
                series.log_index[t, i] = stated.log_index[t, i] + 0.5 * extra
                total += 0.5 * math.log(series.precision[t, i])
    return total


@inner
def _filter_backward(target: Target, r: float, k: float, variance: float) -> None:
    """An index taken during a step is here shared between the states at its ends."""
    series, priors, tape = target.series, target.priors, target.tape
    steps, indices = series.precision.shape
    precision = information = 0.0
    for t in range(steps - 1, -1, -1):
        slope, intercept = _line(target.linear, t, r, k, variance)
        gain = slope / (1.0 + variance * precision)
        information = gain * (information - precision * intercept)
        precision *= gain * slope
        for i in range(indices):
            for at, share in ((t, 1.0 - series.timing[i]), (t - 1, series.timing[i])):
                if share > 0.0 and at >= 0:
                    scaled = series.log_index[at, i] - target.position[steps + i]
                    precision += share * series.precision[at, i]
                    information += share * series.precision[at, i] * scaled
        if t == priors.status_step:
            precision += priors.log_status_precision
            information += priors.log_status_precision * priors.log_status_mean
        tape[t, _PRECISION], tape[t, _INFORMATION] = precision, information


@inner
def _unfold(
    target: Target, point: np.ndarray, gradient: np.ndarray, r: float, k: float, variance: float
) -> float:
    """Turn scores into depletions. Returns their log density, with the indices' likelihood.

    `gradient` receives the derivatives of the likelihood alone, by ln x, ln q and extra variance.
    """
    series, priors, tape = target.series, target.priors, target.tape
    steps, indices = series.precision.shape
    mean, spread, total = -0.5 * variance, variance, 0.0
    if not math.isnan(priors.log_initial_sd):
        mean, spread = priors.log_initial_mean, priors.log_initial_sd**2
    for t in range(steps):
        shrink = 1.0 / (1.0 + spread * tape[t, _PRECISION])
        error = spread * shrink * (tape[t, _INFORMATION] - tape[t, _PRECISION] * mean)
        error += math.sqrt(spread * shrink) * point[t]
        x = target.position[t] = mean + error
        tape[t, _MEAN] = mean
        total += 0.5 * (math.log(shrink) - error * error / spread)
        for i in range(indices):
            timing = series.timing[i]
            at = t - 1 if timing > 0.0 else t  # the last value whose states are known
            if at < 0:
                continue
            state, precision = followed(target.position, at, timing), series.precision[at, i]
            residual = series.log_index[at, i] - point[steps + i] - state
            pull = precision * residual
            total -= 0.5 * pull * residual
            gradient[at] += (1.0 - timing) * pull
            gradient[t] += timing * pull
            gradient[steps + i] += pull
            if target.extra_sd_mean > 0.0:
                gradient[target.position.size + i] += 0.5 * (pull * pull - pull - precision)
        if t == priors.status_step:
            total -= 0.5 * priors.log_status_precision * (x - priors.log_status_mean) ** 2
            gradient[t] -= priors.log_status_precision * (x - priors.log_status_mean)
        depletion = math.exp(x)
        rate, slope = growth(target.curve, depletion, x)
        harvest = series.catch[t] / (k * depletion)
        ratio = 1.0 + r * rate - min(harvest, 1.0)
        if ratio > 0.0:
            mean = x + math.log(ratio)
            tape[t, _BY_LOG_K] = harvest / ratio if harvest < 1.0 else 0.0
            tape[t, _BY_LOG_R] = r * rate / ratio
            tape[t, _BY_X] = 1.0 + r * slope / ratio + tape[t, _BY_LOG_K]
        else:
            mean = math.log(FLOOR)
            tape[t, _BY_X] = tape[t, _BY_LOG_R] = tape[t, _BY_LOG_K] = 0.0
        mean, spread = mean - 0.5 * variance, variance
    return total


@inner
def _penalty(
    target: Target, gradient: np.ndarray, k: float, variance: float
) -> tuple[float, float]:
    """The harvest penalty and its derivative by ln K. Those by ln x are added to `gradient`."""
    total = by_log_k = 0.0
    for t in range(target.series.catch.size):
        excess = target.series.catch[t] / (PENALISED_RATE * k * math.exp(target.position[t]))
        if excess > 1.0:
            total -= math.log(excess) / variance
            gradient[t] += 1.0 / variance
            by_log_k += 1.0 / variance
    return total, by_log_k


@inner
def _reverse_unfold(
    target: Target, point: np.ndarray, gradient: np.ndarray, variance: float
) -> tuple[float, float, float]:
    """Carry derivatives from ln x back to the scores. Returns those by ln r, ln K and σp²."""
    tape = target.tape
    by_mean = by_log_r = by_log_k = by_variance = 0.0
    for t in range(len(tape) - 1, -1, -1):
        by_x = gradient[t] + by_mean * tape[t, _BY_X]
        by_log_r += by_mean * tape[t, _BY_LOG_R]
        by_log_k += by_mean * tape[t, _BY_LOG_K]
        own_prior = t == 0 and not math.isnan(target.priors.log_initial_sd)
        spread = target.priors.log_initial_sd**2 if own_prior else variance
        precision, mean = tape[t, _PRECISION], tape[t, _MEAN]
        shrink = 1.0 / (1.0 + spread * precision)
        sd, pull = math.sqrt(spread * shrink), shrink * (tape[t, _INFORMATION] - precision * mean)
        noise = sd * point[t] / spread
        by_error = by_x - pull - noise
        gradient[t] = by_error * sd
        by_information = by_error * spread * shrink
        by_mean = by_x - by_information * precision
        by_widening = -by_information * (pull + 0.5 * noise) - 0.5 * shrink
        tape[t, _BY_INFORMATION] = by_information
        tape[t, _BY_PRECISION] = by_widening * spread - by_information * mean
        if not own_prior:
            by_variance += 0.5 * (pull + noise) ** 2 + by_error * (pull + 0.5 * noise)
            by_variance += by_widening * precision - 0.5 * by_mean
    return by_log_r, by_log_k, by_variance


@inner
def _reverse_filter(
    target: Target, gradient: np.ndarray, r: float, k: float, variance: float
) -> tuple[float, float, float]:
    """Carry derivatives through the filter, to ln q and extra variance.

    Returns those by ln r, ln K and σp².
    """
    tape, linear, series = target.tape, target.linear, target.series
    steps, indices = target.series.precision.shape
    by_precision = by_information = by_r = by_inverse_k = by_variance = 0.0
    for t in range(steps):
        by_precision += tape[t, _BY_PRECISION]
        by_information += tape[t, _BY_INFORMATION]
        for i in range(indices):
            for at, share in ((t, 1.0 - series.timing[i]), (t - 1, series.timing[i])):
                if share > 0.0 and at >= 0:
                    weight = share * series.precision[at, i]
                    gradient[steps + i] -= by_information * weight
                    if target.extra_sd_mean > 0.0:
                        scaled = series.log_index[at, i] - target.position[steps + i]
                        by_weight = by_precision + by_information * scaled
                        by_extra = 0.5 * by_information - series.precision[at, i] * by_weight
                        gradient[target.position.size + i] += weight * by_extra
        if t + 1 == steps:
            break
        precision, information = tape[t + 1, _PRECISION], tape[t + 1, _INFORMATION]
        slope, intercept = _line(linear, t, r, k, variance)
        shrink = 1.0 / (1.0 + variance * precision)
        gain = slope * shrink
        by_gain = by_precision * slope * precision
        by_gain += by_information * (information - precision * intercept)
        by_slope = by_precision * gain * precision + by_gain * shrink
        by_intercept, by_widening = -by_information * gain * precision, -by_gain * gain * shrink
        by_r += by_slope * linear[t, 0] + by_intercept * linear[t, 2]
        by_inverse_k += by_slope * linear[t, 1] + by_intercept * linear[t, 3]
        by_variance += by_widening * precision - 0.5 * by_intercept
        by_information *= gain
        by_precision = by_precision * slope * gain - by_information * intercept
        by_precision += by_widening * variance
    return by_r * r, -by_inverse_k / k, by_variance


@inner
def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@inner
def log_density(target: Target, point: np.ndarray, gradient: np.ndarray) -> float:
    """The log posterior density of a point, with its gradient. Sets `target.position`."""
    priors, position = target.priors, target.position
    at_r, at_k = position.size - 2, position.size - 1
    for i in range(position.size):
        position[i] = point[i]
    for i in range(point.size):
        gradient[i] = 0.0
    log_r_slope = 0.0
    if priors.log_r_upper < math.inf:
        room = (priors.log_r_upper - point[at_r]) / _BEND
        position[at_r], log_r_slope = (
            priors.log_r_upper - _BEND * _softplus(room),
            -_softplus(-room),
        )
    width, share = priors.log_k_upper - priors.log_k_lower, math.exp(-_softplus(-point[at_k]))
    position[at_k] = priors.log_k_lower + width * share
    estimated = math.isnan(priors.process_sd)
    sd = math.exp(point[-1]) if estimated else priors.process_sd
    r, k, variance = math.exp(position[at_r]), math.exp(position[at_k]), sd * sd

    total = _widen(target, point) if target.extra_sd_mean > 0.0 else 0.0
    _filter_backward(target, r, k, variance)
    total += _unfold(target, point, gradient, r, k, variance)
    penalty, penalty_by_log_k = _penalty(target, gradient, k, variance)
    direct = _reverse_unfold(target, point, gradient, variance)
    filtered = _reverse_filter(target, gradient, r, k, variance)

    score = (position[at_r] - priors.log_r_mean) / priors.log_r_sd
    total += penalty - 0.5 * score * score + log_r_slope
    total -= _softplus(point[at_k]) + _softplus(-point[at_k])
    by_log_r, r_slope = direct[0] + filtered[0] - score / priors.log_r_sd, math.exp(log_r_slope)
    by_log_k = direct[1] + filtered[1] + penalty_by_log_k
    scale, scale_by_log_r, scale_by_log_k = scale_prior(priors, position[at_r], position[at_k])
    total, by_log_r, by_log_k = total + scale, by_log_r + scale_by_log_r, by_log_k + scale_by_log_k
    gradient[at_r] = by_log_r * r_slope + (r_slope - 1.0) / _BEND
    gradient[at_k] = by_log_k * width * share * (1.0 - share) + 1.0 - 2.0 * share
    if estimated:
        total += log_sd_prior(priors, point[-1], sd)
        by_log_sd = 2.0 * (variance * (direct[2] + filtered[2]) - penalty)
        if priors.variance_shape > 0.0:
            by_prior = priors.variance_scale / variance - priors.variance_shape
            gradient[-1] = by_log_sd + 2.0 * by_prior
        else:
            gradient[-1] = by_log_sd + 1.0 - sd / priors.process_sd_mean
    if target.extra_sd_mean > 0.0:
        for i in range(position.size, position.size + target.series.timing.size):
            extra_sd = math.exp(point[i])
            total += point[i] - extra_sd / target.extra_sd_mean
            gradient[i] = 2.0 * extra_sd**2 * gradient[i] + 1.0 - extra_sd / target.extra_sd_mean
    return total


_fill = row_by_row(log_density)


@kernel
def evaluate(target: Target, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log density, its gradient and the position, for each row of points."""
    results = room_for(points, target.position)
    _fill(target, target.position, points, results)
    return results


_sample = no_u_turn(log_density)


@kernel
def run_chain(
    target: Target, chain: Chain, step: float, adapt: bool, draws: np.ndarray
) -> tuple[float, int]:
    return _sample(target, chain, step, adapt, draws)
