"""An operating model that is rebuilt from Stock Synthesis runs, as a study describes it."""

from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field, NonNegativeFloat, PositiveFloat

from operating_models.assumptions import Future, catch_shares
from operating_models.base import OperatingModel, TaskRunner, run_in_series
from procedures.settings import Settings

Names = Annotated[tuple[str, ...], Field(min_length=1)]


class Calendar(Settings):
    """How a run's years, which are really quarters or other steps, make calendar years."""

    steps_per_year: int = Field(ge=1, le=12)
    first_step: int
    """The run's number for the step that begins `first_year`."""
    first_year: int
    ssb: Literal["first", "last", "mean"]
    """Which of a year's steps give its SSB. Its F is always their mean."""


class GridModel(Settings):
    """One Stock Synthesis run or a grid of them, each rebuilt so that it can be projected."""

    kind: Literal["grid"] = "grid"
    runs: str | Names = "."
    """Runs, or folders of runs, relative to the data folder."""
    skip_broken: bool = False
    """If true, runs that cannot be used are left out, with a warning."""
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
    future: Future = Future()

    def year_of(self, steps: np.ndarray) -> np.ndarray:
        """The calendar year of each of a run's own years."""
        if (calendar := self.calendar) is None:
            return steps
        return calendar.first_year + (steps - calendar.first_step) // calendar.steps_per_year

    def check(self, data: xr.Dataset) -> None:
        """Raise `InputError` if these settings do not suit the data."""
        from operating_models.grid.spread import check_spread

        catch_shares(self.future, data["catch"])
        check_spread(data, self.starting_states)

    def condition(
        self, data: xr.Dataset, seed: int, run_tasks: TaskRunner = run_in_series
    ) -> xr.DataTree:
        """The runs are fitted already, so this only spreads their starting states."""
        from operating_models.grid.spread import spread_states

        self.check(data)
        return xr.DataTree(spread_states(data, self.starting_states, seed))

    def build(self, conditioned: xr.DataTree, data: xr.Dataset) -> OperatingModel:
        """The operating model that the result of `condition` gives."""
        from operating_models.grid.assembly import build

        return build(self, conditioned.to_dataset(), data)
