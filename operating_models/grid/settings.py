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
    first_step: int
    """The run's number for the step that begins `first_year`."""
    first_year: int
    ssb: Literal["first", "last", "mean"]
    """Which of a year's steps give its SSB. Its F is always their mean."""


class GridSettings(Settings):
    """The keys of `GridModel`, on which its machinery stands."""

    kind: Literal["grid"] = "grid"
    runs: str | Names = "."
    """Runs, or folders of runs, relative to the data folder."""
    skip_broken: bool = False
    """If true, runs that cannot be used are left out, with a warning."""
    accept_mismatch: bool = False
    """If true, a run or a named index that the rebuilt model misses by over 5% is still used."""
    weights: dict[str, NonNegativeFloat | dict[str, NonNegativeFloat]] = Field(default_factory=dict)
    """By run, or by factor and level. By default, equal."""
    indices: tuple[str, ...] | dict[str, Names] | None = None
    """What procedures see: fleets' names, or a table of the seasonal fleets that make each index.
    By default, every fitted index that is still running."""
    carry_forward: tuple[int, int] | Literal["forecast"] | None = None
    """The first and last year whose mean selectivity and biology go on. By default, the last."""
    calendar: Calendar | None = None
    """Needed where the runs' years are not calendar years."""
    max_f: PositiveFloat = 4.0
    """The ceiling on each fleet's F, per calendar year."""
    starting_states: int = Field(1, ge=1, le=1000)
    """If above 1, each run starts from this many states, spread by its delta-MVLN."""
    reference_points: ReferencePoints = "projection"
    """What judges status: MSY under the projected shares, the runs' own, or a `Proxy`."""
    future: Future = Future()

    def year_of(self, steps: np.ndarray) -> np.ndarray:
        """The calendar year of each of a run's own years."""
        if (calendar := self.calendar) is None:
            return steps
        return calendar.first_year + (steps - calendar.first_step) // calendar.steps_per_year
