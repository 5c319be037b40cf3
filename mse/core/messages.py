"""Plain words for what is wrong with a study: the key, the fault and the fix."""

import difflib
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

Keys = tuple[str | int, ...]

_EXPECTED = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text in quotes",
    "path": "a file name in quotes",
    "list": "a list in square brackets",
    "tuple": "a list in square brackets",
    "dict": "a table of keys and values",
    "callable": "a function",
    "model": "a table of keys and values",
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def key_path(keys: Iterable[str | int]) -> str:
    """Keys as TOML writes them, with places in a list counted from 1."""
    text = ""
    for key in keys:
        if isinstance(key, int):
            text += f"[{key + 1}]"
        else:
            bare = re.fullmatch(r"[A-Za-z0-9_-]+", key)
            text += "." + (key if bare else json.dumps(key, ensure_ascii=False))
    return text.removeprefix(".")


def suggest(word: object, choices: Iterable[str]) -> str:
    """The nearest choice if one is near, and otherwise all of them."""
    choices = list(choices)
    folded = {choice.casefold(): choice for choice in choices}
    if nearest := difflib.get_close_matches(str(word).casefold(), folded, n=1):
        return f"Did you mean {folded[nearest[0]]!r}?"
    return f"Choose from: {', '.join(choices)}." if choices else "Remove it."


def explain(error: ValidationError, model: type[BaseModel], given: Any) -> list[tuple[Keys, str]]:
    """The place of each fault in what was `given`, with a sentence on it."""
    faults: dict[Keys, list[tuple[Mapping[str, Any], list[str]]]] = {}
    for fault in error.errors():
        keys, siblings = _locate(fault, model, given)
        faults.setdefault(keys, []).append((fault, siblings))
    sentences = {keys: _sentence(keys, found) for keys, found in faults.items()}
    return [
        (keys, sentence)
        for keys, sentence in sentences.items()
        if not _follows_from_another(keys, faults[keys][0][0], sentences)
    ]


def _follows_from_another(keys: Keys, fault: Mapping[str, Any], others: dict[Keys, str]) -> bool:
    """Whether a key is missing only through a misspelling, or a fault inside it says more."""
    if fault["type"] == "missing":
        hint = f"Did you mean {keys[-1]!r}?"
        return any(other[:-1] == keys[:-1] and hint in text for other, text in others.items())
    inside = any(other != keys and other[: len(keys)] == keys for other in others)
    return inside and fault["type"] != "value_error"


def alternatives(annotation: Any) -> list[Any]:
    """The members of a union, without their constraints."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [each for member in get_args(annotation) for each in alternatives(member)]
    return [annotation]


def _fields(annotation: Any) -> dict[str, Any]:
    fields = getattr(annotation, "model_fields", {})
    return {field.alias or name: field for name, field in fields.items()}


def types_inside(annotation: Any, key: str | int) -> list[Any]:
    """The types that a key can hold within a table or list of this type."""
    if key in _fields(annotation):
        return alternatives(_fields(annotation)[key].annotation)
    origin, arguments = get_origin(annotation), get_args(annotation)
    if isinstance(origin, type) and issubclass(origin, Mapping):
        return alternatives(arguments[-1])
    if isinstance(origin, type) and issubclass(origin, Sequence) and isinstance(key, int):
        return [each for argument in arguments for each in alternatives(argument)]
    return []


def _locate(fault: Mapping[str, Any], model: type[BaseModel], given: Any) -> tuple[Keys, list[str]]:
    """The user's own keys that lead to a fault, and the keys allowed beside the last of them.

    pydantic's location also has a label for each member of a union that it tried.
    """
    keys: list[str | int] = []
    types: list[Any] = [model]
    siblings: list[str] = []
    for position, part in enumerate(fault["loc"], start=1):
        entries = dict(enumerate(given)) if isinstance(given, list) else given
        entries = entries if isinstance(entries, Mapping) else {}
        missing = fault["type"] == "missing" and position == len(fault["loc"])
        labelled = [each for each in types if part in _labels(each)]
        if labelled and len(types) > 1:
            types = labelled
        elif part in entries or missing:
            keys.append(part)
            siblings = list(dict.fromkeys(name for each in types for name in _fields(each)))
            types = [each for parent in types for each in types_inside(parent, part)]
            given = entries.get(part)
        elif isinstance(part, str) and "." in part and part.split(".")[0] in entries:
            # A dotted name, such as a sweep's `rule.catch`, that TOML read as tables in tables.
            keys += part.split(".")
            types = [each for parent in types for each in types_inside(parent, part)]
            for key in part.split("."):
                given = given.get(key) if isinstance(given, Mapping) else None
    return tuple(keys), siblings


def _labels(annotation: Any) -> set[str]:
    kind = _fields(annotation).get("kind")
    return {getattr(annotation, "__name__", ""), *(get_args(kind.annotation) if kind else ())}


def _sentence(keys: Keys, found: list[tuple[Mapping[str, Any], list[str]]]) -> str:
    # Where a value may take several forms, the fault that is not about its form says most.
    found = sorted(found, key=lambda each: each[0]["type"].split("_")[0] in _EXPECTED)
    fault, siblings = found[0]
    kind, context, value = fault["type"], fault.get("ctx", {}), fault["input"]
    if kind == "extra_forbidden":
        variant = ["inherits"] if len(keys) == 3 and keys[0] == "operating_models" else []
        return f"unknown key. {suggest(keys[-1], siblings + variant)}"
    if kind == "missing":
        return "is missing. Add it."
    if kind == "union_tag_not_found":
        return 'has no kind. Add kind = "...".'
    if kind == "union_tag_invalid":
        choices = re.findall(r"'([^']*)'", context["expected_tags"])
        return f"unknown kind {context['tag']!r}. {suggest(context['tag'], choices)}"
    if kind in ("value_error", "assertion_error"):
        text = str(context["error"])
        return text if text.endswith((".", "?")) else text + "."
    if kind in ("too_short", "too_long"):
        bound = "at least {min_length}" if kind == "too_short" else "at most {max_length}"
        return f"has {context['actual_length']} entries. Give {bound.format(**context)}."
    if context.keys() & _BOUNDS.keys():  # the form is right, so the other forms are no help
        found = found[:1]
    wanted = dict.fromkeys(_requirement(each) for each, _ in found)
    return f"is {_shown(value)}, but must be {' or '.join(wanted)}."


def _requirement(fault: Mapping[str, Any]) -> str:
    context = fault.get("ctx", {})
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"{words} {context[bound]:,.10g}"
    fallback = context.get("expected") or re.sub(r"^\w+ should (be )?", "", fault["msg"])
    fallback = fallback.replace("False", "false").replace("True", "true")
    return _EXPECTED.get(fault["type"].split("_")[0], fallback)


def _shown(value: Any) -> str:
    if isinstance(value, Mapping):
        return "a table"
    return json.dumps(value, ensure_ascii=False, default=str)
