"""Fit a batch of replicates, each from its own data alone."""

import math

import numpy as np

from procedures.compiler import inner, kernel
from procedures.production.bordered_kernels import System
from procedures.production.laplace_kernels import Fit, find_mode
from procedures.production.model import Curve, Priors, Series


@inner
def _start(fit: Fit) -> None:
    """Start from a level stock that could sustain the largest catch, which is 1."""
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
    log_k = math.log(2.0) - priors.log_r_mean - level
    position[-1] = min(max(log_k, priors.log_k_lower), priors.log_k_upper)


@kernel
def fit_batch(
    curve: Curve, priors: Priors, batch: Series, first: np.ndarray, stop: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fit steps `first` to `stop` of each replicate; an empty range is a failure.

    The batch's arrays have replicates along a first axis. Returns depletion as (replicate, step),
    ln r and ln K as (replicate, 2), and the process SD, all NaN where there is no estimate.
    """
    replicates, width, indices = batch.precision.shape
    depletion = np.empty((replicates, width))
    parameters = np.empty((replicates, 2))
    process_sd = np.empty(replicates)
    for n in range(replicates):
        for t in range(width):
            depletion[n, t] = math.nan
        parameters[n, 0] = parameters[n, 1] = process_sd[n] = math.nan
        a, b = first[n], stop[n]
        if b <= a:
            continue
        series = Series(batch.catch[n, a:b], batch.log_index[n, a:b], batch.precision[n, a:b])
        size = b - a + indices + 2
        rows = np.empty((6, size))
        system = System(rows[0], rows[1], np.empty(b - a - 1), np.empty((indices + 2, size)))
        fit = Fit(curve, priors, series, rows[2], system, rows[3], rows[4], rows[5])
        _start(fit)
        process_sd[n] = find_mode(fit)
        if not math.isnan(process_sd[n]):
            for t in range(a, b):
                depletion[n, t] = math.exp(fit.position[t - a])
            parameters[n, 0], parameters[n, 1] = fit.position[-2], fit.position[-1]
    return depletion, parameters, process_sd
