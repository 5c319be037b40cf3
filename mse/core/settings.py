"""The base of every object that a study file can describe."""

import inspect
import textwrap
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Tag,
    ValidationError,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import PydanticKnownError

from mse.core.booleans import misplaced_booleans
from mse.core.messages import alternatives

_Bound = TypeVar("_Bound")
_Plain = TypeVar("_Plain")
_Table = TypeVar("_Table")
_LIFTED_BY_FALSE = "false lifts this limit"

Limit = Annotated[_Bound | None, _LIFTED_BY_FALSE]
"""A limit, such as `Limit[PositiveFloat]`. TOML has no None, so `false` stands for it."""


def is_limit(field: FieldInfo) -> bool:
    return _LIFTED_BY_FALSE in field.metadata


def plain_default(field: FieldInfo) -> Any:
    """The default if it is a number, a word or a list of them; otherwise None."""
    return field.default if isinstance(field.default, int | float | str | tuple) else None


def described(field: FieldInfo) -> str:
    """A key's description on one line, with any choices of words that it does not name."""
    text = " ".join((field.description or "").split())
    literals = [each for each in alternatives(field.annotation) if get_origin(each) is Literal]
    words = [f"`{word}`" for each in literals for word in get_args(each) if isinstance(word, str)]
    if len(words) > 1 and not all(word in text for word in words):
        text += f" Choose {', '.join(words[:-1])} or {words[-1]}."
    return text


def declaring_class(settings: type[BaseModel], key: str) -> type:
    """The most general of a class and its bases that has a key."""
    return [each for each in settings.__mro__ if key in getattr(each, "model_fields", ())][-1]


def with_arguments(docstring: str | None, heading: str, fields: Mapping[str, FieldInfo]) -> str:
    """A docstring that lists these keys before its example, since `help` shows no field's own."""
    text, prompt, example = inspect.cleandoc(docstring or "").partition(">>> ")
    lines = [text.rstrip(), "", heading]
    for key, field in fields.items():
        if field.description:
            default = plain_default(field)
            note = "required" if field.is_required() else "" if default is None else repr(default)
            entry = f"{key}{f' ({note})' * bool(note)}: {described(field)}"
            lines += textwrap.wrap(entry, 92, initial_indent=" " * 4, subsequent_indent=" " * 8)
    return "\n".join([*lines, "", prompt + example]).rstrip()


def _only_booleans(value: Any) -> Any:
    if not isinstance(value, bool | np.bool_):
        raise PydanticKnownError("literal_error", {"expected": "false"})
    return bool(value)


Lifted = Annotated[Literal[False], BeforeValidator(_only_booleans)]
"""`false`, for a limit whose None means something else. A plain `Literal[False]` takes 0 too."""


class Settings(BaseModel):
    """Immutable, checked settings. An unknown key, a NaN or a boolean for a number is an error."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if cls.__doc__:
            fields = cls.model_fields
            keys = sorted(fields, key=lambda key: cls.__mro__.index(declaring_class(cls, key)))
            cls.__doc__ = with_arguments(cls.__doc__, "Arguments:", {k: fields[k] for k in keys})

    @model_validator(mode="before")
    @classmethod
    def _read_booleans(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        read = dict(given)
        faults: list[Any] = []
        for name, field in cls.model_fields.items():
            key = field.alias or name
            if is_limit(field) and (read.get(key) is False or read.get(key) is np.False_):
                read[key] = None
            for keys, value, wanted in misplaced_booleans(field.annotation, read.get(key)):
                wanted += ", or false for no limit" * (is_limit(field) and not keys)
                context = {"error": f"is {str(value).lower()}, but must be {wanted}"}
                faults.append(
                    {"type": "value_error", "loc": (key, *keys), "input": value, "ctx": context}
                )
        if faults:
            raise ValidationError.from_exception_data(cls.__name__, faults)
        return read


def form_of(value: Any) -> str:
    """Naming the form that a value takes gives one error for a bad value, not one for each form."""
    return "table" if isinstance(value, Mapping | Settings) else "plain"


OrTable = Annotated[
    Annotated[_Plain, Tag("plain")] | Annotated[_Table, Tag("table")], Discriminator(form_of)
]
"""A plain value or a table, such as `OrTable[int, dict[str, int]]`."""


def by_kind(*classes: Any) -> dict[str, Any]:
    """A table of settings classes, by the `kind` that a study file gives for each."""
    return {each.model_fields["kind"].default: each for each in classes}
