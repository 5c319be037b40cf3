"""Statistics of the TACs that a procedure sets."""

import numpy as np

from mse.simulation.statistics.window import Statistic, Window, ratio


def mean_over_decisions(window: Window, values: np.ndarray) -> np.ndarray:
    """Of values by (replicate, decision), over those whose TAC holds in the period; else 0."""
    starts = window.projection["decision"].values
    next_starts = np.append(starts, np.inf)[1:]
    in_force = (starts <= window.last_year) & (next_starts > window.first_year)
    return np.ascontiguousarray(values[:, in_force]).sum(axis=1) / max(in_force.sum(), 1)


def share_of_decisions(window: Window, flag: str) -> np.ndarray:
    flags = window.projection[flag].transpose("replicate", "decision").values
    return mean_over_decisions(window, flags)


def _tacs(window: Window) -> np.ndarray:
    """By (replicate, decision)."""
    starts = window.projection["decision"].values
    return window.read("tac", starts[0], starts[-1])[:, starts - starts[0]]


def _tac_change(window: Window) -> np.ndarray:
    tacs = _tacs(window)
    previous = np.concatenate([window["initial_tac"], tacs[:, :-1]], axis=1)
    return mean_over_decisions(window, ratio(np.abs(tacs - previous), previous, tacs > 0))


DECISIONS = [
    Statistic(
        name="first_tac",
        label="First TAC",
        unit="t",
        description="The first TAC that the procedure sets, whatever the period.",
        more_is_better=True,
        function=lambda window: _tacs(window)[:, 0],
    ),
    Statistic(
        name="mean_tac_change",
        label="Mean change in TAC",
        unit="",
        description="Mean of abs(TAC/last TAC − 1) over the decisions in force during the period.",
        more_is_better=False,
        function=_tac_change,
        needs=("initial_tac",),
    ),
    Statistic(
        name="p_tac_limited",
        label="P(TAC limited)",
        unit="probability",
        description="Share of the decisions in force during the period at which a limit on the "
        "TAC, or on its change, altered what the rule proposed.",
        more_is_better=False,
        function=lambda window: share_of_decisions(window, "limited"),
        needs=("limited",),
    ),
]
