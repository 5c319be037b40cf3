"""The cost of a whole `mse` command."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import psutil


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    """Zero on Windows."""
    megabytes: float
    """The peak resident memory, with that of any processes that the command started."""


def run_command(*arguments: object, **options: Any) -> Cost:
    """`options` are those of `subprocess.Popen`."""
    command = [sys.executable, "-m", "mse", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as log:
        before, start = os.times(), time.perf_counter()
        process = psutil.Popen(command, stdout=log, stderr=log, **options)
        peak = max(_resident_bytes(process), default=0)
        seconds, after = time.perf_counter() - start, os.times()
        if process.returncode:
            log.seek(0)
            raise RuntimeError(f"{' '.join(command)} failed:\n{log.read()}")
    return Cost(seconds, sum(after[2:4]) - sum(before[2:4]), peak / 1e6)


def _resident_bytes(process: psutil.Popen) -> Iterator[int]:
    """Until it ends. Listing processes is slow, so that is done seldom."""
    family, listed = [], 0.0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            if time.monotonic() - listed > 0.5:
                family, listed = [process, *process.children(recursive=True)], time.monotonic()
            yield sum(each.memory_info().rss for each in family)
        time.sleep(0.02)
