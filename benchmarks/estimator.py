"""The cost of one biomass dynamic fit on 70 years, with the process SD estimated."""

import time
from collections.abc import Callable

from procedures.production.estimator import BiomassDynamic
from tests.procedures.production import reference

YEARS = 70
REPLICATES = 500
NUMPY_REPLICATES = 3
SAMTOOL_SECONDS = 0.149


def _cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def measure() -> list[dict]:
    """CPU seconds per fit, beside SAMtool's stated cost and the tests' NumPy version."""
    estimator = BiomassDynamic(r_median=0.4, r_sd=0.3)
    catch, index, _ = reference.simulate(1, REPLICATES, YEARS)
    observations = reference.observe(catch, cpue=index)
    if estimator.estimate(observations).failed.any():  # also compiles
        raise RuntimeError("A fit failed, so its cost would mean nothing.")
    cost = min(_cpu_seconds(lambda: estimator.estimate(observations)) for _ in range(3))
    numpy_cost = _cpu_seconds(
        lambda: [reference.fit(estimator, catch[i], index[[i]]) for i in range(NUMPY_REPLICATES)]
    )
    row = {"work": f"Estimator's mode, {YEARS} years", "cost": cost / REPLICATES, "unit": "fit"}
    baselines = [
        ("SAMtool 1.9.3 SP_SS", SAMTOOL_SECONDS, True),
        ("NumPy and SciPy version", numpy_cost / NUMPY_REPLICATES, False),
    ]
    return [
        row | {"baseline": name, "baseline_cost": seconds, "stated": stated}
        for name, seconds, stated in baselines
    ]
