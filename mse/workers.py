"""Running tasks on dask: on threads of this process, or on a user's own client."""

import os
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import dask.system
import dask.threaded
from dask.callbacks import Callback
from threadpoolctl import threadpool_limits

from mse.progress import track
from operating_models.base import TaskRunner
from procedures.errors import InputError

if TYPE_CHECKING:
    from distributed import Client


def granted_cpus() -> int:
    """The CPUs that affinity, cgroups and a batch scheduler leave to this process."""
    grants = (os.environ.get(name, "") for name in ("SLURM_CPUS_PER_TASK", "NCPUS", "NSLOTS"))
    counts = [int(grant) for grant in grants if grant.isdecimal()]
    return max(1, min([dask.system.cpu_count(), *counts]))


class Workers:
    """A `TaskRunner`. Threads suit the kernels, which release the GIL, and open no port."""

    def __init__(self, workers: "int | Client | None" = None, progress: bool = False) -> None:
        self.progress = progress
        self.client: Client | None = None
        if workers is None:
            self.count = granted_cpus()
        elif hasattr(workers, "submit"):
            self.client = workers  # type: ignore[assignment]
            self.count = max(1, sum(workers.nthreads().values()))  # type: ignore[union-attr]
        elif isinstance(workers, int) and workers >= 1:
            self.count = workers
        else:
            raise InputError(f"workers is {workers!r}. Give 1 or more, or a dask Client.")

    def __call__(
        self, function: Callable[..., Any], arguments: Iterable[tuple], description: str
    ) -> list[Any]:
        tasks = list(arguments)
        if not tasks:
            return []
        with track(description, len(tasks), self.progress) as advance:
            if self.client is not None:
                return _on_client(self.client, function, tasks, advance)
            return _on_threads(self.count, function, tasks, advance)

    def labelled(self, name: str) -> TaskRunner:
        """These workers, with a name after each description."""

        def run_tasks(
            function: Callable[..., Any], arguments: Iterable[tuple], description: str
        ) -> list[Any]:
            return self(function, arguments, f"{description} ({name})")

        return run_tasks


def _on_threads(
    count: int, function: Callable[..., Any], tasks: list[tuple], advance: Callable[[], None]
) -> list[Any]:
    # `partial` hides the arguments, which dask would otherwise search for keys.
    graph = {("task", number): (partial(function, *each),) for number, each in enumerate(tasks)}
    callback = Callback(posttask=lambda *_: advance())
    pool = ThreadPoolExecutor(count)
    try:
        with threadpool_limits(limits=1):
            callbacks = [callback._callback]
            return list(dask.threaded.get(graph, list(graph), pool=pool, callbacks=callbacks))
    except Exception:
        pool.shutdown(cancel_futures=True)  # so that none still writes when the caller tidies up
        raise
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@dataclass(frozen=True)
class _Sealed:
    """An argument that dask passes on without looking inside."""

    value: Any


def _call(function: Callable[..., Any], *arguments: _Sealed) -> Any:
    return function(*(each.value for each in arguments))


def _on_client(
    client: "Client", function: Callable[..., Any], tasks: list[tuple], advance: Callable[[], None]
) -> list[Any]:
    from distributed import as_completed

    uses = Counter(id(argument) for each in tasks for argument in each)
    sent: dict[int, Any] = {}

    def send(argument: Any) -> Any:
        """What several tasks share, such as an operating model, travels once."""
        if uses[id(argument)] == 1 or isinstance(argument, int | float | str):
            return _Sealed(argument)
        if id(argument) not in sent:
            sent[id(argument)] = client.scatter(_Sealed(argument), hash=False)
        return sent[id(argument)]

    futures = [client.submit(_call, function, *map(send, each), pure=False) for each in tasks]
    try:
        for future in as_completed(futures, loop=client.loop):
            if future.status != "finished":
                future.result()  # raises the task's own error
            advance()
        return client.gather(futures)
    finally:
        client.cancel(futures)
