"""One recruitment deviation for a year that has several steps, such as quarters."""

import numpy as np


def step_correlations(deviations: np.ndarray) -> np.ndarray:
    """The sample autocorrelations of `deviations(draw, year, step)`, at lags 0 to n − 1 steps.

    NaN is left out. Deviations that never vary count as independent.
    """
    draws, _, steps = deviations.shape
    series = deviations.reshape(draws, -1)
    centred = np.nan_to_num(series - np.nanmean(series, axis=1, keepdims=True))
    sums = np.array(
        [
            (centred[:, lag:] * centred[:, : series.shape[1] - lag]).sum(axis=1)
            for lag in range(steps)
        ]
    ).T
    varies = sums[:, :1] > 1e-6 * series.shape[1]  # far above the rounding of printed recruits
    return np.divide(sums, sums[:, :1], out=np.tile(np.eye(steps)[0], (draws, 1)), where=varies)


def annual_sd(sigma_r: np.ndarray, correlations: np.ndarray) -> np.ndarray:
    """The log SD of the lognormal whose variance is that of the mean of a year's n steps.

    σ² = ln(1 + Σᵢⱼ (exp(σR² ρ|i − j|) − 1) / n²), where ρ is `correlations(draw, lag)`.
    """
    steps = np.arange(correlations.shape[1])
    pairs = correlations[:, np.abs(steps[:, None] - steps)]
    return np.sqrt(np.log1p(np.expm1(sigma_r[:, None, None] ** 2 * pairs).mean(axis=(1, 2))))
