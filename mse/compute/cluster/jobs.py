"""Workers in jobs of SLURM, PBS or SGE, written and submitted by dask-jobqueue."""

import asyncio
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from math import ceil
from pathlib import Path
from typing import Any

from dask.utils import parse_bytes
from distributed.utils import get_ip_interface

from mse.compute.cluster.processes import log_ending
from mse.compute.cluster.servers import own_scheduler
from mse.compute.cluster.tasks import CARRY_ON, Remote
from mse.core.errors import ClusterError, InputError
from mse.study.cluster import Cluster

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


@contextmanager
def batch_jobs(settings: Cluster, count: int, cache: Path) -> Iterator[Remote]:
    """`count` jobs. Their certificate and logs are in `cache`, which every node must see."""
    submit = _job_class(settings.kind).submit_command
    if not shutil.which(submit):
        raise InputError(
            f"cluster: there is no {submit} command here. Run this on the cluster's login node, "
            "or on this machine with --cluster threads."
        )
    folder = cache / "cluster"
    shutil.rmtree(folder, ignore_errors=True)  # left by a run that was killed
    folder.mkdir(mode=0o700)
    jobs: list[Any] = []
    try:
        host = _host(settings.interface)
        with own_scheduler(folder, host, settings.dashboard) as client:
            try:
                for number in range(count):
                    jobs.append(make_job(settings, client.scheduler.address, folder, number))
                    _submit(jobs[-1])
                advice = (
                    "The jobs never left the queue, or could not reach this machine at "
                    f"{host}, and are now cancelled. Ask for less, raise cluster.wait, or set "
                    "cluster.interface."
                )
                yield Remote(
                    client,
                    settings.wait,
                    check_alive=lambda: _check_alive(settings.kind, jobs, folder),
                    advice=advice,
                )
            finally:
                _cancel(jobs)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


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


def _check_alive(kind: str, jobs: list[Any], folder: Path) -> None:
    if not all(_has_ended(kind, job) for job in jobs):
        return
    if logs := sorted(folder.glob("job-*.log")):
        raise ClusterError(
            "All jobs have ended: they failed, were cancelled, or ran out of walltime or memory. "
            f"{CARRY_ON}\n{log_ending(logs[0])}"
        )
    raise ClusterError(
        "All jobs ended without writing a log. Unless they were cancelled, the nodes cannot see "
        f"the output folder {folder.parents[1]}. Name one that they share with --out."
    )
