"""Status from Stock Synthesis runs, beside merely unpacking their files into lines.

The ratio is the baseline's cost over ours, so the aim of at most three times is 0.33 or more.
"""

import gzip
import time
import tracemalloc
from functools import partial
from pathlib import Path

from benchmarks.common import cpu_seconds, reference_data, row
from mse.compute.workers import granted_cpus
from mse.readers.ss3.runs import find_runs, read_runs
from mse.readers.ss3.status import read_status

CASES = ("albacore-2022", "swordfish-2020", "skipjack-2020", "bluefin-3.24", "simple-3.30.25")


def _split_lines(folder: Path) -> None:
    for path in [*folder.glob("Report.sso*"), *folder.glob("covar.sso*")]:
        content = path.read_bytes()
        (gzip.decompress(content) if path.suffix == ".gz" else content).splitlines()


def _wall_seconds(runs: dict[str, Path], workers: int) -> float:
    timings = []
    for _ in range(3):
        start = time.perf_counter()
        read_runs(read_status, runs, workers=workers)
        timings.append(time.perf_counter() - start)
    return min(timings) / len(runs)


def _peak_megabytes(run: Path, copies: int) -> float:
    tracemalloc.start()
    read_runs(read_status, {str(copy): run for copy in range(copies)}, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _row(work: str, cost: float, baseline: str, baseline_cost: float) -> dict:
    return row(work, cost, "run", baseline, baseline_cost)


def measure() -> list[dict]:
    data, rows = reference_data() / "data", []
    for case in CASES:
        cost, baseline = (
            cpu_seconds(partial(work, data / "ss3" / case)) for work in (read_status, _split_lines)
        )
        rows.append(_row(f"Status of {case}", cost, "unpacking into lines", baseline))
    runs, workers = find_runs(data / "grids/albacore-om-8"), granted_cpus()
    few, many = (_peak_megabytes(next(iter(runs.values())), copies) for copies in (2, 16))
    work = (
        f"Status of a grid on {workers} workers, in wall time (a worker's peak memory: "
        f"{few:.0f} MB for 2 runs, {many:.0f} MB for 16)"
    )
    return [*rows, _row(work, _wall_seconds(runs, workers), "one worker", _wall_seconds(runs, 1))]
