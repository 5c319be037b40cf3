"""The reference levels that the built-in statistics are judged by."""

from typing import Literal, Self

from pydantic import Field, model_validator

from mse.core.settings import Settings


class StatisticOptions(Settings):
    """The settings that hold only numbers, and so can name no code to run."""

    limit: float = Field(default=0.4, gt=0, le=1)
    """The limit reference point, as a fraction of `limit_relative_to`."""
    limit_relative_to: Literal["ssb_msy", "ssb0", "dynamic_ssb0"] = "ssb_msy"
    """The biomass it refers to: `ssb_msy`, or with a stated `limit`, `ssb0` or `dynamic_ssb0`."""
    dynamic_ssb0: bool = False
    """Adds depletion against the SSB that each replicate would have had with no fishing."""
    target_f_fmsy: float = Field(default=1.0, gt=0)
    """The target F, as a multiple of Fmsy."""
    reference_period: tuple[int, int] | None = None
    """The span that catch rates are compared with, by default each index's last three years of real
    data."""
    shutdown_fraction: float = Field(default=0.1, gt=0, le=1)
    """The fraction of MSY below which a year's catch is a shutdown."""
    collapse_fraction: float = Field(default=0.05, gt=0, lt=1)
    """The fraction of SSB0 below which a stock has collapsed."""

    @property
    def needs_unfished(self) -> bool:
        return self.dynamic_ssb0 or self.limit_relative_to == "dynamic_ssb0"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.limit_relative_to != "ssb_msy" and "limit" not in self.model_fields_set:
            raise ValueError(
                f"a limit on {self.limit_relative_to} has no default: state it, such as limit = 0.2"
            )
        if self.reference_period and self.reference_period[0] > self.reference_period[1]:
            raise ValueError("reference_period ends before it starts: write [first, last]")
        return self
