"""The grid engine's cost on five assessments, by means that the first release also has.

Run as a script, it prints those of whichever `mse` is first on the path.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np

from operating_models import GridModel
from operating_models.base import OperatingModel

try:
    from mse.readers.ss3.dynamics_grid import read_grid
except ModuleNotFoundError:  # the first release
    from mse.ss3.dynamics_grid import read_grid  # type: ignore[no-redef]

REPLICATES, YEARS = 500, 30
QUARTERS = {"steps_per_year": 4, "first_step": 193, "first_year": 1975, "ssb": "mean"}
RUNS = {
    "ss3/simple-3.30.25": {},
    "ss3/albacore-2022": {},
    "ss3/skipjack-2020": {},
    "ss3/swordfish-2020": {},
    "ss3-more/bigeye-2022": {"calendar": QUARTERS},
}


def rebuilt(data: Path, run: str) -> OperatingModel:
    settings = GridModel(**RUNS[run])
    read = read_grid(settings, data / run)
    return settings.build(settings.condition(read, 1), read)


def futures(model: OperatingModel) -> tuple[np.ndarray, np.ndarray]:
    """A constant catch of 80% of MSY, and recruitment deviations."""
    deviations = np.random.default_rng(1).normal(-0.045, 0.3, (REPLICATES, YEARS))
    return np.full(deviations.shape, 0.8 * model.dataset["msy"].item()), deviations


def seconds(model: OperatingModel) -> float:
    """The least CPU time for a replicate-year, of several tries."""
    timings, inputs = [], futures(model)
    for _ in range(4):
        start = time.process_time()
        model.start(np.zeros(REPLICATES, dtype=int)).advance(*inputs)
        timings.append(time.process_time() - start)
    return min(timings) / (REPLICATES * YEARS)


if __name__ == "__main__":
    print(json.dumps({run: seconds(rebuilt(Path(sys.argv[1]), run)) for run in RUNS}))
