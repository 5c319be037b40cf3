"""Running tasks on dask: on threads of this process, or through a client."""

import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, Any

import dask.threaded
from threadpoolctl import threadpool_limits

from mse.compute.cluster.tasks import Remote
from mse.compute.cpus import granted_cpus, within_grant
from mse.compute.progress import Tracker
from mse.core.errors import InputError
from mse.store.cache.sources import Sources

if TYPE_CHECKING:
    from distributed import Client

Finished = Callable[[int, Any], None]


class Workers:
    """A `TaskRunner`. Threads suit the kernels, which release the GIL, and open no port."""

    def __init__(
        self,
        workers: "int | Client | None" = None,
        progress: bool = False,
        sources: Sources | None = None,
    ) -> None:
        self.sources = sources or Sources()
        self.progress, self.tracker = progress, Tracker(progress)
        self.remote: Remote | None = None
        if workers is None:
            self.count = granted_cpus()
        elif hasattr(workers, "submit"):
            self.remote = Remote(workers)  # type: ignore[arg-type]
            self.count = max(1, sum(workers.nthreads().values()))  # type: ignore[union-attr]
        elif isinstance(workers, int) and workers >= 1:
            self.count = within_grant(workers)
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
        self.sources.check()
        tasks = list(arguments)
        if not tasks:
            return []
        with self.tracker.step(description, len(tasks)) as advance:

            def finished(position: int, result: Any) -> None:
                self.sources.check()
                if keep:
                    keep(position, result)
                advance()

            if self.remote is not None:
                checked = (
                    partial(self.sources.checked, function) if self.sources.folders else function
                )
                return self.remote.run(checked, tasks, finished)
            return _on_threads(self.count, function, tasks, finished)

    def begin(self, stage: str, name: str = "", saying: str = "") -> None:
        self.tracker.begin(stage, name, saying)

    def say(self, text: str) -> None:
        if self.progress:
            print(text, file=sys.stderr, flush=True)


def _on_threads(
    count: int, function: Callable[..., Any], tasks: list[tuple], finished: Finished
) -> list[Any]:
    # `partial` hides the arguments, which dask would otherwise search for keys.
    graph = {("task", number): (partial(function, *each),) for number, each in enumerate(tasks)}
    # dask's hooks, in order: start, start_state, pretask, posttask, finish.
    callbacks = [(None, None, None, lambda key, result, *_: finished(key[1], result), None)]
    pool = ThreadPoolExecutor(count)
    try:
        with threadpool_limits(limits=1):
            return list(dask.threaded.get(graph, list(graph), pool=pool, callbacks=callbacks))
    except Exception:
        pool.shutdown(cancel_futures=True)  # so that none still writes when the caller tidies up
        raise
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
