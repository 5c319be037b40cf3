"""Summaries of weighted draws. In NumPy they would hold the GIL for a sixth of each fit."""

import math

import numpy as np

from mse.core.compiler import inner, kernel

HEAVIEST_TAIL = 10.0
"""Stands for a Pareto k that cannot be estimated, since so few weights are above zero."""


@kernel
def normalise(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that sum to 1 and Kish's effective sample size; NaN if all weights are zero."""
    highest, total, squares = -math.inf, 0.0, 0.0
    for value in log_weights:
        highest = max(highest, value)
    weights = np.empty(log_weights.size)
    for i in range(weights.size):
        weights[i] = math.exp(log_weights[i] - highest)
        total += weights[i]
    for i in range(weights.size):
        weights[i] /= total
        squares += weights[i] ** 2
    return weights, 1.0 / squares


@inner
def _select(values: np.ndarray, weights: np.ndarray, level: float) -> float:
    """The least value at which the weights reach a level. It reorders both (Hoare's method)."""
    low, high = 0, values.size - 1
    while low < high:
        pivot, i, j = values[(low + high) // 2], low - 1, high + 1
        while True:
            i, j = i + 1, j - 1
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i >= j:
                break
            values[i], values[j] = values[j], values[i]
            weights[i], weights[j] = weights[j], weights[i]
        below = 0.0
        for k in range(low, j + 1):
            below += weights[k]
        if below >= level:
            high = j
        else:
            low, level = j + 1, level - below
    return values[low]


@kernel
def quantiles(columns: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """One quantile of each column. A draw of no weight may hold anything."""
    values, kept, found = np.empty(weights.size), np.empty(weights.size), np.empty(levels.size)
    for column in range(levels.size):
        count = 0
        for i in range(weights.size):
            if weights[i] > 0.0:
                values[count], kept[count] = columns[i, column], weights[i]
                count += 1
        found[column] = _select(values[:count], kept[:count], levels[column])
    return found


@kernel
def status_columns(positions: np.ndarray, process_sd: np.ndarray, last: int) -> np.ndarray:
    """Logs of depletion, biomass, 1/(B r), r K, r and K, about the catch of step `last`; and σp."""
    columns = np.empty((process_sd.size, 7))
    for i in range(process_sd.size):
        before, depletion = positions[i, last], positions[i, last + 1]
        r, k = positions[i, -2], positions[i, -1]
        row = (depletion, depletion + k, -(before + k + r), r + k, r, k, process_sd[i])
        for column in range(7):
            columns[i, column] = row[column]
    return columns


@kernel
def share_near(values: np.ndarray, weights: np.ndarray, point: float, reach: float) -> float:
    share = 0.0
    for i in range(values.size):
        if abs(values[i] - point) < reach:
            share += weights[i]
    return share


@inner
def _mean_log(excesses: np.ndarray, slope: float) -> float:
    total = 0.0
    for excess in excesses:
        total += math.log1p(-slope * excess)
    return total / excesses.size


@kernel
def pareto_k(weights: np.ndarray) -> float:
    """The shape of a generalised Pareto fit to the largest 3√n weights.

    The estimator is Zhang and Stephens's (2009), with the weak prior of Vehtari and others (2024).
    """
    values, ones, count = np.empty(weights.size), np.empty(weights.size), 0
    for weight in weights:
        if weight > 0.0:
            values[count], ones[count] = weight, 1.0
            count += 1
    if count < 30:
        return HEAVIEST_TAIL
    size = int(min(3.0 * math.sqrt(count), count / 5.0))
    cut = _select(values[:count], ones[:count], float(count - size))
    tail, largest = values[count - size : count], 0.0
    for i in range(size):
        tail[i] -= cut
        largest = max(largest, tail[i])
    quartile = _select(tail, ones[:size], float(int(size / 4.0 + 0.5)))
    if not quartile > 0.0:  # equal weights have no tail
        return 0.0
    points = 30 + int(math.sqrt(size))
    slopes, fits = np.empty(points), np.empty(points)
    for j in range(points):
        slopes[j] = 1.0 / largest + (1.0 - math.sqrt(points / (j + 0.5))) / (3.0 * quartile)
        shape = _mean_log(tail, slopes[j])
        fits[j] = size * (math.log(-slopes[j] / shape) - shape - 1.0)
    chances, slope = normalise(fits)[0], 0.0
    for j in range(points):
        slope += chances[j] * slopes[j]
    shape = (size * _mean_log(tail, slope) + 5.0) / (size + 10.0)
    return shape if shape < HEAVIEST_TAIL else HEAVIEST_TAIL
