"""What the benchmarks share."""

import ctypes
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

MSETOOL_SECONDS = 4.2e-3  # per replicate-year: the lowest of its stated range
ROOT = Path(__file__).resolve().parents[1]
AUTHORS_SCENARIO_SECONDS = 6.5 * 3600
# The C compiler may reorder the sums of dot products, without which it cannot vectorise.
_C_FLAGS = ("-O3", "-march=native", "-fopenmp-simd", "-shared", "-fPIC")


class Skipped(Exception):
    """A benchmark cannot run here; the message says why."""


def reference_data() -> Path:
    """The folder of third-party data, found as the tests find it."""
    folder = Path(os.environ.get("MSE_REFERENCE_DATA", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        raise Skipped("the third-party data are absent")
    return folder


def c_library(name: str) -> ctypes.CDLL:
    """A C file of this folder, compiled for this CPU."""
    if not shutil.which("cc"):
        raise Skipped("there is no C compiler")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        source, library = Path(__file__).with_name(name), Path(folder, "baseline.so")
        subprocess.run(["cc", *_C_FLAGS, source, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(str(library))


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
