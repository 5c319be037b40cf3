"""What it costs to call a rule in R. The time is by the clock, since R is another process."""

import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import Skipped, row
from procedures import InputError, Observations, Procedure
from procedures.user_code.r_pool import stop_r

YEARS, TARGET_SECONDS = 70, 0.2e-3
SOURCE = """
rule <- function(data, estimate) data$last_tac
estimator <- function(data) list(index = 1, slope = 0)
"""


def _batch(size: int) -> Observations:
    series = np.random.default_rng(1).lognormal(size=(3, size, YEARS))
    indices = {"longline": series[1], "survey": series[2]}
    keys = np.arange(size, dtype=np.uint64)
    return Observations(
        2020, 2021, np.arange(YEARS) + 1950, series[0], indices, np.ones(size), keys
    )


def measure() -> list[dict]:
    """The functions do nothing, so all of the time is ours."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "empty.R").write_text(SOURCE)
        parts = {n: {"kind": "r", "file": "empty.R", "function": n} for n in ("rule", "estimator")}
        try:
            procedure = Procedure(**parts).located(folder)
        except InputError as error:
            raise Skipped(str(error)) from None
        rows = []
        for size in (10, 100, 1000):
            batch = _batch(size)
            procedure.decide(batch)
            seconds = min(timeit.repeat(partial(procedure.decide, batch), number=1, repeat=10))
            work = f"A rule or estimator in R, in batches of {size}"
            rows.append(row(work, seconds / (2 * size), "call", "Target", TARGET_SECONDS, True))
        stop_r()
    return rows
