"""The settings of statistics, and which ones a study reports."""

import re
from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from mse.statistics.custom import CustomStatistic
from mse.statistics.standard import STATISTICS
from mse.statistics.window import Statistic
from procedures.settings import Settings


class StatisticSettings(Settings):
    """The `[statistics]` table of a study."""

    limit: float = Field(default=0.4, gt=0, le=1)
    """The limit reference point, as a fraction of `limit_relative_to`."""
    limit_relative_to: Literal["ssb_msy", "ssb0"] = "ssb_msy"
    target_f_fmsy: float = Field(default=1.0, gt=0)
    """Ftarget over Fmsy."""
    reference_period: tuple[int, int] | None = None
    """First and last year that catch rates are compared with. By default, the last three years
    in which each index has real data."""
    shutdown_fraction: float = Field(default=0.1, gt=0, le=1)
    """A year whose catch is below this fraction of MSY counts as a shutdown."""
    custom: dict[str, CustomStatistic] = Field(default_factory=dict)
    """The user's own statistics, by name."""

    @field_validator("custom")
    @classmethod
    def _check_names(cls, custom: dict[str, CustomStatistic]) -> dict[str, CustomStatistic]:
        for name in custom:
            if name in STATISTICS:
                raise ValueError(f"{name} is a built-in statistic; give yours another name")
            if not re.fullmatch(r"\w[\w-]*", name):
                raise ValueError(f"rename {name!r} with letters, digits, _ and - only")
        return custom

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.limit_relative_to == "ssb0" and "limit" not in self.model_fields_set:
            raise ValueError("a limit on ssb0 has no default: state it, such as limit = 0.2")
        if self.reference_period and self.reference_period[0] > self.reference_period[1]:
            raise ValueError("reference_period ends before it starts: write [first, last]")
        return self


def known_statistics(settings: StatisticSettings) -> Mapping[str, Statistic]:
    """Every statistic that a study reports. A user's code is run only when it is evaluated."""
    return {**STATISTICS, **{name: each.named(name) for name, each in settings.custom.items()}}
