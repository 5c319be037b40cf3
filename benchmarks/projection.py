"""Projecting albacore through the closed loop, with random numbers and storage."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.common import MSETOOL_SECONDS, row
from benchmarks.models import albacore_model
from mse import Management, Procedure
from mse.compute.workers import Workers
from mse.stages.project import Projector
from mse.store.output_folder import drafting

MANAGEMENT = Management(first_year=2024, last_year=2053, every=3)
YEARS = 33
CONSTANT = Procedure(rule={"kind": "constant", "catch": 38_000})
MODEL_BASED = Procedure(
    rule={"kind": "skipjack"},
    estimator={"kind": "biomass-dynamic", "r_median": 0.43, "r_sd": 0.14}
    | {"initial_depletion_median": 0.7, "initial_depletion_sd": 0.2},
)


def _seconds(procedure: Procedure, replicates: int, workers: int, clock: Callable) -> float:
    """From an empty folder to a finished store."""
    timings, model = [], albacore_model()
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            start = clock()
            with drafting(Path(folder), "results.zarr") as draft:
                projector = Projector(MANAGEMENT, 1, replicates, Workers(workers), draft.cache)
                projector.project_to_store(draft.store, "R1", model, "R1", {"timed": procedure})
                draft.store.finish({})
            timings.append(clock() - start)
    return min(timings)


def measure() -> list[dict]:
    rows = [
        row(
            f"Albacore under constant catch, {count:,} replicates",
            _seconds(CONSTANT, count, 1, time.process_time) / (count * YEARS),
            "replicate-year",
            "MSEtool 3.7.6",
            MSETOOL_SECONDS,
            stated=True,
        )
        for count in (1000, 10_000, 100_000)
    ]
    for work, procedure, count in (
        ("`bdm-skipjack`", MODEL_BASED, 600),
        ("constant catch", CONSTANT, 50),
    ):
        one, two = (_seconds(procedure, count, workers, time.perf_counter) for workers in (1, 2))
        rows.append(row(f"Two workers: {work}, {count} replicates", two, "run", "one worker", one))
    return rows
