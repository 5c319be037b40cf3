"""The kind of operating model that a study calls `abc`."""

import math
from typing import Any, ClassVar, Self

import xarray as xr

from mse.core.tasks import TaskRunner, run_in_series
from operating_models.abc.settings import AbcParameters, AbcSettings
from operating_models.base import OperatingModel
from operating_models.kind import AFTER_FITTING, ModelKind, Workload

# Seconds for a sweep. Chains run until they converge, and these lengths are typical.
_SWEEP_PER_CELL_YEAR = 33e-9
_SWEEPS, _PILOT_SWEEPS, _INNER_SWEEPS = 48_000, 12_000, 700


class AbcModel(AbcSettings, ModelKind):
    """The seasonal, sex- and age-structured model of Hillary and Mosqueira.

    >>> model = mse.AbcModel(steepness=0.8, natural_mortality=0.3, sigma_r=0.3, indices=["LL1"])
    """

    sentence: ClassVar[str] = (
        "An age-structured model, fitted to the data and to stated beliefs about stock status."
    )

    def completed(self, data: xr.Dataset) -> tuple[Self, list[str]]:
        from operating_models.abc.from_run import taken_from_run

        taken, notes = taken_from_run(self, data)
        return self.model_copy(update=taken), notes

    def observed_indices(self, data: xr.Dataset) -> tuple[str, ...]:
        return self.index_names

    def workload(self, data: xr.Dataset, workers: int) -> Workload:
        sampling, sizes = self.sampling, data.sizes
        fixed = isinstance(self.steepness, float) and isinstance(self.natural_mortality, float)
        is_cut = self.treatment == "cut" and not fixed
        chain = sampling.warmup + (sampling.sweeps or (_PILOT_SWEEPS if is_cut else _SWEEPS))
        sweeps: float = chain * math.ceil(sampling.chains / workers)
        if is_cut:
            sweeps += sampling.draws * (sampling.inner_sweeps or _INNER_SWEEPS) / workers
        cells = sizes["season"] * sizes.get("sex", 1) * sizes["age"]
        return Workload(
            sampling.draws, cells, sweeps * _SWEEP_PER_CELL_YEAR * cells * sizes["year"]
        )

    def fit_inputs(self, data: xr.Dataset) -> tuple[dict[str, Any], xr.Dataset]:
        return self.model_dump(exclude={*AFTER_FITTING, "last_fitted_year"}), self.fitted_data(data)

    def spawning_time(self, history: xr.Dataset) -> float:
        return (self.spawning_season - 1) / history.sizes["season"]

    def check(self, data: xr.Dataset) -> None:
        """Raise `InputError` if these settings do not suit the data."""
        from operating_models.abc.checks import check

        check(self.completed(data)[0], data)

    def evaluate(self, data: xr.Dataset, parameters: AbcParameters) -> xr.Dataset:
        """The trajectory, reference points, predictions and discrepancy at given parameters."""
        from operating_models.abc.evaluation import evaluate

        self.check(data)
        return evaluate(self.completed(data)[0], self.fitted_data(data), parameters)

    def condition(
        self, data: xr.Dataset, seed: int, run_tasks: TaskRunner = run_in_series
    ) -> xr.DataTree:
        """Sample the posterior. This is the costly step, and `future` plays no part in it."""
        from operating_models.abc.conditioning import condition

        self.check(data)
        return condition(self.completed(data)[0], self.fitted_data(data), seed, run_tasks)

    def build(self, conditioned: xr.DataTree, data: xr.Dataset) -> OperatingModel:
        """The operating model that the result of `condition` gives at the end of `data`."""
        from operating_models.abc.assembly import build

        return build(self.completed(data)[0], conditioned, data)

    def without_fishing(self, model: OperatingModel, data: xr.Dataset) -> xr.Dataset:
        from operating_models.age_structured.unfished import unfished_history

        return unfished_history(model)
