"""The figures of a run.

Each is `NAME(results, model=None, period=None, procedures=None, axes=None)` and returns a
matplotlib figure. By default it shows the first operating model, the period of the tuning (or else
the last) and every procedure. `axes` takes your own, one for each panel.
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
