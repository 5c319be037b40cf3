"""The kind of operating model that a study calls `production`."""

from typing import ClassVar

import xarray as xr

from mse.core.tasks import TaskRunner, run_in_series
from operating_models.base import OperatingModel
from operating_models.kind import ModelKind, Workload
from operating_models.production.settings import ProductionSettings

_SECONDS_PER_DRAW_STEP = {"importance": 2e-7, "nuts": 1e-5}


class ProductionModel(ProductionSettings, ModelKind):
    """The posterior of a biomass dynamic model, projected under the dynamics that were fitted.

    >>> priors = procedures.StateSpace(r_median=0.4, r_sd=0.3)
    >>> model = mse.ProductionModel(indices=["LL1"], model=priors)
    """

    sentence: ClassVar[str] = (
        "A production model, fitted to catch and indices. It has biomass alone: for SSB, read "
        "the biomass that is fished."
    )
    has_spawning_biomass: ClassVar[bool] = False

    def observed_indices(self, data: xr.Dataset) -> tuple[str, ...]:
        return self.indices

    def workload(self, data: xr.Dataset, workers: int) -> Workload:
        draws, each = self.sampling.draws, _SECONDS_PER_DRAW_STEP[self.sampling.engine]
        return Workload(draws, data.attrs["seasons"], each * draws * data.sizes["step"])

    def check(self, data: xr.Dataset) -> None:
        """Raise `InputError` if these settings do not suit the data."""
        from operating_models.production.checks import check

        check(self, data)

    def condition(
        self, data: xr.Dataset, seed: int, run_tasks: TaskRunner = run_in_series
    ) -> xr.DataTree:
        """Sample the posterior. This is the costly step, and `future` plays no part in it."""
        self.check(data)
        task = (data.sel(index=list(self.indices)), self.sampling, seed)
        (fit,) = run_tasks(self.model.fit, [task], "Fitting")
        fit.attrs.update(seed=seed, settings=self.model.model_dump_json())
        return fit

    def build(self, conditioned: xr.DataTree, data: xr.Dataset) -> OperatingModel:
        """The operating model that the result of `condition` gives."""
        from operating_models.production.assembly import build

        return build(self, conditioned, data)

    def without_fishing(self, model: OperatingModel, data: xr.Dataset) -> xr.Dataset:
        from operating_models.production.unfished import unfished_history

        return unfished_history(model, self.model)
