"""From weighted draws to draws of equal weight."""

import numpy as np


def resample(weights: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """The positions of `count` draws.

    Systematic resampling adds the least noise; shuffled, any part of it is a sample too.
    """
    reached = weights.cumsum()
    points = (np.arange(count) + random.random()) / count * reached[-1]
    return random.permutation(reached.searchsorted(points))
