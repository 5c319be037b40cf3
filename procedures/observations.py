"""All that a procedure may know when it decides."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Observations:
    """The data in hand at one decision: the real history, then simulated years.

    A user's function gets one replicate, so each series is a vector over `years`. Built-in
    estimators and rules get a batch, with replicates along a first axis. A value that is missing,
    or that its source's lag still hides, is NaN.
    """

    year: int
    """The year in which the decision is made."""
    tac_year: int
    """The first year to which the TAC applies."""
    years: np.ndarray
    """Consecutive years, through the latest that any source has reached."""
    catch: np.ndarray
    """Annual catch of all fleets, in tonnes."""
    indices: Mapping[str, np.ndarray]
    """Annual indices of abundance, by name."""
    last_tac: np.ndarray
    """The TAC in force, in tonnes."""
    random_key: np.ndarray
    """The key of this replicate's and this decision's own random stream."""

    @cached_property
    def random(self) -> np.random.Generator:
        """One replicate's random numbers for this decision, as in `data.random.normal(0, 0.2)`."""
        return np.random.default_rng(int(self.random_key))

    def select(self, position: int) -> "Observations":
        """One replicate of a batch, as copies that its receiver may change."""
        return replace(
            self,
            years=self.years.copy(),
            catch=self.catch[position].copy(),
            indices={name: values[position].copy() for name, values in self.indices.items()},
            last_tac=self.last_tac[position],
            random_key=self.random_key[position],
        )
