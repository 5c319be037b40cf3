"""Costly calculations that a run keeps, in layers that know nothing of its cache."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
Keeper = Callable[[Callable[..., Any], tuple], Any]
"""Gives `function(*arguments)`."""

_keeper: ContextVar[Keeper | None] = ContextVar("keeper", default=None)


def remembered(function: Function) -> Function:
    """For a function of its positional arguments alone that gives a dataset, or a dict of them."""

    @wraps(function)
    def call(*arguments: Any) -> Any:
        keeper = _keeper.get()
        return keeper(function, arguments) if keeper else function(*arguments)

    return cast(Function, call)


@contextmanager
def remembering(keeper: Keeper) -> Iterator[None]:
    """Pass this thread's calls of `remembered` functions to `keeper`."""
    token = _keeper.set(keeper)
    try:
        yield
    finally:
        _keeper.reset(token)
