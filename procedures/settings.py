"""The base of every object that a study file can describe."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Immutable, checked settings. An unknown key or a NaN is an error."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )
