"""The statistics of a trial procedure over a weighted set of operating models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mse.core.random_streams import stream_key
from mse.core.tasks import Arrays, TaskRunner, in_batches
from mse.simulation.loop import run_loop
from mse.simulation.management import Management
from mse.simulation.monte_carlo import Mixture, design_of
from mse.simulation.performance import replicate_values
from mse.simulation.statistics.settings import StatisticSettings
from mse.stages.project import default_batch_size
from mse.stages.tuning.search import Point
from mse.store.cache.kept_work import KeptWork
from mse.store.cache.sources import CHECKED_REPLICATES
from mse.store.fingerprints import fingerprint
from operating_models.base import OperatingModel
from procedures.estimators.base import Estimate
from procedures.procedure import Procedure

Measure = tuple[str, tuple[int, int]]
"""A statistic, and the first and last year of its period."""


@dataclass
class Trials:
    """All trials meet the same futures, and run only as far as their measures need."""

    models: Mapping[str, OperatingModel]
    weights: Mapping[str, float]
    measures: Sequence[Measure]
    management: Management
    statistics: StatisticSettings
    seed: int
    replicates: int
    kept: KeptWork
    batch_size: int | None
    model_keys: Mapping[str, str]
    projections: int = 0
    """How many have been run, counting one for all the models."""
    _first_estimates: dict[tuple, Estimate] = field(default_factory=dict)

    def run(
        self, procedures: Sequence[Procedure], description: str, fresh: bool = False
    ) -> list[list[Point]]:
        """Each procedure's mean of each measure; if `fresh`, on other futures of the same draws."""
        luck = int(stream_key(self.seed, "validation")) if fresh else None
        size = self.batch_size or default_batch_size(self.replicates, self.kept.workers.count)
        batches = in_batches(self.replicates, size)
        keys, tasks = [], []
        common = (self._shortened(), self.seed, luck, self.measures, self.statistics)
        for procedure in procedures:
            estimator = procedure.model_dump_json(include={"estimator"})
            for name in self.weights:
                for batch in batches:
                    keys.append((estimator, luck, name, batch))
                    known = self._first_estimates.get(keys[-1])
                    tasks.append((self.models[name], procedure, batch, known, *common))

        def work(run_tasks: TaskRunner) -> Arrays:
            results = run_tasks(_try_batch, tasks, description)
            if not fresh:
                self._first_estimates = dict(zip(keys, map(_first_estimate, results), strict=True))
            each = len(results) // len(procedures)
            means = [self._means(results[i : i + each]) for i in range(0, len(results), each)]
            return {"means": np.array(means)}

        models = [(self.model_keys.get(name), weight) for name, weight in self.weights.items()]
        key = fingerprint(
            models, procedures, common, self.replicates, self._evidence(procedures, common)
        )
        self.projections += len(procedures)
        means = self.kept.once(key, work, split=size)["means"].tolist()
        return [[Point(*each) for each in row] for row in means]

    def _evidence(self, procedures: Sequence[Procedure], common: tuple) -> list[str]:
        """What users' code now gives for the first replicates, under a few of the procedures."""
        own = [self.statistics.custom.get(statistic) for statistic, _ in self.measures]
        first = CHECKED_REPLICATES[: self.replicates]
        trials = [
            ((each.estimator, each.rule, *own), (self.models[name], each, first, None, *common))
            for each in procedures[:: max(1, len(procedures) // 3)]
            for name in self.weights
        ]
        return self.kept.evidence(_try_batch, trials)

    def _shortened(self) -> Management:
        reference = self.statistics.reference_period or (0, 0)
        last = max(self.management.first_year, reference[1], *(p[1] for _, p in self.measures))
        return self.management.model_copy(update={"last_year": last})

    def _means(self, results: list[Arrays]) -> list[tuple[float, float]]:
        shape = (len(self.weights), self.replicates)
        values = np.concatenate([each["values"] for each in results]).reshape(*shape, -1)
        draws = np.concatenate([each["draws"] for each in results]).reshape(shape)
        designs = [
            design_of(each, self.models[name].dataset)
            for name, each in zip(self.weights, draws, strict=True)
        ]
        mixture = Mixture(designs, self.weights.values())
        by_measure = np.moveaxis(values, -1, 0)
        return [(mixture.mean(each), mixture.standard_error(each)) for each in by_measure]


def _try_batch(
    model: OperatingModel,
    procedure: Procedure,
    replicates: range,
    first_estimate: Estimate | None,
    management: Management,
    seed: int,
    luck: int | None,
    measures: Sequence[Measure],
    settings: StatisticSettings,
) -> Arrays:
    record = run_loop(
        model, procedure, management, seed, replicates, luck=luck, first_estimate=first_estimate
    )
    projection, first = record.to_dataset(), record.first_estimate
    chance = seed if luck is None else luck
    values = [
        replicate_values(projection, model.dataset, *each, settings, seed=chance)
        for each in measures
    ]
    return {
        "values": np.column_stack(values),
        "draws": projection["draw"].values,
        "failed": first.failed,
        **{f"estimate {name}": each for name, each in first.values.items()},
    }


def _first_estimate(result: Arrays) -> Estimate:
    names = [name for name in result if name.startswith("estimate ")]
    return Estimate({name.split(" ", 1)[1]: result[name] for name in names}, result["failed"])
