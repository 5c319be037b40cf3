"""What a statistic is, and what it is computed from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.simulation.statistics.options import StatisticOptions

# An index may be interrupted, the years before the first decision need have no TAC, and a
# production model has no recruits.
_MAY_BE_MISSING = ("observed_index", "tac", "recruits")


class Window:
    """Some replicates of a projection over one period: what a statistic is computed from.

    `window[name]` reads a variable of the projection on first use. Replicates are its first axis
    and years its last, which has length 1 for reference points so that they broadcast.
    """

    def __init__(
        self,
        projection: xr.Dataset,
        history: xr.Dataset,
        period: tuple[int, int],
        settings: StatisticOptions,
        seed: int,
    ) -> None:
        self.projection = projection
        self.history = history
        self.first_year, self.last_year = period
        self.settings = settings
        self.seed = seed
        self._arrays: dict[str, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._arrays:
            self._arrays[name] = self.read(name, self.first_year, self.last_year)
        return self._arrays[name]

    def read(self, name: str, first_year: int, last_year: int) -> np.ndarray:
        """A variable over other years of the projection than the period's."""
        variable = self.projection.variables[name]
        if "year" in variable.dims:
            span = self.projection.indexes["year"].slice_indexer(first_year, last_year)
            years = variable.isel(year=span).compute()
            values = years.transpose("replicate", ..., "year").values
        else:
            values = variable.values[:, None]
        # One memory layout fixes the order of sums, whatever the size of the block.
        values = np.ascontiguousarray(values, dtype=float)
        # A comparison with NaN is false, which would pass for a plausible probability.
        if name not in _MAY_BE_MISSING and np.isnan(values).any():
            raise InputError(
                f"The projection's {name} has missing values in {first_year}–{last_year}, so it "
                "is unfinished or damaged. Run it again."
            )
        return values


@dataclass(frozen=True)
class Statistic:
    """The definition of a performance statistic."""

    name: str
    label: str
    unit: str
    """Empty for a ratio."""
    description: str
    more_is_better: bool
    function: Callable[[Window], np.ndarray]
    """Gives one value per replicate, with a second axis if `by` is set."""
    by: Literal["fleet", "index"] | None = None
    needs: tuple[str, ...] = ()
    """The variables of a projection that older stores lack. Without them it has no row."""


def ratio(top: np.ndarray, bottom: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    """top / bottom where bottom is positive."""
    positive = bottom > 0
    return np.where(positive, top / np.where(positive, bottom, 1), otherwise)
