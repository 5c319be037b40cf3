"""What a kind of operating model states about itself, so that no other layer tells kinds apart."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import xarray as xr
from pydantic import Field, PositiveFloat, field_validator

from mse.core.errors import InputError
from mse.core.settings import Settings
from mse.core.tasks import TaskRunner, run_in_series
from operating_models.assumptions import Future
from operating_models.base import OperatingModel
from operating_models.index_aliases import seen_indices

ROLE_KEYS = {"role", "weight"}
"""The keys that say how a model's results are used, and change none of them."""
AFTER_FITTING = {"future", "reference_points", "index_aliases", "revised_catch", *ROLE_KEYS}
"""The keys that play no part in a conditioning. Models that differ only in these share one."""


@dataclass(frozen=True)
class Workload:
    """What a model's cost depends on."""

    draws: int
    cells: int
    """Ages, times groups, times the steps of a year."""
    conditioning_seconds: float = 0.0
    replicate_year_seconds: float = 2e-6


class ModelKind(Settings):
    """A study's description of an operating model. Each kind has the keys `kind` and `future`."""

    if TYPE_CHECKING:

        @property
        def kind(self) -> str: ...

        @property
        def future(self) -> Future: ...

    sentence: ClassVar[str]
    """What it is, for a reader who is no modeller."""
    has_spawning_biomass: ClassVar[bool] = True
    """False if its `ssb` is really the biomass that is fished."""

    role: Literal["reference", "robustness"] | None = None
    """Whether results are pooled over the model (`reference`) or not (`robustness`). By default
    they are, unless it shares an earlier reference model's conditioning."""
    weight: PositiveFloat | None = None
    """Its relative weight in the reference set, by default 1."""
    index_aliases: dict[str, str] = Field(default_factory=dict)
    """Gives procedures one index under another's name, as `{ cpue = "LL3" }`."""

    @field_validator("index_aliases")
    @classmethod
    def _check_aliases(cls, aliases: dict[str, str]) -> dict[str, str]:
        if len(set(aliases.values())) < len(aliases):
            raise ValueError("an index has two names, so it could count twice; give it one")
        if "catch" in aliases or not all(map(str.strip, aliases)):
            raise ValueError("an index cannot be named catch, or be blank; choose another name")
        return aliases

    @abstractmethod
    def observed_indices(self, data: xr.Dataset) -> tuple[str, ...]:
        """The indices that are simulated."""

    def seen_indices(self, data: xr.Dataset) -> tuple[str, ...]:
        """The names under which procedures see them. Raises `InputError` for a wrong alias."""
        return tuple(seen_indices(self.observed_indices(data), self.index_aliases))

    @abstractmethod
    def workload(self, data: xr.Dataset, workers: int) -> Workload:
        """Its size, and rough times on this many cores."""

    def completed(self, data: xr.Dataset) -> tuple[Self, list[str]]:
        """With the keys filled in that a study leaves to its data, and notes that say so."""
        return self, []

    def fit_inputs(self, data: xr.Dataset) -> tuple[dict[str, Any], xr.Dataset]:
        """The settings and the data that `condition` depends on."""
        return self.model_dump(exclude=AFTER_FITTING), data

    def spawning_time(self, history: xr.Dataset) -> float:
        """The fraction of a year that has passed when SSB is taken, where that is known."""
        return 0.0

    @abstractmethod
    def check(self, data: xr.Dataset) -> None:
        """Raise `InputError` if these settings do not suit the data."""

    @abstractmethod
    def condition(
        self, data: xr.Dataset, seed: int, run_tasks: TaskRunner = run_in_series
    ) -> xr.DataTree:
        """The costly step, whose result is kept. `future` plays no part in it."""

    @abstractmethod
    def build(self, conditioned: xr.DataTree, data: xr.Dataset) -> OperatingModel:
        """The operating model that the result of `condition` gives."""

    def without_fishing(self, model: OperatingModel, data: xr.Dataset) -> xr.Dataset:
        """The history of the built `model` had it never been fished, for `with_unfished`."""
        raise InputError(f"A {self.kind} model has no dynamic SSB0. Ask for none in [statistics].")
