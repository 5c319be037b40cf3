"""The cost of projecting the demo stock under a constant catch, storage included."""

import tempfile
import time
from pathlib import Path

from mse.batches import Projector
from mse.inputs import read_inputs
from mse.output_folder import drafting
from mse.templates import shipped_studies
from mse.workers import Workers

REPLICATES = 20_000
MSETOOL_SECONDS = 5.8e-3  # per replicate-year: the low end of its stated range


def measure() -> list[dict]:
    """CPU seconds per replicate-year on one worker, from an empty folder to a finished store."""
    inputs = read_inputs(shipped_studies()["demo"], None, (), ["constant-catch"])
    study, management = inputs.study, inputs.study.management
    name, settings = next(iter(study.operating_models.items()))
    model = settings.build(
        settings.condition(inputs.data[name], study.seed, Workers()), inputs.data[name]
    )

    def cpu_seconds(replicates: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            start = time.process_time()
            with drafting(Path(folder), "results.zarr") as draft:
                projector = Projector(management, study.seed, replicates, Workers(1), draft.cache)
                projector.project_to_store(draft.store, name, model, name, study.procedures)
                draft.store.finish({})
            return time.process_time() - start

    cpu_seconds(1)  # compiles
    years = management.last_year - model.last_year
    return [
        {
            "work": f"Projection under constant catch, with storage, {replicates:,} replicates",
            "cost": min(cpu_seconds(replicates) for _ in range(3)) / (replicates * years),
            "unit": "replicate-year",
            "baseline": "MSEtool 3.7.6",
            "baseline_cost": MSETOOL_SECONDS,
            "stated": True,
        }
        for replicates in (1000, REPLICATES)
    ]
