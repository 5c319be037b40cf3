"""What tuning aims for: a statistic in the worst of its periods, within constraints."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter

from mse.simulation.statistics.window import Statistic
from mse.stages.tuning.search import Point, Search, tolerance
from mse.stages.tuning.trials import Measure
from procedures.tuning_settings import Constraint

Reading = Callable[[Sequence[Point]], Point]
"""Picks the response of a search from a trial's points, which follow `Goal.measures`."""

_MOST_ATTEMPTS = 3
_MOST_REFINEMENTS = 16


@dataclass(frozen=True)
class Bound:
    """A constraint in one period."""

    constraint: Constraint
    years: tuple[int, int]
    is_probability: bool

    def __str__(self) -> str:
        ends = (("at least", self.constraint.at_least), ("at most", self.constraint.at_most))
        limits = " and ".join(f"{words} {end:g}" for words, end in ends if end is not None)
        return f"{self.constraint.statistic} {limits} in {self.years[0]}-{self.years[1]}"

    def edge(self, outside: float) -> tuple[float, int]:
        """The end that a value breaks, and the sign of a step inward from it."""
        low, high = self.constraint.at_least, self.constraint.at_most
        if low is not None and outside < low:
            return low, 1
        assert high is not None
        return high, -1


@dataclass(frozen=True)
class Goal:
    name: str
    statistic: Statistic
    periods: Sequence[tuple[int, int]]
    constraints: Sequence[Bound]

    @property
    def is_probability(self) -> bool:
        return self.statistic.unit == "probability"

    @property
    def measures(self) -> list[Measure]:
        """The statistic in each period, and then the constraints'."""
        own = [(self.name, years) for years in self.periods]
        return own + [(each.constraint.statistic, each.years) for each in self.constraints]

    @property
    def bounds(self) -> dict[int, Bound]:
        """By their places among the measures."""
        return dict(enumerate(self.constraints, start=len(self.periods)))

    @property
    def worst_of(self) -> str:
        """The periods in words, if there are several."""
        spans = [f"{first}-{last}" for first, last in self.periods]
        return ", ".join(spans) if len(spans) > 1 else ""

    def worst(self, points: Sequence[Point]) -> Point:
        return points[self.periods.index(self.worst_period(points))]

    def worst_period(self, points: Sequence[Point]) -> tuple[int, int]:
        worst = min if self.statistic.more_is_better else max
        return self.periods[worst(range(len(self.periods)), key=lambda at: points[at].value)]

    def broken(self, points: Sequence[Point]) -> list[int]:
        """The places of the constraints that a trial breaks."""
        bounds = self.bounds.items()
        return [at for at, each in bounds if each.constraint.slack(points[at].value) < 0]

    def clear_misses(self, fresh: Sequence[Point]) -> list[str]:
        """A constraint that binds is missed in half of all other futures, but seldom by much."""
        return [
            f"misses a constraint on fresh futures, {each}: it gives {fresh[at].value:.4g} ± "
            f"{fresh[at].se:.2g}. Use more replicates."
            for at, each in self.bounds.items()
            if each.constraint.slack(fresh[at].value) < -1.96 * math.sqrt(2) * fresh[at].se
        ]


def nearest_within(
    goal: Goal,
    origin: float,
    tried: Mapping[float, Sequence[Point]],
    searching: Callable[[Reading, bool, float], Search],
) -> tuple[float, Search, float, str] | None:
    """The position nearest `origin` that meets every constraint, or None if none is found.

    With it come the search of the constraint that binds, the level at which it does, and its
    words. `searching` makes a search, whose trials join `tried`.
    """

    def feasible() -> list[float]:
        return [each for each in tried if not goal.broken(tried[each])]

    position = origin
    for attempt in range(_MOST_ATTEMPTS * len(goal.bounds)):
        if feasible() or not (broken := goal.broken(tried[position])):
            break
        at, bound = broken[0], goal.bounds[broken[0]]
        level, inward = bound.edge(tried[position][at].value)
        # A search may stop on either side of its aim, so aim a little inside.
        aim = level + inward * (1 + attempt) * tolerance(tried[position][at], level)
        aim = min(max(aim, 0.0), 1.0) if bound.is_probability else aim
        if (
            solution := searching(itemgetter(at), bound.is_probability, position).solve(aim)
        ) is None:
            break
        position = solution.position
    if not feasible():
        return None

    for refinement in range(_MOST_REFINEMENTS + 1):
        inside = min(feasible(), key=lambda each: abs(each - origin))
        nearer = (each for each in tried if (each - inside) * (origin - inside) > 0)
        outside = min(nearer, key=lambda each: abs(each - inside))
        crossings = {
            at: _crossing(goal.bounds[at], tried[inside][at], tried[outside][at])
            for at in goal.broken(tried[outside])
        }
        at = min(crossings, key=crossings.__getitem__)
        bound, point = goal.bounds[at], tried[inside][at]
        level, _ = bound.edge(tried[outside][at].value)
        search = searching(itemgetter(at), bound.is_probability, inside)
        # Every safer value gives the same 0 or 1, which says nothing of how near the edge is.
        is_flat = bound.is_probability and point.value in (0, 1)
        share = 0.5 if is_flat else min(max(crossings[at], 0.1), 0.9)
        guess = search.snap(inside + share * (outside - inside))
        guess = search.snap((inside + outside) / 2) if guess in tried else guess
        is_near = not is_flat and abs(point.value - level) <= 2 * tolerance(point, level)
        is_narrow = abs(outside - inside) < 0.005 * search.first_step
        if is_near or is_narrow or guess in tried or refinement == _MOST_REFINEMENTS:
            break
        search.response(guess)
    return inside, search, level, str(bound)


def _crossing(bound: Bound, inside: Point, outside: Point) -> float:
    """The share of the way out at which a line between the points comes just inside the bound."""
    level, inward = bound.edge(outside.value)
    aim = level + inward * tolerance(inside, level)
    return (aim - inside.value) / (outside.value - inside.value)
