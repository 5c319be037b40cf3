"""The numbers behind the figures and the report, from a stored run alone.

No user's code is run, and the replicates are read one variable at a time.
"""

from mse.summaries.courses import QUADRANTS, QUANTILES, Course, Ribbon
from mse.summaries.run import StatisticLabel, Summaries, summaries_of

__all__ = [
    "QUADRANTS",
    "QUANTILES",
    "Course",
    "Ribbon",
    "StatisticLabel",
    "Summaries",
    "summaries_of",
]
