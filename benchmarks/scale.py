"""A whole run with ever more replicates, and what each task costs a dask scheduler."""

import tempfile
import time

from benchmarks.common import row
from benchmarks.whole_study import DEMO, run_study
from mse.compute.workers import Workers

SETTINGS = (
    "operating_models.reference.sampling={draws=200, warmup=1000, sweeps=100}",
    "procedures.constant-catch.tune=false",
    "procedures.index-rule.tune=false",
)
TASKS = 2000


def _run(replicates: int) -> tuple[float, str]:
    changes = [part for each in (*SETTINGS, f"replicates={replicates}") for part in ("--set", each)]
    procedures = ("--procedure", "constant-catch", "--procedure", "index-rule")
    with tempfile.TemporaryDirectory() as out:
        return run_study(out, *DEMO, *procedures, *changes)


def _seconds_per_task() -> float:
    """The CPU time of the process that holds the client and the scheduler."""
    from distributed import Client

    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=1, threads_per_worker=2, **options) as client:
        workers = Workers(client)
        workers(abs, [(0,)], "")
        start = time.process_time()
        workers(abs, [(number,) for number in range(TASKS)], "")
        return (time.process_time() - start) / TASKS


def measure() -> list[dict]:
    rows, (least, _) = [], _run(100)
    for count in (1000, 10_000, 100_000):
        seconds, size = _run(count)
        work = f"Two procedures on {count:,} replicates, with the report ({size})"
        rows.append(row(work, seconds, "run", "100 replicates", least))
    start = time.process_time()
    Workers(2)(abs, [(number,) for number in range(TASKS)], "")
    threads = (time.process_time() - start) / TASKS
    return [
        *rows,
        row("Scheduling on a dask cluster", _seconds_per_task(), "task", "threads", threads),
    ]
