"""The settings of statistics, and which ones a study reports."""

import re
from collections.abc import Mapping

from pydantic import Field, field_validator

from mse.simulation.statistics.custom import CustomStatistic
from mse.simulation.statistics.dynamic import DYNAMIC_STATISTICS
from mse.simulation.statistics.options import StatisticOptions
from mse.simulation.statistics.standard import RESERVED_NAMES, STATISTICS
from mse.simulation.statistics.window import Statistic


class StatisticSettings(StatisticOptions):
    """The reference levels by which performance is judged, and your own statistics.

    >>> statistics = mse.StatisticSettings(limit=0.2, limit_relative_to="ssb0")
    """

    custom: dict[str, CustomStatistic] = Field(default_factory=dict)
    """Holds your own statistics, by name."""

    @field_validator("custom")
    @classmethod
    def _check_names(cls, custom: dict[str, CustomStatistic]) -> dict[str, CustomStatistic]:
        for name in custom:
            if name in RESERVED_NAMES:
                raise ValueError(f"{name} is a built-in statistic; give yours another name")
            if not re.fullmatch(r"\w[\w-]*", name):
                raise ValueError(f"rename {name!r} with letters, digits, _ and - only")
        return custom


def known_statistics(settings: StatisticSettings) -> Mapping[str, Statistic]:
    """Every statistic that a study reports. A user's code is run only when it is evaluated."""
    built_in = {**STATISTICS, **(DYNAMIC_STATISTICS if settings.needs_unfished else {})}
    return built_in | {name: each.named(name) for name, each in settings.custom.items()}
