"""The exact posterior density of the state-space model of Edwards (2020)."""

import math

import numpy as np

from mse.core.compiler import inlined, kernel
from procedures.production.curve_kernels import growth
from procedures.production.curves import Curve
from procedures.production.state_space.layout import Priors, Series

PENALISED_RATE = 0.95
"""Harvest rates above this are penalised."""
FLOOR = 0.01
"""Stands in for an expected depletion that is not positive."""


@inlined
def initial_prior(priors: Priors, process_sd: float) -> tuple[float, float]:
    """The mean and SD of the first log depletion."""
    if math.isnan(priors.log_initial_sd):
        return -0.5 * process_sd**2, process_sd
    return priors.log_initial_mean, priors.log_initial_sd


@inlined
def log_sd_prior(priors: Priors, log_sd: float, process_sd: float) -> float:
    """The log prior density of ln σp: σp is exponential, or σp² inverse gamma."""
    if priors.variance_shape > 0.0:
        return -2.0 * priors.variance_shape * log_sd - priors.variance_scale / process_sd**2
    return log_sd - process_sd / priors.process_sd_mean


@inlined
def scale_prior(priors: Priors, log_r: float, log_k: float) -> tuple[float, float, float]:
    """The log density of the priors on K and MSY, and its derivatives by ln r and ln K."""
    k_miss, msy_miss = log_k - priors.log_k_mean, log_r + log_k - priors.log_rk_mean
    by_k, by_msy = -priors.log_k_precision * k_miss, -priors.log_rk_precision * msy_miss
    return 0.5 * (by_k * k_miss + by_msy * msy_miss), by_msy, by_k + by_msy


@inlined
def followed(position: np.ndarray, t: int, timing: float) -> float:
    """The log depletion that an index follows in step t."""
    if timing > 0.0:
        return (1.0 - timing) * position[t] + timing * position[t + 1]
    return position[t]


@inlined
def process_sd_terms(priors: Priors, steps: int, process_sd: float) -> float:
    """The terms of the log density that hold σp alone: normalising constants and its prior."""
    total = -(steps - 1) * math.log(process_sd) - math.log(initial_prior(priors, process_sd)[1])
    if math.isnan(priors.process_sd):
        total += log_sd_prior(priors, math.log(process_sd), process_sd)
    return total


@kernel
def log_density(
    curve: Curve, priors: Priors, series: Series, position: np.ndarray, process_sd: float
) -> float:
    """The log posterior density of a position and ln σp, up to a constant.

        ln x[t+1] ~ N(ln(x[t] + g(x[t]) − min(C[t]/K, x[t])) − σp²/2, σp²)
        ln y[t,i] ~ N(ln(q[i] x[t]) − σo²/2, σo²)

    These are equations 7 to 11 of Edwards (2020), with a flat prior on ln q. Each harvest rate
    u = C/(x K) above 0.95 adds −ln(u/0.95)/σp².
    """
    steps, indices = series.precision.shape
    log_r, log_k = position[-2], position[-1]
    if not priors.log_k_lower <= log_k <= priors.log_k_upper or log_r > priors.log_r_upper:
        return -math.inf
    r, k, variance = math.exp(log_r), math.exp(log_k), process_sd**2
    initial_mean, initial_sd = initial_prior(priors, process_sd)
    total = process_sd_terms(priors, steps, process_sd)
    total -= 0.5 * ((log_r - priors.log_r_mean) / priors.log_r_sd) ** 2
    total -= 0.5 * ((position[0] - initial_mean) / initial_sd) ** 2
    total += scale_prior(priors, log_r, log_k)[0]
    miss = position[priors.status_step] - priors.log_status_mean
    total -= 0.5 * priors.log_status_precision * miss**2
    for t in range(steps):
        for i in range(indices):
            state = followed(position, t, series.timing[i])
            residual = series.log_index[t, i] - position[steps + i] - state
            total -= 0.5 * series.precision[t, i] * residual**2
        depletion = math.exp(position[t])
        rate = series.catch[t] / (k * depletion)
        if rate > PENALISED_RATE:
            total -= math.log(rate / PENALISED_RATE) / variance
        if t + 1 < steps:
            production = r * growth(curve, depletion, position[t])[0]
            expected = depletion * (1.0 + production - min(rate, 1.0))
            log_expected = math.log(expected if expected > 0.0 else FLOOR)
            total -= 0.5 * (position[t + 1] - log_expected + 0.5 * variance) ** 2 / variance
    return total
