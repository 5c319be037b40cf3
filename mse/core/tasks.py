"""How any layer hands out work, without knowing what runs it."""

from collections.abc import Callable, Iterable
from typing import Any, Protocol

import numpy as np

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


def in_batches(count: int, size: int) -> list[range]:
    """The numbers below `count`, in ranges of `size`. The last may be shorter."""
    return [range(start, min(start + size, count)) for start in range(0, count, size)]
