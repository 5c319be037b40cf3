"""Tuning one parameter to each of its targets."""

import math
from dataclasses import dataclass
from functools import partial

from mse.core.errors import InputError
from mse.stages.tuning.goals import Goal, Reading, nearest_within
from mse.stages.tuning.outcome import Tuned
from mse.stages.tuning.parameters import allows, is_whole, value_of, with_values
from mse.stages.tuning.search import Point, Search
from mse.stages.tuning.trials import Trials
from procedures.procedure import Procedure
from procedures.tuning_settings import Tune

_DEFAULT_FACTOR = 100.0
_FIRST_FACTOR = 1.2
# Values are rounded to what is printed, so that a value copied into a study is the one tested.
_DIGITS = 6


@dataclass(frozen=True)
class Axis:
    """Between a parameter's values and the positions of a search."""

    start: float
    ends: tuple[float, float]
    in_logs: bool
    whole: bool

    @classmethod
    def of(cls, procedure: Procedure, tune: Tune) -> "Axis":
        """Raises `InputError` if the parameter cannot be searched."""
        name, start = tune.parameter, value_of(procedure, tune.parameter)
        whole = tune.whole or is_whole(procedure, name)
        if tune.range:
            low, high = tune.range
            for end in tune.range:
                with_values(procedure, {name: end})
            inside = start is not None and low <= start <= high
            start = start if inside and start is not None else (low + high) / 2
            return cls(start, tune.range, low > 0 and high > 20 * low, whole)
        if start is None or start <= 0:
            raise InputError(
                f"{name} has no positive value from which to start. Give it one, or add "
                "range = [lowest, highest] to tune."
            )
        low, high = (
            _furthest(procedure, name, start, start * factor, whole)
            for factor in (1 / _DEFAULT_FACTOR, _DEFAULT_FACTOR)
        )
        return cls(start, (low, high), True, whole)

    def position(self, value: float) -> float:
        return math.log(value) if self.in_logs else value

    def value(self, position: float) -> float:
        value = _rounded(math.exp(position) if self.in_logs else position, self.whole)
        return min(max(value, self.ends[0]), self.ends[1])

    @property
    def first_step(self) -> float:
        return math.log(_FIRST_FACTOR) if self.in_logs else 0.1 * (self.ends[1] - self.ends[0])


def _rounded(value: float, whole: bool) -> float:
    if whole and math.isfinite(value):
        return float(round(value))
    return float(f"{value:.{_DIGITS}g}")


def _furthest(procedure: Procedure, name: str, allowed: float, end: float, whole: bool) -> float:
    """The value nearest `end` that the procedure's settings accept."""
    end = max(_rounded(end, whole), 1.0) if whole else _rounded(end, whole)
    if allows(procedure, name, end):
        return end
    for _ in range(16):
        middle = _rounded(math.sqrt(allowed * end), whole)
        allowed, end = (middle, end) if allows(procedure, name, middle) else (allowed, middle)
    return allowed


def tuned_names(name: str, procedure: Procedure) -> list[str]:
    """The procedures that one of a study becomes."""
    tune = procedure.tune
    if tune is None or not isinstance(tune.target, tuple):
        return [name]
    return [f"{name}-{target:g}" for target in tune.target]


def tune_to_targets(
    name: str, procedure: Procedure, tune: Tune, trials: Trials, goal: Goal, tuned: Tuned
) -> None:
    """The trials' measures are the goal's."""
    axis, parameter, statistic = Axis.of(procedure, tune), tune.parameter, tune.statistic
    tried: dict[float, list[Point]] = {}

    def measure(position: float) -> list[Point]:
        if position not in tried:
            value = axis.value(position)
            candidate = with_values(procedure, {parameter: value})
            points = trials.run([candidate], f"Tuning {name}: {parameter} = {value:g}")[0]
            for (each, (first, last)), point in zip(goal.measures, points, strict=True):
                if math.isnan(point.value):
                    raise InputError(
                        f"{each} is undefined in some replicates over {first}–{last}, at "
                        f"{parameter} = {value:g}. Tune to another statistic or period."
                    )
            tried[position] = points
        return tried[position]

    def searching(read: Reading, is_probability: bool, start: float) -> Search:
        """Every search starts with the points that the others have tried."""
        return Search(
            lambda position: read(measure(position)),
            start,
            (axis.position(axis.ends[0]), axis.position(axis.ends[1])),
            axis.first_step,
            is_probability,
            snap=lambda position: axis.position(axis.value(position)),
            points={position: read(points) for position, points in tried.items()},
        )

    aim = partial(searching, goal.worst, goal.is_probability, axis.position(axis.start))
    for label, target in zip(tuned_names(name, procedure), tune.targets, strict=True):
        before, search = trials.projections, aim()
        if (solution := search.solve(target)) is None:
            tuned.errors.append(_unreachable(label, tune, target, search, axis))
            continue
        position, level, binding = solution.position, target, ""
        if broken := goal.broken(tried[position]):
            if (found := nearest_within(goal, position, tried, searching)) is None:
                tuned.errors.append(_infeasible(label, parameter, goal, broken[0], tried, axis))
                continue
            position, search, level, binding = found
            tuned.notes.append(
                f"{label} is held by a constraint, {binding}. So {parameter} is "
                f"{axis.value(position):g}, where {statistic} is "
                f"{goal.worst(tried[position]).value:.4g}. Its target of {target:g} alone would "
                f"give {axis.value(solution.position):g}."
            )
        value, point = axis.value(position), goal.worst(tried[position])
        ends = search.interval(level, position)
        tuned.procedures[label] = with_values(procedure, {parameter: value})
        fresh = trials.run([tuned.procedures[label]], f"Validating {label}", fresh=True)[0]
        check, (first, last) = goal.worst(fresh), goal.worst_period(tried[position])
        tuned.rows["tuning"].append(
            {"procedure": label, "parameter": parameter, "value": value, "target": target}
            | {"achieved": point.value, "se": point.se}
            | {"validated": check.value, "validated_se": check.se}
            | {"lower": axis.value(ends[0]), "upper": axis.value(ends[1])}
            | {"statistic": statistic, "first_year": first, "last_year": last}
            | {"projections": trials.projections - before}
            | {"worst_of": goal.worst_of, "constraint": binding}
        )
        tuned.warnings += [f"{label} {text}" for text in goal.clear_misses(fresh)]
        if not solution.met and not binding:
            tuned.warnings.append(
                f"{label} MISSES ITS TARGET: {statistic} jumps across {target:g} as {parameter} "
                f"changes. The nearest is {point.value:.4g}, at {value:g}."
            )
        if math.isnan(sum(ends)) and point.se >= 0:
            levelling = "its constraint levels off" if binding else f"{statistic} levels off"
            tuned.warnings.append(
                f"{label}: {levelling} near its target, so {parameter} is poorly "
                "determined, and its interval is open at one end or both."
            )
    if not aim().is_monotone():
        tuned.warnings.append(
            f"{name}: {statistic} is not monotone in {parameter}, so other values may meet the "
            "target too. Look at the tuning curve, and choose among them with tune.range."
        )
    tuned.rows["tuning_curves"] += [
        {"procedure": name, "parameter": parameter, "value": axis.value(position)}
        | {"statistic": statistic, "achieved": point.value, "se": point.se}
        for position, point in sorted(aim().points.items())
    ]


def _infeasible(
    label: str, parameter: str, goal: Goal, at: int, tried: dict[float, list[Point]], axis: Axis
) -> str:
    values = [points[at].value for points in tried.values()]
    low, high = (axis.value(end(tried)) for end in (min, max))
    return (
        f"{label} CANNOT MEET its constraints, and was left out: with {parameter} from {low:g} to "
        f"{high:g}, no value gave {' and '.join(map(str, goal.bounds.values()))}. "
        f"{goal.measures[at][0]} ranged from {min(values):.4g} to {max(values):.4g}. "
        "Relax a constraint, or change tune.range or the rule's limits."
    )


def _unreachable(label: str, tune: Tune, target: float, search: Search, axis: Axis) -> str:
    values = [point.value for point in search.points.values()]
    low, high = (axis.value(end(search.points)) for end in (min, max))
    return (
        f"{label} CANNOT REACH its target of {target:g}, and was left out: with {tune.parameter} "
        f"from {low:g} to {high:g}, {tune.statistic} ranged from {min(values):.4g} to "
        f"{max(values):.4g}. Change the target, tune.range, or the rule's limits."
    )
