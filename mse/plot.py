"""The figures of a run.

Each is `mse.plot.NAME(results, model, period, procedures, axes)`, needs only `results`, and returns
a matplotlib figure.
"""

from mse.views.figures.performance import boxes, robustness, tradeoffs
from mse.views.figures.status import estimates, kobe, quadrants
from mse.views.figures.trajectories import catch, pressure, ssb
from mse.views.figures.tuning import rules, sweeps, tuning

__all__ = [
    "boxes",
    "catch",
    "estimates",
    "kobe",
    "pressure",
    "quadrants",
    "robustness",
    "rules",
    "ssb",
    "sweeps",
    "tradeoffs",
    "tuning",
]
