"""What every estimator provides."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mse.core.errors import InputError
from mse.core.settings import Settings
from procedures.observations import Observations

_LABELS = {"ssb_ssbmsy": "B/Bmsy", "f_fmsy": "F/Fmsy", "msy": "MSY (t)", "biomass": "Biomass (t)"}


def label_of(quantity: str) -> str:
    """An estimated quantity's name on an axis."""
    return _LABELS.get(quantity, quantity.replace("_", " ").capitalize())


@dataclass(frozen=True)
class Estimate:
    """An estimator's result for a batch of replicates."""

    values: Mapping[str, np.ndarray]
    """Named quantities, one number for each replicate; NaN where the fit failed."""
    failed: np.ndarray
    """True for each replicate whose fit failed."""


class Estimator(Settings):
    """Turns observations into the quantities that a harvest control rule acts on."""

    if TYPE_CHECKING:

        @property
        def kind(self) -> str: ...

    sentence: ClassVar[str]
    """What it does, for a reader who is no modeller."""
    reads_truth: ClassVar[bool] = False
    """Whether it needs the true stock, and so cannot give real advice."""
    estimates_fished_biomass: ClassVar[bool] = False
    """Whether its biomass is what the indices follow, on 1 January, and so is not SSB."""
    years_after_catch: ClassVar[int] = 1
    """From the year of the last catch to the year of its biomass."""
    timing_note: ClassVar[str] = ""
    """What must be said when its estimates are set against the truth."""

    @property
    @abstractmethod
    def quantities(self) -> tuple[str, ...]:
        """The names in every estimate, so that a study can be checked before it runs."""

    @property
    @abstractmethod
    def index_names(self) -> tuple[str, ...]:
        """The indices that it asks for by name; empty if it takes whichever there are."""

    def check(self, available: Sequence[str]) -> None:
        """Refuse data whose indices, by name, are not those that it needs."""
        for name in self.index_names:
            if name not in available:
                raise InputError(
                    f"The estimator asks for the index {name!r}, which is not in the data. "
                    f"Choose from: {', '.join(available) or 'none'}."
                )

    def cautions(self, observations: Observations) -> list[str]:
        """Warnings about real data, which are the first replicate's."""
        return []

    def describe(self) -> str:
        """One plain sentence, with the estimator's values."""
        settings = ", ".join(f"{name} = {value}" for name, value in self if value is not None)
        return f"The estimator has {settings}."

    def seconds(self, years: int) -> float:
        """Roughly what one replicate's estimate costs, from this many years of data."""
        return 0.0

    def fix_for(self, missing: list[str]) -> str:
        """What to do when a rule needs quantities that it does not give."""
        return "choose an estimator that gives what the rule needs"

    @abstractmethod
    def estimate(self, observations: Observations) -> Estimate:
        """Estimate each replicate of a batch, independently of the others."""


def only_index(available: Sequence[str]) -> str:
    """The index of an estimator that names none."""
    if len(available) != 1:
        raise InputError(
            f"The estimator follows one index, but the data have {', '.join(available)}. "
            f'Name it, as in estimator.index = "{available[0]}".'
            if available
            else "The estimator follows an index, but the data have none. Add one."
        )
    return available[0]
