"""Evaluating a target of the samplers at many points."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mse.core.compiler import inner, kernel


def row_by_row(log_density: Callable[..., float]) -> Callable[..., None]:
    """A function that fills the results of `room_for` from each row of points.

    `log_density(target, point, gradient)` leaves what it derives from a point in `derived`.
    """

    @inner
    def fill(target: Any, derived: np.ndarray, points: np.ndarray, results: tuple) -> None:
        density, gradient, values = results
        for row in range(len(points)):
            density[row] = log_density(target, points[row], gradient[row])
            for j in range(derived.size):
                values[row, j] = derived[j]

    return fill


@kernel
def room_for(points: np.ndarray, derived: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For the log density, its gradient and the derived values of each point."""
    return np.empty(len(points)), np.empty(points.shape), np.empty((len(points), derived.size))
