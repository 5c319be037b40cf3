"""Workers in processes of this machine."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from mse.compute.children import end_process
from mse.compute.cluster.servers import own_scheduler
from mse.compute.cluster.tasks import CARRY_ON, Keeper, Remote
from mse.core.errors import ClusterError
from mse.study.cluster import Cluster

_LOOPBACK = "127.0.0.1"


@dataclass
class _Process(Keeper):
    process: subprocess.Popen
    log: Path

    def tend(self, threads: int) -> None:
        if not threads and self.process.poll() is not None:
            raise ClusterError(f"All workers have ended. {CARRY_ON}\n{log_ending(self.log)}")


@contextmanager
def local_processes(settings: Cluster, count: int) -> Iterator[Remote]:
    """They start from a module of ours, so a user's script needs no `__main__` guard."""
    with tempfile.TemporaryDirectory(prefix="mse-cluster-", ignore_cleanup_errors=True) as name:
        log = Path(name) / "workers.log"
        with own_scheduler(Path(name), _LOOPBACK, settings.dashboard) as client:
            # -P, since the current folder may hold a user's procedures.py.
            command = [sys.executable, "-P", "-m", "mse.compute.cluster.worker", name, str(count)]
            command += [client.scheduler.address, "--host", _LOOPBACK]
            with log.open("wb") as errors:
                process = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, stdout=errors, stderr=errors
                )
            try:
                advice = "The machine may be short of memory."
                yield Remote(client, settings.wait, keeper=_Process(process, log), advice=advice)
            finally:
                end_process(process)


def log_ending(log: Path) -> str:
    lines = log.read_text(encoding="utf-8", errors="replace").splitlines()[-12:]
    return "\n    ".join(["The log ends:", *lines]) if lines else "The log is empty."
