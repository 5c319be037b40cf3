"""Wall time to tune the albacore procedures on 1,000 replicates and two workers."""

import time

from benchmarks.common import ROOT, reference_data
from mse.compute.workers import Workers
from mse.stages.inputs import read_inputs
from mse.stages.tuning.plan import tune_procedures
from mse.store.cache.kept_work import KeptWork
from mse.study.file import load_study
from mse.study.settings import reference_set

SAMTOOL_SECONDS = 0.149  # per fit


def measure() -> list[dict]:
    # The draws' cost is another benchmark's, and short ordinary chains give 1,000 of them.
    short = ["operating_models.R1.treatment=joint", "operating_models.R1.sampling.sweeps=5000"]
    study = load_study(ROOT / "experiments/albacore/tuning.toml", short)
    inputs = read_inputs(study, reference_data() / "data/albacore-abc", [*reference_set(study)], ())
    study, workers, management = inputs.study, Workers(2), inputs.study.management
    settings, data = study.operating_models["R1"], inputs.data["R1"]
    models = {"R1": settings.build(settings.condition(data, study.seed, workers), data)}

    rows = []
    for name in ("buffer", "bdm-skipjack"):
        alone = study.model_copy(update={"procedures": {name: study.procedures[name]}})
        tune_procedures(
            alone.model_copy(update={"replicates": 4}), management, models, KeptWork(workers)
        )
        start = time.perf_counter()
        row = tune_procedures(alone, management, models, KeptWork(workers)).rows["tuning"][0]
        seconds = time.perf_counter() - start
        decisions = sum(year <= row["last_year"] for year in management.tac_years)
        years = row["last_year"] - models["R1"].last_year
        baseline, each = ("MSEtool's index rule, one core", 0.010 * years)
        if name == "bdm-skipjack":
            baseline, each = ("SAMtool's point estimates, one core", SAMTOOL_SECONDS * decisions)
        rows.append(
            {
                "work": f"Tuning `{name}` in {row['projections']} projections, two cores",
                "cost": seconds,
                "unit": "target",
                "baseline": baseline,
                "baseline_cost": each * study.replicates * row["projections"],
                "stated": True,
            }
        )
    return rows
