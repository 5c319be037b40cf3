"""Reading and changing a procedure's parameters by their dotted names."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from mse.core.errors import InputError
from mse.core.messages import suggest
from procedures.procedure import Procedure
from procedures.user_code.function import UserFunction

_NO_NUMBERS = ("file", "parameters")


def _entries(holder: Any) -> dict[str, Any]:
    if isinstance(holder, tuple):  # `rule.at.2` is the second of a list
        return {str(place): each for place, each in enumerate(holder, start=1)}
    return dict(holder) if isinstance(holder, BaseModel | Mapping) else {}


def _keys(procedure: Procedure, name: str) -> list[str]:
    """The keys that lead to a parameter. `rule.gain` is short for `rule.parameters.gain`."""
    keys = name.split(".")
    holder: Any = {"rule": procedure.rule, "estimator": procedure.estimator}
    part = holder.get(keys[0])
    if isinstance(part, UserFunction) and len(keys) > 1 and keys[1] in part.parameters:
        keys.insert(1, "parameters")
    for key in keys:
        if key not in _entries(holder):
            raise InputError(f"There is no parameter {name!r}. {suggest(name, _names(procedure))}")
        holder = _entries(holder)[key]
    if not _is_numeric(holder):
        raise InputError(f"{name} is not a number. Choose from: {', '.join(_names(procedure))}.")
    return keys


def _is_numeric(value: Any) -> bool:
    return value is None or (isinstance(value, int | float) and not isinstance(value, bool))


def _names(procedure: Procedure) -> list[str]:
    names = []
    for label, part in (("rule", procedure.rule), ("estimator", procedure.estimator)):
        entries = _entries(part) | (part.parameters if isinstance(part, UserFunction) else {})
        names += _numbers(label, {k: v for k, v in entries.items() if k not in _NO_NUMBERS})
    return names


def _numbers(name: str, value: Any) -> list[str]:
    if _is_numeric(value):
        return [name]
    return [each for k, v in _entries(value).items() for each in _numbers(f"{name}.{k}", v)]


def value_of(procedure: Procedure, name: str) -> float | None:
    holder: Any = procedure
    for key in _keys(procedure, name):
        holder = _entries(holder)[key]
    return holder


def with_values(procedure: Procedure, values: Mapping[str, float]) -> Procedure:
    """The procedure with these values, and nothing left to tune. Raises `InputError` if invalid."""
    changes: dict[str, Any] = {"tune": None, "sweep": None}
    for name, value in values.items():
        *parents, last = _keys(procedure, name)
        table = changes
        for key in parents:
            table = table.setdefault(key, {})
        # A user's function may count or slice with it.
        table[last] = int(value) if float(value).is_integer() else float(value)
    try:
        return _changed(procedure, changes)
    except ValidationError as error:
        stated = ", ".join(f"{name} = {value:g}" for name, value in values.items())
        reason = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"{stated} is not allowed: {reason}.") from None


def _changed(holder: Any, changes: Mapping[str, Any]) -> Any:
    entries = _entries(holder)
    new = {k: _changed(entries[k], v) if isinstance(v, dict) else v for k, v in changes.items()}
    if isinstance(holder, tuple):
        return tuple((entries | new).values())
    if not isinstance(holder, BaseModel):
        return entries | new
    return type(holder)(**{key: entries[key] for key in holder.model_fields_set} | new)


def allows(procedure: Procedure, name: str, value: float) -> bool:
    try:
        with_values(procedure, {name: value})
    except InputError:
        return False
    return True


def is_whole(procedure: Procedure, name: str) -> bool:
    """Whether a built-in setting takes whole numbers only."""
    value = value_of(procedure, name)
    nudged = (allows(procedure, name, (value or 0) + step) for step in (-1e-6, 1e-6))
    return isinstance(value, int) and not any(nudged)
