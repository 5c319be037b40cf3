"""One verdict on many real values, with a known rate of false alarms.

The real values join the simulated futures as one more. Each future is scored by its most extreme
value, and the p-value is the share that score at least as high as the real one. All are treated
alike, so if the real future is a simulated one, P(p ≤ α) ≤ α however the values are correlated.
This is a global rank envelope test (Myllymäki et al. 2017, J. R. Stat. Soc. B 79: 381–404), with
ties broken by the distance from the mean.
"""

from typing import NamedTuple

import numpy as np

ROUNDING = 1e-3
"""Tables are rounded, so a relative difference below this is none."""
NEAR_FIXED = 0.1
"""Where futures share their highest or lowest value, a real one this near counts as the same.
A simulated fleet takes its TAC to the tonne, and no real one does."""


class Verdict(NamedTuple):
    p_value: float
    false_alarm_rate: float
    """The one asked for, unless there are too few futures to reach it."""

    @property
    def alarm(self) -> bool:
        return self.p_value <= self.false_alarm_rate + 1e-12


def overall_verdict(
    real: np.ndarray, simulated: np.ndarray, weights: np.ndarray, level: float
) -> Verdict:
    """Judge `real(value)` against `simulated(future, value)`, whose weights average 1."""
    weights = np.append(weights, 1.0)
    tail, distance = np.ones(weights.size), np.zeros(weights.size)
    # The catches of one TAC differ in their last digits, and must count as the same.
    simulated = simulated.astype(np.float32).astype(float)
    judged = np.isfinite(real) & np.isfinite(simulated).any(axis=0)
    for value, column in zip(real[judged], simulated.T[judged], strict=True):
        values = _on_even_scale(np.append(column, _snapped(value, column[np.isfinite(column)])))
        known = np.isfinite(values)
        values, counted = values[known], weights[known]
        _, group = np.unique(values, return_inverse=True)
        mass = np.bincount(group, counted)
        beyond = np.minimum(mass.cumsum(), mass[::-1].cumsum()[::-1]) / mass.sum()
        tail[known] = np.minimum(tail[known], beyond[group].round(12))
        if mass.size > 1:
            far = np.abs(values - values.mean()) / values.std()
            distance[known] = np.maximum(distance[known], far)
    as_extreme = (tail < tail[-1]) | ((tail == tail[-1]) & (distance >= distance[-1]))
    p_value = weights[as_extreme].sum() / weights.sum() if judged.any() else np.nan
    return Verdict(float(p_value), float(max(round(1 - level, 12), 1 / weights.sum())))


def _snapped(value: float, simulated: np.ndarray) -> float:
    """A value that several futures share, such as a TAC at its limit, if the real one is near."""
    distinct, counts = np.unique(simulated, return_counts=True)
    at = int(np.abs(distinct - value).argmin())
    near = ROUNDING if distinct[0] <= value <= distinct[-1] else NEAR_FIXED
    is_shared = counts[at] > 1 and abs(value - distinct[at]) <= near * abs(distinct[at])
    return float(distinct[at]) if is_shared else value


def _on_even_scale(values: np.ndarray) -> np.ndarray:
    """Logs where they exist, so that a halving is as far out as a doubling."""
    return np.log(values) if np.nanmin(values) > 0 else values
