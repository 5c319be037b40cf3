"""Running tasks on dask: on threads of this process, or on a user's own client."""

import os
import sys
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
from procedures.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

Finished = Callable[[int, Any], None]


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
        self,
        function: Callable[..., Any],
        arguments: Iterable[tuple],
        description: str,
        keep: Finished | None = None,
    ) -> list[Any]:
        """`keep` is given each task's position and result, in this process, as soon as it ends."""
        tasks = list(arguments)
        if not tasks:
            return []
        with track(description, len(tasks), self.progress) as advance:

            def finished(position: int, result: Any) -> None:
                if keep:
                    keep(position, result)
                advance()

            if self.client is not None:
                return _on_client(self.client, function, tasks, finished)
            return _on_threads(self.count, function, tasks, finished)

    def say(self, text: str) -> None:
        if self.progress:
            print(text, file=sys.stderr, flush=True)


def _on_threads(
    count: int, function: Callable[..., Any], tasks: list[tuple], finished: Finished
) -> list[Any]:
    # `partial` hides the arguments, which dask would otherwise search for keys.
    graph = {("task", number): (partial(function, *each),) for number, each in enumerate(tasks)}
    callback = Callback(posttask=lambda key, result, *_: finished(key[1], result))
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
    client: "Client", function: Callable[..., Any], tasks: list[tuple], finished: Finished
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
    positions = {future.key: position for position, future in enumerate(futures)}
    results: list[Any] = [None] * len(tasks)
    try:
        for future in as_completed(futures, loop=client.loop):
            position = positions[future.key]
            results[position] = future.result()  # raises the task's own error
            finished(position, results[position])
        return results
    finally:
        client.cancel(futures)
