"""Starting the workers that a study asks for, and ending them whatever happens."""

import signal
import threading
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse.compute.cluster.receiving import Files
from mse.compute.cluster.tasks import Remote
from mse.compute.cpus import granted_cpus, within_grant
from mse.compute.warm_ups import needed_by
from mse.compute.workers import Workers
from mse.store.cache.sources import Sources
from mse.study.settings import Study, user_functions
from procedures.user_code.r import RFunction
from procedures.user_code.r_pool import stop_r
from procedures.user_code.watching import file_digest

if TYPE_CHECKING:
    from distributed import Client


@contextmanager
def started(
    study: Study, workers: "int | Client | None", cache: Path, progress: bool = False
) -> Iterator[Workers]:
    """`workers` overrides the study's number of them or, if it is a client, its whole cluster."""
    settings = study.cluster
    workers = settings.workers if workers is None else workers
    functions = user_functions(study)
    runner = Workers(workers, progress, Sources.of(functions, cache))
    if settings.kind == "threads" and not runner.remote:
        from mse.compute.compile_ahead import compiling_ahead  # numba is slow to import

        with compiling_ahead(needed_by(study) if runner.count > 1 else []):
            yield runner
        return
    with ExitStack() as stack:
        if runner.remote:
            remote = replace(runner.remote, wait=settings.wait)
        else:
            begin_closing = stack.enter_context(_signals_unwind())
            remote, runner.count = _start(study, workers, cache, stack, runner)
            stack.callback(begin_closing)
        runner.remote = replace(remote, files=stack.enter_context(_shared_files(study, cache)))
        yield runner
        if any(isinstance(each, RFunction) for each in functions):  # workers may outlive the run
            remote.client.run(stop_r, on_error="ignore")


def _start(
    study: Study, workers: Any, cache: Path, stack: ExitStack, runner: Workers
) -> tuple[Remote, int]:
    """The cluster, and the number of workers that it should come to have."""
    from mse.compute.cluster import jobs, processes, running

    settings = study.cluster
    if settings.kind == "processes":
        count = within_grant(workers or granted_cpus())
        return stack.enter_context(processes.local_processes(settings, count)), count
    if settings.kind == "scheduler":
        home = study._file.parent if study._file else Path.cwd()
        remote = stack.enter_context(running.running_scheduler(settings, home))
        return remote, max(remote.await_workers(), workers or 1)
    count = jobs.job_count(settings, workers)
    remote = stack.enter_context(jobs.batch_jobs(settings, count, cache))
    runner.say(f"Jobs submitted: {count}. Work starts when the first leaves the queue")
    return remote, count * settings.cores


@contextmanager
def _shared_files(study: Study, cache: Path) -> Iterator[Files]:
    """A file with a new name shows that a worker sees this very folder, and not a copy."""
    mark = cache / "draft" / f"mark-{uuid.uuid4().hex}"
    mark.parent.mkdir(exist_ok=True)
    mark.touch()
    described = {mark: f"the output folder {cache.parent}"}
    for each in user_functions(study):
        described |= {file: f"your file {file}" for file in each.source_files}
    try:
        digests = ((str(file), file_digest(file), text) for file, text in described.items())
        yield tuple((file, digest, text) for file, digest, text in digests if digest)
    finally:
        mark.unlink(missing_ok=True)


@contextmanager
def _signals_unwind() -> Iterator[Any]:
    """Let SIGTERM and a hang-up close the cluster before they end the process.

    Once the function that is yielded has been called, signals wait for the block to end.
    """
    received: list[int] = []
    closing = threading.Event()

    def unwind(number: int, frame: Any) -> None:
        received.append(number)
        if not closing.is_set():
            closing.set()
            raise KeyboardInterrupt

    usual = {}
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number and signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                usual[number] = signal.signal(number, unwind)
    try:
        yield closing.set
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
