"""Wall time and peak memory of the albacore study, from the command line, on two workers."""

import subprocess
import sys
import tempfile
import time

import psutil

from benchmarks.common import AUTHORS_SCENARIO_SECONDS, ROOT, reference_data


def run_command(*arguments: object) -> tuple[float, float]:
    """Wall seconds and peak resident megabytes of one `mse` command, into a new folder."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "mse", *map(str, arguments), "--out", out]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.05)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        return time.perf_counter() - start, peak / 1e6


def measure() -> list[dict]:
    folder = reference_data()
    study, data = ROOT / "experiments/albacore/study.toml", folder / "data/albacore-abc"
    seconds, megabytes = run_command("run", study, "--data", data, "--workers", 2)
    return [
        {
            "work": f"The albacore study, wall time on two cores (peak {megabytes:.0f} MB)",
            "cost": seconds,
            "unit": "run",
            "baseline": "the authors' conditioning alone",
            "baseline_cost": AUTHORS_SCENARIO_SECONDS,
            "stated": True,
        }
    ]
