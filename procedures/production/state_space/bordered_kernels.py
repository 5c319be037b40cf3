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
    # Each row of the border first becomes that of L D, and then that of L. The first part is done
    # in this loop, where it costs nothing beside the wait for each division.
    pivot = diagonal[0]
    for t in range(steps - 1):
        factor = below[t] / pivot
        pivot = diagonal[t + 1] = diagonal[t + 1] - factor * below[t]
        below[t] = factor
        for i in range(border.shape[0]):
            border[i, t + 1] -= factor * border[i, t]
    for i in range(border.shape[0]):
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
    value = vector[0]
    for t in range(steps - 1):
        value = vector[t + 1] = vector[t + 1] - system.below[t] * value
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
    value = vector[steps - 1]
    for t in range(steps - 2, -1, -1):
        value = vector[t] = vector[t] - system.below[t] * value


@inner
def log_determinant(system: System, added_to_last: float) -> float:
    """ln |H| from its factors, had a number been added to H's last diagonal element."""
    total = math.log(system.diagonal[-1] + added_to_last)
    for j in range(system.diagonal.size - 1):
        total += math.log(system.diagonal[j])
    return total
