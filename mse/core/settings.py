"""The base of every object that a study file can describe."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Immutable, checked settings. An unknown key or a NaN is an error."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


def by_kind(*classes: Any) -> dict[str, Any]:
    """A table of settings classes, by the `kind` that a study file gives for each."""
    return {each.model_fields["kind"].default: each for each in classes}
