"""The base of every object that a study file can describe."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import PydanticKnownError

from mse.core.booleans import misplaced_booleans

_Bound = TypeVar("_Bound")
_LIFTED_BY_FALSE = "false lifts this limit"

Limit = Annotated[_Bound | None, _LIFTED_BY_FALSE]
"""A limit, such as `Limit[PositiveFloat]`. TOML has no None, so `false` stands for it."""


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

    @model_validator(mode="before")
    @classmethod
    def _read_booleans(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        read = dict(given)
        faults: list[Any] = []
        for name, field in cls.model_fields.items():
            key = field.alias or name
            is_limit = _LIFTED_BY_FALSE in field.metadata
            if is_limit and (read.get(key) is False or read.get(key) is np.False_):
                read[key] = None
            for keys, value, wanted in misplaced_booleans(field.annotation, read.get(key)):
                wanted += ", or false for no limit" * (is_limit and not keys)
                context = {"error": f"is {str(value).lower()}, but must be {wanted}"}
                faults.append(
                    {"type": "value_error", "loc": (key, *keys), "input": value, "ctx": context}
                )
        if faults:
            raise ValidationError.from_exception_data(cls.__name__, faults)
        return read


def by_kind(*classes: Any) -> dict[str, Any]:
    """A table of settings classes, by the `kind` that a study file gives for each."""
    return {each.model_fields["kind"].default: each for each in classes}
