"""The cost of a fit in IOTC's bigeye procedure."""

import pandas as pd

from benchmarks.common import cpu_seconds, reference_data, row
from procedures import Procedure
from tests.procedures.examples import observe

OFFICIAL_SECONDS = 0.11
"""The least that the official R and TMB code took for a fit to the same data."""
REPEATS = 200


def measure() -> list[dict]:
    """CPU seconds per fit on the real 2022 data, with the rule."""
    folder, procedure = reference_data(), Procedure(adopted="iotc-bigeye")
    table = pd.read_csv(folder / "reference/adopted/iotc-bigeye-2022.csv", index_col="year")
    observations = observe(table)
    procedure.decide(observations)  # compiles
    fit = cpu_seconds(lambda: [procedure.decide(observations) for _ in range(REPEATS)]) / REPEATS
    official = "The official R and TMB code", OFFICIAL_SECONDS, True
    return [row(f"IOTC bigeye procedure, {len(table)} years", fit, "decision", *official)]
