"""Wall time and peak memory of whole commands, reports included, on two workers."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.commands import run_command
from benchmarks.common import AUTHORS_SCENARIO_SECONDS, ROOT, reference_data, row

# Conditioning by the authors' code, and SAMtool's fits for six trials and seven projections.
TUNING_SECONDS = AUTHORS_SCENARIO_SECONDS + 0.149 * 1000 * (6 * 5 + 7 * 10)
# The demo as it was first released, so that its times can be compared between releases.
DEMO = (ROOT / "benchmarks/demo_study.toml", "--data", ROOT / "experiments/demo")


def run_study(out: str, *arguments: object, **variables: str) -> tuple[float, str]:
    """Wall seconds of `mse run` into a new folder, and words on its memory and files."""
    terms = ("--workers", 2, "--out", out)
    seconds, _, peak = run_command("run", *arguments, *terms, env=os.environ | variables)
    files = sum(each.is_file() for each in Path(out, "results.zarr").rglob("*"))
    return seconds, f"{peak:.0f} MB, {files:,} files"


def _python_seconds() -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", "pass"], check=True)
    return time.perf_counter() - start


def measure() -> list[dict]:
    asked, bare = min(run_command("--help")[0] for _ in range(5)), _python_seconds()
    rows = [row("`mse --help`", asked, "run", "starting Python", bare)]
    with tempfile.TemporaryDirectory() as folder:
        (cold, _), (warm, size) = (
            run_study(f"{folder}/{out}", *DEMO, NUMBA_CACHE_DIR=f"{folder}/kernels") for out in "ab"
        )
    rows.append(row(f"The demo ({size})", warm, "run", "its first run, which compiles", cold))

    data = ("--data", reference_data() / "data/albacore-abc")
    for file, baseline, cost in (
        ("study.toml", "the authors' conditioning alone", AUTHORS_SCENARIO_SECONDS),
        ("tuning.toml", "the authors' code and SAMtool", TUNING_SECONDS),
    ):
        with tempfile.TemporaryDirectory() as out:
            seconds, size = run_study(out, ROOT / "experiments/albacore" / file, *data)
            again, _, peak = run_command("report", out)
        rows.append(row(f"Albacore's `{file}` ({size})", seconds, "run", baseline, cost, True))
    return [*rows, row(f"`mse report` on that ({peak:.0f} MB)", again, "run", "the run", seconds)]
