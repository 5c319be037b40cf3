"""Kernels for the random part of a projection."""

import math

import numpy as np

from mse.core.compiler import kernel
from mse.core.random_kernels import fill_normal


@kernel
def autoregress(
    keys: np.ndarray,
    last: np.ndarray,
    gap: np.ndarray,
    sd: np.ndarray,
    autocorrelation: np.ndarray,
    years: int,
) -> np.ndarray:
    """Zero-mean AR(1) series, as (key, year), that begin `gap` years after the value `last`.

    x[t + g] = ρ^g x[t] + σ √(1 − ρ^2g) z, so that σ is the marginal SD.
    """
    series = np.empty((keys.size, years))
    state = np.empty(1, np.uint64)
    for i in range(keys.size):
        state[0] = keys[i]
        fill_normal(state, series[i])
        value, memory = last[i], autocorrelation[i] ** gap[i]
        for year in range(years):
            value = memory * value + sd[i] * math.sqrt(1.0 - memory * memory) * series[i, year]
            series[i, year] = value
            memory = autocorrelation[i]
    return series
