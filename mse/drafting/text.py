"""The lines of a commented study file."""

import json
import re
import textwrap
from collections.abc import Mapping
from typing import Any

REVIEW = "REVIEW:"
_WIDTH = 100


def figure(value: float, digits: int = 3) -> float | int:
    """Rounded, since a guess with many digits looks like an estimate."""
    rounded = float(f"{value:.{digits}g}")
    return int(rounded) if rounded >= 100 else rounded


def comment(text: str) -> list[str]:
    printable = "".join(each if each.isprintable() else " " for each in text)
    return [f"# {line}" for line in textwrap.wrap(printable, _WIDTH - 2, break_on_hyphens=False)]


def review(text: str) -> list[str]:
    """The comment above a guess."""
    return comment(f"{REVIEW} {text}")


def table(*names: str, about: str = "") -> list[str]:
    return ["", *comment(about), f"[{'.'.join(map(_key, names))}]"]


def keys(values: Mapping[str, Any] | None = None, /, **more: Any) -> list[str]:
    """A line for each key whose value is not None."""
    given = {**(values or {}), **more}
    return [f"{_key(name)} = {_value(each)}" for name, each in given.items() if each is not None]


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(keys(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str) and "\\" in value and "'" not in value and value.isprintable():
        return f"'{value}'"  # a study file refuses a backslash within double quotes
    return json.dumps(value, ensure_ascii=False)
