"""What every estimator provides."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from procedures.observations import Observations
from procedures.settings import Settings


@dataclass(frozen=True)
class Estimate:
    """An estimator's result for a batch of replicates."""

    values: Mapping[str, np.ndarray]
    """Named quantities, one number for each replicate; NaN where the fit failed."""
    failed: np.ndarray
    """True for each replicate whose fit failed."""


class Estimator(Settings):
    """Turns observations into the quantities that a harvest control rule acts on."""

    @property
    @abstractmethod
    def quantities(self) -> tuple[str, ...]:
        """The names in every estimate, so that a study can be checked before it runs."""

    @property
    @abstractmethod
    def index_names(self) -> tuple[str, ...]:
        """The indices that it asks for by name; empty if it takes whichever there are."""

    def describe(self) -> str:
        """One plain sentence, with the estimator's values."""
        settings = ", ".join(f"{name} = {value}" for name, value in self if value is not None)
        return f"The estimator has {settings}."

    @abstractmethod
    def estimate(self, observations: Observations) -> Estimate:
        """Estimate each replicate of a batch, independently of the others."""
