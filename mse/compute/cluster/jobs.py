"""Workers in jobs of SLURM, PBS or SGE, written and submitted by dask-jobqueue."""

import asyncio
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from math import ceil, inf
from pathlib import Path
from typing import Any

from dask.utils import parse_bytes
from distributed.utils import get_ip_interface

from mse.compute.cluster.processes import log_ending
from mse.compute.cluster.servers import own_scheduler
from mse.compute.cluster.tasks import CARRY_ON, Keeper, Remote
from mse.core.errors import ClusterError, InputError
from mse.study.cluster import Cluster

_ASK_EVERY = 10  # seconds, and only while workers are missing
_ROUNDS_IN_VAIN = 3
_STATUS = {"slurm": "squeue -h -o %i -j", "pbs": "qstat", "sge": "qstat -j"}
_UNKNOWN_JOB = re.compile("invalid job id|unknown job|job has finished|do not exist", re.I)
# A job opens its own log, since no path can be quoted safely in every system's header.
_NO_LOG = {
    "slurm": ["-o /dev/null"],
    "pbs": ["-o /dev/null", "-e /dev/null"],
    "sge": ["-o /dev/null", "-S /bin/bash"],
}


def job_count(settings: Cluster, workers: int | None) -> int:
    return ceil((workers or settings.cores) / settings.cores)


def make_job(settings: Cluster, address: str, folder: Path, number: int) -> Any:
    if not f"{folder}{sys.executable}".isprintable():
        raise InputError(f"{str(folder)!r} has a control character. Name another with --out.")
    memory = parse_bytes(settings.memory or f"{2 * settings.cores}GB")
    own: dict[str, Any] = {"account": settings.account}
    if settings.kind == "sge":
        per_core = ceil(memory / settings.cores / 2**20)
        own = {"project": settings.account, "resource_spec": f"mem_free={per_core}M"}
    log = shlex.quote(str(folder / f"job-{number}.log"))
    return _job_class(settings.kind)(
        address,
        name=f"mse-{number}",
        job_name="mse-worker",
        cores=settings.cores,
        processes=settings.cores,
        memory=memory,
        walltime=settings.walltime,
        queue=settings.queue,
        interface=settings.interface,
        shebang="#!/bin/bash -l" if settings.shell_lines else "#!/bin/bash",  # -l defines `module`
        job_extra_directives=[*_NO_LOG[settings.kind], *settings.directives],
        job_script_prologue=[f"exec >>{log} 2>&1 || exit 1", *settings.shell_lines],
        python=shlex.join([sys.executable, "-P"]),
        worker_command=shlex.join(["mse.compute.cluster.worker", str(folder), str(settings.cores)]),
        **own,
    )


class Jobs(Keeper):
    """Jobs that are replaced as they end, as at their wall time.

    One that never brought a worker is not, since the next would fail alike. dask-jobqueue's
    adaptive clusters learn of an ending only from a worker, so they would wait for it for ever.
    """

    def __init__(self, settings: Cluster, count: int, address: str, folder: Path) -> None:
        self._settings, self._count, self._address, self._folder = settings, count, address, folder
        self._live: dict[int, Any] = {}
        self._submitted = self._ended_in_vain = 0
        self._asked = -inf

    def submit(self) -> None:
        job = make_job(self._settings, self._address, self._folder, self._submitted)
        self._live[self._submitted] = job
        self._submitted += 1
        _submit(job)

    def cancel(self) -> None:
        _cancel(list(self._live.values()))

    def note_progress(self) -> None:
        self._ended_in_vain = 0

    @property
    def expects_workers(self) -> bool:
        """Replacements may queue for long, unless the study says how long to wait."""
        return self._submitted > self._count and "wait" not in self._settings.model_fields_set

    def tend(self, threads: int) -> None:
        if threads and time.monotonic() - self._asked < _ASK_EVERY:
            return
        self._asked = time.monotonic()
        joined = [number for number in self._live if self._has_joined(number)]
        if threads and threads >= len(joined) * self._settings.cores:
            return
        for number in joined if threads else list(self._live):
            if _has_ended(self._settings.kind, self._live[number]):
                del self._live[number]
                if self._has_joined(number):
                    self._replace(number)
        if not self._live:
            raise self._all_ended()

    def _has_joined(self, number: int) -> bool:
        return (self._folder / f"mse-{number}.joined").exists()

    def _replace(self, number: int) -> None:
        self._ended_in_vain += 1
        if self._ended_in_vain > _ROUNDS_IN_VAIN * self._count:
            raise ClusterError(
                f"{self._ended_in_vain} jobs in a row ended before any task did. Unless they were "
                f"cancelled, raise cluster.walltime or cluster.memory. {CARRY_ON}\n"
                f"{log_ending(self._folder / f'job-{number}.log')}"
            )
        self.submit()

    def _all_ended(self) -> ClusterError:
        if logs := sorted(self._folder.glob("job-*.log"), key=lambda log: log.stat().st_mtime):
            return ClusterError(
                "All jobs have ended, and the last brought no worker: they failed, or were "
                f"cancelled. {CARRY_ON}\n{log_ending(logs[-1])}"
            )
        return ClusterError(
            "All jobs ended without writing a log. Unless they were cancelled, the nodes cannot "
            f"see the output folder {self._folder.parents[1]}. Name one that they share with --out."
        )


@contextmanager
def batch_jobs(settings: Cluster, count: int, cache: Path) -> Iterator[Remote]:
    """`count` jobs. Their certificate and logs are in `cache`, which every node must see."""
    submit = _job_class(settings.kind).submit_command
    if not shutil.which(submit):
        raise InputError(
            f"cluster: there is no {submit} command here. Run this on the cluster's login node, "
            "or on this machine with --cluster threads."
        )
    folder, logs = cache / "cluster", cache / "job-logs"
    for each in (folder, logs):  # left by a run that was killed, or that failed
        shutil.rmtree(each, ignore_errors=True)
    folder.mkdir(mode=0o700)
    try:
        host = _host(settings.interface)
        with own_scheduler(folder, host, settings.dashboard) as client:
            jobs = Jobs(settings, count, client.scheduler.address, folder)
            try:
                for _ in range(count):
                    jobs.submit()
                advice = (
                    "The jobs never left the queue, or could not reach this machine at "
                    f"{host}, and are now cancelled. Ask for less, raise cluster.wait, or set "
                    "cluster.interface."
                )
                yield Remote(client, settings.wait, keeper=jobs, advice=advice)
            finally:
                jobs.cancel()
    except Exception:
        _keep_logs(folder, logs)
        raise
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _keep_logs(folder: Path, kept: Path) -> None:
    if logs := list(folder.glob("job-*.log")):
        with suppress(OSError):
            kept.mkdir(mode=0o700)
            for log in logs:
                log.rename(kept / log.name)
            print(f"The jobs' logs are kept in {kept}", file=sys.stderr)


def _job_class(kind: str) -> Any:
    """Importing dask-jobqueue makes Ctrl-C exit as if all were well, which is undone here."""
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        return getattr(import_module(f"dask_jobqueue.{kind}"), f"{kind.upper()}Job")
    except ImportError:
        raise InputError(
            f"cluster: {kind} needs dask-jobqueue. Install it with: pip install dask-jobqueue"
        ) from None
    finally:
        if signal.getsignal(signal.SIGINT) is not on_interrupt:
            signal.signal(signal.SIGINT, on_interrupt)


def _host(interface: str | None) -> str:
    try:
        return (
            get_ip_interface(interface) if interface else socket.gethostbyname(socket.gethostname())
        )
    except (OSError, ValueError) as error:
        raise InputError(f"cluster.interface: name the network of the nodes ({error}).") from None


def _submit(job: Any) -> None:
    # On a thread that Ctrl-C waits for, so that the number of every job is known.
    with ThreadPoolExecutor(1) as thread:
        try:
            thread.submit(asyncio.run, job.start()).result()
        except (RuntimeError, ValueError) as error:
            reason = str(error).rpartition("stderr:")[2].strip()
            raise ClusterError(
                f"{job.submit_command} refused a job. Correct [cluster]. It said:\n{reason}"
            ) from None


def _ask(command: list[str]) -> subprocess.CompletedProcess | None:
    try:
        return subprocess.run(command, capture_output=True, errors="replace", timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return None


def _cancel(jobs: list[Any]) -> None:
    if numbers := [job.job_id for job in jobs if job.job_id]:
        command = [jobs[0].cancel_command, *numbers]
        answer = _ask(command)
        if answer is None or (answer.returncode and not _UNKNOWN_JOB.search(answer.stderr)):
            print(f"Some jobs may remain. Run: {shlex.join(command)}", file=sys.stderr)


def _has_ended(kind: str, job: Any) -> bool:
    """A batch system that does not answer is no evidence."""
    answer = _ask([*_STATUS[kind].split(), job.job_id])
    if answer is None:
        return False
    if answer.returncode:
        return bool(_UNKNOWN_JOB.search(answer.stdout + answer.stderr))
    return not answer.stdout.strip()
