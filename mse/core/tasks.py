"""How any layer hands out work, without knowing what runs it."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

import numpy as np

_MOST_THREADS = 3  # each holds its arrays, and more would wait for the GIL

Arrays = dict[str, np.ndarray]
"""A task's result in the form that can be kept on disk."""


class TaskRunner(Protocol):
    """Runs `function(*arguments)` for each tuple, in parallel if it can; results keep order."""

    def __call__(
        self, function: Callable[..., Any], arguments: Iterable[tuple], description: str
    ) -> list[Any]: ...


def run_in_series(
    function: Callable[..., Any], arguments: Iterable[tuple], description: str
) -> list[Any]:
    """The `TaskRunner` that needs no workers."""
    return [function(*each) for each in arguments]


def on_threads(function: Callable[..., Any], arguments: Iterable[tuple], count: int) -> list[Any]:
    """For short tasks on large arrays, which must stay in this process. None outlives the call."""
    if count == 1:
        return [function(*each) for each in arguments]
    pool = ThreadPoolExecutor(min(count, _MOST_THREADS))
    try:
        return list(pool.map(lambda each: function(*each), arguments))
    finally:
        pool.shutdown(cancel_futures=True)


def in_batches(count: int, size: int) -> list[range]:
    """The numbers below `count`, in ranges of `size`. The last may be shorter."""
    return [range(start, min(start + size, count)) for start in range(0, count, size)]
