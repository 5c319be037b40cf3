"""Performance statistics, each a value per replicate and period."""

from mse.statistics.custom import CustomStatistic
from mse.statistics.settings import StatisticSettings, known_statistics
from mse.statistics.standard import STATISTICS
from mse.statistics.window import Statistic, Window

__all__ = [
    "STATISTICS",
    "CustomStatistic",
    "Statistic",
    "StatisticSettings",
    "Window",
    "known_statistics",
]
