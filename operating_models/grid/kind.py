"""The kind of operating model that a study calls `grid`."""

from typing import ClassVar

import xarray as xr

from mse.core.tasks import TaskRunner, run_in_series
from operating_models.assumptions import catch_shares
from operating_models.base import OperatingModel
from operating_models.grid.settings import GridSettings
from operating_models.kind import ModelKind, Workload

_SECONDS_PER_CELL = 2.5e-8  # of a replicate-year; the number of fleets matters little


class GridModel(GridSettings, ModelKind):
    """One Stock Synthesis run or a grid of them, each rebuilt so that it can be projected.

    >>> model = mse.GridModel(runs="grid", reference_points="assessment")
    """

    sentence: ClassVar[str] = "An age-structured model, taken from Stock Synthesis assessment runs."

    def observed_indices(self, data: xr.Dataset) -> tuple[str, ...]:
        return tuple(data["index"].values.tolist())

    def workload(self, data: xr.Dataset, workers: int) -> Workload:
        sizes = data.sizes
        cells = sizes.get("model_season", sizes["season"]) * sizes["group"] * sizes["age"]
        cells *= sizes.get("step", 1)
        per_year = Workload.replicate_year_seconds + _SECONDS_PER_CELL * cells
        return Workload(sizes["member"] * self.starting_states, cells, 0.0, per_year)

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

    def without_fishing(self, model: OperatingModel, data: xr.Dataset) -> xr.Dataset:
        from operating_models.grid.unfished import unfished_history

        return unfished_history(model, data["deviation"])
