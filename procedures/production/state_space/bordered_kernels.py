"""Symmetric systems that are tridiagonal in the states, with a dense border for the parameters.

Factorising and solving cost O(steps).
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core.compiler import inner


class System(NamedTuple):
    """A gradient and a Hessian H over a position. `factorise` overwrites H with L and D."""

    gradient: np.ndarray
    diagonal: np.ndarray
    """The whole diagonal: states, then parameters."""
    below: np.ndarray
    """H[t + 1, t] for the states."""
    border: np.ndarray
    """H[steps + i, j] at [i, j], for j < steps + i."""


@inner
def clear(system: System) -> None:
    for j in range(system.diagonal.size):
        system.gradient[j] = system.diagonal[j] = 0.0
    for t in range(system.below.size):
        system.below[t] = 0.0
    for i in range(system.border.shape[0]):
        for j in range(system.diagonal.size):
            system.border[i, j] = 0.0


@inner
def factorise(system: System) -> None:
    """H = L D Lᵀ in place, with L unit lower triangular. Only the last pivot may be zero."""
    _, diagonal, below, border = system
    steps = below.size + 1
    for t in range(steps - 1):
        factor = below[t] / diagonal[t]
        diagonal[t + 1] -= factor * below[t]
        below[t] = factor
    for i in range(border.shape[0]):
        # The row first becomes that of L D, and then that of L.
        for t in range(1, steps):
            border[i, t] -= below[t - 1] * border[i, t - 1]
        for earlier in range(i):
            total = 0.0
            for j in range(steps + earlier):
                total += border[i, j] * border[earlier, j]
            border[i, steps + earlier] -= total
        total = 0.0
        for j in range(steps + i):
            factor = border[i, j] / diagonal[j]
            total += factor * border[i, j]
            border[i, j] = factor
        diagonal[steps + i] -= total


@inner
def solve_lower(system: System, vector: np.ndarray) -> None:
    """Replace a vector v with L⁻¹ v."""
    steps = system.below.size + 1
    for t in range(1, steps):
        vector[t] -= system.below[t - 1] * vector[t - 1]
    for i in range(system.border.shape[0]):
        total = 0.0
        for j in range(steps + i):
            total += system.border[i, j] * vector[j]
        vector[steps + i] -= total


@inner
def solve_upper(system: System, vector: np.ndarray) -> None:
    """Replace a vector v with L⁻ᵀ v. If v ~ N(0, D⁻¹), the result is N(0, H⁻¹)."""
    steps = system.below.size + 1
    for i in range(system.border.shape[0] - 1, -1, -1):
        value = vector[steps + i]
        for j in range(steps + i):
            vector[j] -= system.border[i, j] * value
    for t in range(steps - 2, -1, -1):
        vector[t] -= system.below[t] * vector[t + 1]


@inner
def log_determinant(system: System, added_to_last: float) -> float:
    """ln |H| from its factors, had a number been added to H's last diagonal element."""
    total = math.log(system.diagonal[-1] + added_to_last)
    for j in range(system.diagonal.size - 1):
        total += math.log(system.diagonal[j])
    return total
