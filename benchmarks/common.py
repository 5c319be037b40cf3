"""What the benchmarks share."""

import os
import time
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
AUTHORS_SCENARIO_SECONDS = 6.5 * 3600


class Skipped(Exception):
    """A benchmark cannot run here; the message says why."""


def reference_data() -> Path:
    """The folder of third-party data, found as the tests find it."""
    folder = Path(os.environ.get("MSE_REFERENCE_DATA", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        raise Skipped("the third-party data are absent")
    return folder


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least of several timings, since a shared machine only ever adds time."""
    timings = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        timings.append(time.process_time() - start)
    return min(timings)


def row(
    work: str, cost: float, unit: str, baseline: str, baseline_cost: float, stated: bool = False
) -> dict:
    """A line of the table. Costs are in seconds; a `stated` one was measured elsewhere."""
    return dict(locals())
