"""Running tasks through a dask client, on workers that are checked and may die."""

import time
import warnings
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

import cloudpickle

from mse.compute.cluster.receiving import Files
from mse.core.errors import ClusterError
from mse.store.fingerprints import code_digest
from mse.study.cluster import Cluster

if TYPE_CHECKING:
    from distributed import Client


CARRY_ON = "The same command carries on from what was finished."
_LOOK_EVERY = 1.0  # seconds
_TRIES_ALONE = 2


class Keeper:
    """Looks after the processes or jobs that supply workers. This one knows of none."""

    def tend(self, threads: int) -> None:
        """Called often, with the number at work. Raises `ClusterError` if all is in vain."""

    def note_progress(self) -> None:
        """A task has finished."""

    @property
    def expects_workers(self) -> bool:
        """Whether workers are sure to come, however long it takes."""
        return False


@dataclass(frozen=True)
class Remote:
    """A client, with what its workers must see and what to say when there are none."""

    client: "Client"
    wait: float = Cluster().wait
    files: Files = ()
    keeper: Keeper = field(default_factory=Keeper)
    advice: str = "Start workers for the scheduler, or raise cluster.wait."

    def run(
        self, function: Callable[..., Any], tasks: list[tuple], finished: Callable[[int, Any], None]
    ) -> list[Any]:
        """dask gives up on a task once four workers have died while it was merely theirs to do.

        Such tasks are therefore sent again, and one is blamed only for deaths that follow it when
        it is the only task.
        """
        results: dict[int, Any] = {}

        def attempt(positions: list[int]) -> list[int]:
            with closing(self._results(function, [tasks[each] for each in positions])) as ending:
                for number, result in ending:
                    results[positions[number]] = result
                    finished(positions[number], result)
                    self.keeper.note_progress()
            return [each for each in positions if each not in results]

        suspects = attempt(list(range(len(tasks))))
        while suspects:
            if all(attempt(suspects[:1]) for _ in range(_TRIES_ALONE)):
                raise ClusterError(
                    "One task, when tried alone, ended every worker that took it. It may need more "
                    f"memory or time than a worker has, or your own code may crash. {CARRY_ON}"
                )
            suspects = attempt(suspects[1:])
        return [results[position] for position in range(len(tasks))]

    def _results(
        self, function: Callable[..., Any], tasks: list[tuple]
    ) -> Generator[tuple[int, Any], None, None]:
        """Each task's position and result as it ends, leaving out those that dask gave up on."""
        from distributed import KilledWorker

        futures = self._submit(function, tasks)
        positions = {future.key: position for position, future in enumerate(futures)}
        ended: SimpleQueue = SimpleQueue()
        try:
            for future in futures:
                future.add_done_callback(ended.put)
            for future in self._as_they_end(ended, lambda: bool(positions)):
                try:
                    outcome = self._outcome(future)
                except KilledWorker:
                    del positions[future.key]
                    continue
                if outcome is None:
                    future.add_done_callback(ended.put)
                    continue
                future.release()  # or it would be computed again if its worker died
                yield positions.pop(future.key), outcome[0]
        finally:
            if positions and self.client.status == "running":
                with suppress(OSError):
                    self.client.cancel([futures[position] for position in positions.values()])

    def _submit(self, function: Callable[..., Any], tasks: list[tuple]) -> list[Any]:
        """All travels as bytes, which a worker opens only once its version has been checked."""
        rows = [(self.files, function, *each) for each in tasks]
        uses = Counter(id(part) for row in rows for part in row)
        sent: dict[int, Any] = {}

        def send(part: Any) -> Any:
            """What several tasks share, such as an operating model, travels once."""
            if id(part) not in sent:
                packed = cloudpickle.dumps(part)
                shared = uses[id(part)] > 1 and len(packed) > 2000
                # As a task, since data that are scattered die with the worker that holds them.
                sent[id(part)] = self.client.submit(bytes, packed, pure=False) if shared else packed
            return sent[id(part)]

        call = _checked_call(code_digest())
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return [self.client.submit(call, *map(send, row), pure=False) for row in rows]

    def _outcome(self, future: Any) -> tuple[Any] | None:
        """None if the result died with its worker, and is being computed again."""
        try:
            refusal, result = future.result(timeout=_LOOK_EVERY)  # raises the task's own error
        except TimeoutError:
            if future.status == "error":
                raise
            return None
        except CancelledError:
            raise _scheduler_lost() from None
        if refusal:
            raise ClusterError(refusal)
        return (result,)

    def _as_they_end(self, ended: SimpleQueue, more: Callable[[], bool]) -> Iterator[Any]:
        looked = time.monotonic()
        while more():
            try:
                future = ended.get(timeout=_LOOK_EVERY)
            except Empty:
                pass
            else:
                yield future
            if more() and time.monotonic() - looked >= _LOOK_EVERY:
                self.keeper.tend(self.await_workers())
                looked = time.monotonic()

    def await_workers(self) -> int:
        """Their number of threads, once there is at least one."""
        start, pause = time.monotonic(), 0.1
        while not (threads := self._threads()):
            self.keeper.tend(0)
            if time.monotonic() - start > self.wait and not self.keeper.expects_workers:
                raise ClusterError(
                    f"There has been no worker for {self.wait:g} seconds. {self.advice} {CARRY_ON}"
                )
            time.sleep(pause)
            pause = min(1.3 * pause, self.wait / 4, 10)  # a batch system dislikes being polled
        return threads

    def _threads(self) -> int:
        if self.client.status != "running":
            raise _scheduler_lost()
        try:
            return sum(self.client.nthreads().values())
        except OSError:
            raise _scheduler_lost() from None


def _scheduler_lost() -> ClusterError:
    return ClusterError(f"The scheduler was lost, or it cancelled the work. {CARRY_ON}")


def _checked_call(expected: str) -> Callable[..., tuple[str, Any]]:
    """A closure is sent whole, so it runs even on a worker that lacks this package."""

    def mse_task(*parts):  # type: ignore[no-untyped-def]
        import socket
        import sys

        worker = f"A worker on {socket.gethostname()} ({sys.executable})"
        try:
            from mse.compute.cluster.receiving import unpack_and_call
            from mse.store.fingerprints import code_digest

            same = code_digest() == expected
        except ImportError:
            same = False
        if not same:
            return (
                f"{worker} lacks fisheries-mse, or has another version of it, of Python or of a "
                "numerical library. Start every worker from the installation that runs the study, "
                "and again after any update."
            ), None
        return unpack_and_call(worker, *parts)

    return mse_task
