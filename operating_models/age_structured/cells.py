"""Between labelled (group, age) arrays and the padded vectors of cells that kernels see."""

import numpy as np

from mse.core.simd import padded
from operating_models.age_structured.season_kernels import Year


def to_cells(values: np.ndarray, fill: float = 0.0) -> np.ndarray:
    """Join the last two axes, (group, age)."""
    return padded(np.reshape(values, (*np.shape(values)[:-2], -1)), fill)


def from_cells(values: np.ndarray, groups: int, ages: int) -> np.ndarray:
    return values[..., : groups * ages].reshape(*values.shape[:-1], groups, ages)


def empty_year(seasons: int, fleets: int, cells: int) -> Year:
    return Year(
        numbers=padded(np.zeros((seasons, cells))),
        rates=np.zeros((seasons, fleets)),
        taken=np.zeros((seasons, fleets)),
        combined=padded(np.zeros((seasons, cells))),
    )
