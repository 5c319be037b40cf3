"""Keeping true and false from being read as 1 and 0, in settings and in arguments."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from functools import wraps
from typing import Any, ForwardRef, Literal, ParamSpec, TypeVar, get_args, get_origin

import numpy as np

from mse.core.errors import InputError
from mse.core.messages import Keys, alternatives, key_path, types_inside

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def misplaced_booleans(annotation: Any, value: Any) -> Iterator[tuple[Keys, bool, str]]:
    """Each boolean in `value` where the type wants a number: its keys, itself and what is wanted.

    Settings within `value` are not entered, since they check themselves.
    """
    yield from _within(alternatives(annotation), value, ())


def _within(types: list[Any], value: Any, keys: Keys) -> Iterator[tuple[Keys, bool, str]]:
    if isinstance(value, bool | np.bool_):
        if not any(_takes_boolean(each, bool(value)) for each in types):
            numbers = {number for each in types for number in _numbers(each)}
            if numbers:
                yield keys, bool(value), "a number" if "float" in numbers else "a whole number"
        return
    if isinstance(value, np.ndarray) and value.dtype == bool:
        yield from _within(types, value.tolist(), keys)
    elif isinstance(value, Mapping | list | tuple):
        plain = [each for each in types if not hasattr(each, "model_fields")]
        for key, entry in value.items() if isinstance(value, Mapping) else enumerate(value):
            inner = [each for parent in plain for each in types_inside(parent, key)]
            yield from _within(inner, entry, (*keys, key))


def _takes_boolean(annotation: Any, value: bool) -> bool:
    if get_origin(annotation) is Literal:
        return any(each is value for each in get_args(annotation))
    return annotation in (bool, Any)


def _numbers(annotation: Any) -> list[str]:
    """Which of `int` and `float` a type takes. One in quotes is read as text."""
    if isinstance(annotation, str | ForwardRef):
        return re.findall(r"\b(int|float)\b", str(annotation))
    kinds = map(type, get_args(annotation)) if get_origin(annotation) is Literal else [annotation]
    return [each.__name__ for each in kinds if each in (int, float)]


def refuses_booleans(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Make a public function raise `InputError` for a boolean in a numeric argument."""
    signature = inspect.signature(function)

    @wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        try:
            given = signature.bind(*args, **kwargs).arguments
        except TypeError:
            given = {}  # the call itself says what is wrong, with the function's name
        for name, value in given.items():
            annotation = signature.parameters[name].annotation
            for keys, boolean, wanted in misplaced_booleans(annotation, value):
                raise InputError(f"{key_path((name, *keys))} is {boolean}, but must be {wanted}.")
        return function(*args, **kwargs)

    return checked
