"""A bracketing search of a costly response with steps in it, in few evaluations.

The search works on a position, which is the parameter or its logarithm. With common random numbers
the response is a fixed function of it, and its standard error says how near is near enough.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

_MOST_EVALUATIONS = 40
_Z95 = 1.96
# Before a target is given up, this many of the widest gaps are searched for a peak.
_PROBES = 4
# Once a peak shows, this many more points climb it.
_CLIMBS = 12


@dataclass(frozen=True)
class Point:
    value: float
    se: float


@dataclass(frozen=True)
class Solution:
    position: float
    met: bool
    """False where the response jumps across the target."""


@dataclass
class Search:
    """Every target searched for shares the points that the others have tried."""

    response: Callable[[float], Point]
    start: float
    bounds: tuple[float, float]
    first_step: float
    is_probability: bool = False
    snap: Callable[[float], float] = float
    """The nearest position that the parameter can take."""
    points: dict[float, Point] = field(default_factory=dict)

    def solve(self, target: float) -> Solution | None:
        """None if the target lies beyond every value found."""
        self._try(self.start)
        widths: list[float] = []
        probes = climbs = 0
        for _ in range(_MOST_EVALUATIONS):
            nearest = min(self.points, key=lambda x: abs(self.points[x].value - target))
            if abs(self.points[nearest].value - target) <= tolerance(self.points[nearest], target):
                return Solution(nearest, True)
            if bracket := self._bracket(target, self.start):
                low, high = bracket
                widths.append(high - low)
                slow = len(widths) > 2 and widths[-1] > 0.5 * widths[-3]
                guess = (low + high) / 2 if slow else self._interpolate(target, bracket)
                narrow = high - low < 1e-4 * self.first_step
                if narrow or not (self._try(guess) or self._try((low + high) / 2)):
                    break
            elif not self._step_outward(target):
                if climbs < _CLIMBS and self._climb(target, nearest):
                    climbs += 1
                    continue
                low, high = max(pairwise([*sorted(self.points), max(self.points)]), key=_width)
                probes += 1
                if probes > _PROBES or not self._try((low + high) / 2):
                    break
        bracket = self._bracket(target, self.start)
        if bracket is None:
            return None
        return Solution(min(bracket, key=lambda x: abs(self.points[x].value - target)), False)

    def interval(self, target: float, position: float) -> tuple[float, float]:
        """The positions at which the response is 1.96 standard errors from the target.

        An end is NaN if the response does not get that far. Each end costs one more evaluation,
        unless a point already lies near enough to interpolate from.
        """
        se = self.points[position].se
        if self.is_probability and self.points[position].value in (0, 1):
            return np.nan, np.nan  # every safer value gives the same, so an se of 0 says nothing
        if not se > 0:
            return (position, position) if se == 0 else (np.nan, np.nan)
        ends = []
        for level in (target - _Z95 * se, target + _Z95 * se):
            if all(abs(point.value - level) > 1.5 * se for point in self.points.values()):
                bracket = self._bracket(level, position)
                self._try(self._interpolate(level, bracket)) if bracket else self._step_outward(
                    level
                )
            for _ in range(3):
                if self._bracket(level, position) or self._extrapolate(level, position):
                    break
                self._step_outward(level)
            bracket = self._bracket(level, position)
            ends.append(
                self._interpolate(level, bracket) if bracket else self._extrapolate(level, position)
            )
        low, high = (np.nan if end is None else end for end in ends)
        return (high, low) if low > position or high < position else (low, high)

    def is_monotone(self) -> bool:
        """False if the points both rise and fall, each by more than two standard errors."""
        points = [self.points[x] for x in sorted(self.points)]
        values = np.array([point.value for point in points])
        noise = max(2 * np.nan_to_num([point.se for point in points]).max(), 1e-3 * np.ptp(values))
        rise = (values - np.minimum.accumulate(values)).max()
        fall = (np.maximum.accumulate(values) - values).max()
        return bool(min(rise, fall) <= noise)

    def _try(self, position: float) -> bool:
        position = self.snap(min(max(position, self.bounds[0]), self.bounds[1]))
        if position in self.points:
            return False
        self.points[position] = self.response(position)
        return True

    def _score(self, value: float) -> float:
        """A probability is nearly straight on the probit scale."""
        from scipy.special import ndtri

        return float(ndtri(0.002 + 0.996 * np.clip(value, 0, 1))) if self.is_probability else value

    def _bracket(self, level: float, near: float) -> tuple[float, float] | None:
        """The neighbouring positions with the level between their values that lie nearest."""
        brackets = [
            (low, high)
            for low, high in pairwise(sorted(self.points))
            if (self.points[low].value < level) != (self.points[high].value < level)
        ]
        return min(brackets, key=lambda b: max(b[0] - near, near - b[1], 0), default=None)

    def _interpolate(self, level: float, bracket: tuple[float, float]) -> float:
        """Inverse interpolation through the bracket, and its neighbours if they keep its trend."""
        from scipy.interpolate import PchipInterpolator

        low, high = bracket
        sign = np.sign(self.points[high].value - self.points[low].value)
        scores = {x: sign * self._score(self.points[x].value) for x in sorted(self.points)}
        if scores[low] == scores[high]:
            return (low + high) / 2
        before = [x for x in scores if x < low][-1:]
        after = [x for x in scores if x > high][:1]
        used = [x for x in before if scores[x] < scores[low]] + [low, high]
        used += [x for x in after if scores[x] > scores[high]]
        curve = PchipInterpolator([scores[x] for x in used], used)
        margin = 0.002 * (high - low)
        return float(np.clip(curve(sign * self._score(level)), low + margin, high - margin))

    def _extrapolate(self, level: float, position: float) -> float | None:
        """Along the line from a solution through the point nearest the level, if that is near."""
        origin = self.points[position].value
        other = min(self.points, key=lambda x: abs(self.points[x].value - level))
        reached = (self.points[other].value - origin) / (level - origin)
        end = position + (other - position) / reached if reached > 0.75 else np.nan
        # A point further out that came no nearer shows that the response has levelled off.
        levelled = any((x - other) * (other - position) > 0 for x in self.points)
        return end if self.bounds[0] <= end <= self.bounds[1] and not levelled else None

    def _climb(self, level: float, best: float) -> bool:
        """Halve the wider gap beside the best point, if it is clearly better than both ends."""
        positions = sorted(self.points)
        gaps = {x: abs(self.points[x].value - level) for x in positions}
        lead = min(gaps[positions[0]], gaps[positions[-1]]) - gaps[best]
        if lead <= np.nan_to_num(self.points[best].se):
            return False
        beside = sorted((pair for pair in pairwise(positions) if best in pair), key=_width)
        return any(self._try((low + high) / 2) for low, high in reversed(beside))

    def _step_outward(self, level: float) -> bool:
        """Go beyond the end that is nearer the level. False once both bounds have been tried."""
        positions = sorted(self.points)
        span = max(positions[-1] - positions[0], self.first_step)
        gaps = {x: self._score(level) - self._score(self.points[x].value) for x in positions}
        ends = [(positions[-1], positions[-2:][0], 1), (positions[0], positions[:2][-1], -1)]
        ends.sort(key=lambda end: (abs(gaps[end[0]]), abs(end[0] - self.start)))
        for end, inner, direction in ends:
            gain = abs(gaps[inner]) - abs(gaps[end])
            step = self.first_step if end == inner else 2 * span
            if gain > 0:  # a little past where the secant points, so as to bracket
                step = min(1.1 * abs(gaps[end]) / gain * abs(end - inner), 3 * span)
                step = max(step, 0.1 * span)
            if any(self._try(end + direction * step * longer) for longer in (1, 4, 16, np.inf)):
                return True
        return False


def _width(pair: tuple[float, float]) -> float:
    return pair[1] - pair[0]


def tolerance(point: Point, target: float) -> float:
    """A fifth of the standard error, or less where that would show in the target's two digits."""
    se = np.nan_to_num(point.se)
    return float(max(min(0.2 * se, 0.005 * abs(target)), 0.05 * se, 1e-5 * abs(target)))
