"""An operating model that is rebuilt from Stock Synthesis runs, as a study describes it."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from mse.core.settings import Settings
from operating_models.assumptions import Future
from operating_models.reference_points import ReferencePoints

Names = Annotated[tuple[str, ...], Field(min_length=1)]


class Calendar(Settings):
    """How a run's years, which are really quarters or other steps, make calendar years."""

    steps_per_year: int = Field(ge=1, le=12)
    """The number of steps in a year."""
    first_step: int
    """The run's number for the step that begins `first_year`."""
    first_year: int
    """A calendar year."""
    ssb: Literal["first", "last", "mean"]
    """Takes a year's SSB from its `first` or `last` step, or their `mean`. F is always the mean."""


class GridSettings(Settings):
    """The keys of `GridModel`, on which its machinery stands."""

    kind: Literal["grid"] = "grid"
    runs: str | Names = "."
    """A run, a folder of runs, or a list of either."""
    skip_broken: bool = False
    """Leaves out runs that cannot be used, with a warning."""
    accept_mismatch: bool = False
    """Uses a run or named index that the rebuilt model misses by over 5%."""
    weights: dict[str, NonNegativeFloat | dict[str, NonNegativeFloat]] = Field(default_factory=dict)
    """Gives weights by run, as `{ base = 2 }`, or by factor, as `{ M = { "0.2" = 1, "0.3" = 3 }
    }`."""
    indices: tuple[str, ...] | dict[str, Names] | None = None
    """Lists the fleets that procedures see, or joins seasonal ones, as `{ LL3 = ["LL3_Q1",
    "LL3_Q2"] }`. The default is every fitted index with a value in the last four years."""
    carry_forward: tuple[int, int] | Literal["forecast"] | None = None
    """The span whose mean selectivity and biology go on, by default the final year. `forecast`
    takes the run's first forecast year."""
    calendar: Calendar | None = None
    """Turns a run's steps, such as quarters, into calendar years."""
    max_f: PositiveFloat = 4.0
    """The ceiling on each fleet's F, per calendar year."""
    starting_states: int = Field(1, ge=1, le=1000)
    """The number of states that each run starts from, spread by its uncertainty in status."""
    reference_points: ReferencePoints = "projection"
    """Judges status by MSY under the catch shares of the `projection`, by that of the `assessment`,
    or by a proxy."""
    future: Future = Future()
    """Changes projections, and leaves the conditioning as it is."""

    def year_of(self, steps: np.ndarray) -> np.ndarray:
        """The calendar year of each of a run's own years."""
        if (calendar := self.calendar) is None:
            return steps
        return calendar.first_year + (steps - calendar.first_step) // calendar.steps_per_year
