"""A new estimator and a new kind of operating model, with all that adding them takes.

Run as a script, it is the `mse` command with both added.
"""

from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
import xarray as xr

from mse.core.tasks import run_in_series
from operating_models.assumptions import Future
from operating_models.kind import ModelKind, Workload
from operating_models.kinds import MODEL_KINDS
from operating_models.summaries import as_node, interval_table
from procedures.estimators.base import Estimate, Estimator
from procedures.kinds import ESTIMATORS
from tests.toy_model import ToyModel, toy_model


class ToyEstimator(Estimator):
    sentence: ClassVar[str] = "Takes biomass to be ten times the first catch."
    kind: Literal["toy"] = "toy"

    @property
    def quantities(self):
        return ("biomass",)

    @property
    def index_names(self):
        return ()

    def estimate(self, observations):
        biomass = 10 * observations.catch[:, 0]
        return Estimate({"biomass": biomass}, np.isnan(biomass))


class ToyKind(ModelKind):
    sentence: ClassVar[str] = "A Schaefer stock that was fitted to nothing."
    kind: Literal["toy"] = "toy"
    draws: int = 20
    future: Future = Future()

    def observed_indices(self, data):
        return tuple(data["index"].values.tolist())

    def workload(self, data, workers):
        return Workload(self.draws, cells=1, conditioning_seconds=3 * 3600)

    def check(self, data):
        pass

    def condition(self, data, seed, run_tasks=run_in_series):
        return toy_model(self.draws).tree

    def build(self, conditioned, data):
        root = conditioned.to_dataset()
        summary = as_node(interval_table(root[["msy"]], ("draw",)))
        return ToyModel(xr.DataTree.from_dict({"/": root, "summary": summary}))


def read_toy(model, folder: Path):
    real = toy_model().tree.to_dataset()[["catch", "observed_index", "catch_share"]]
    return real.assign_attrs(input_hashes={})


if __name__ == "__main__":
    ESTIMATORS["toy"] = ToyEstimator
    MODEL_KINDS["toy"] = ToyKind

    # A study's keys are fixed from those two tables when the later layers are imported.
    from mse.cli import main
    from mse.readers.kinds import READERS, Reader

    READERS["toy"] = Reader(read_toy, keys=set())
    main()
