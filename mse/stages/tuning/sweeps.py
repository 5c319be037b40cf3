"""Trying many combinations of parameters: their Pareto front, and the best within constraints."""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import product

import numpy as np

from mse.core.errors import InputError
from mse.stages.tuning.outcome import Tuned
from mse.stages.tuning.parameters import is_whole, value_of, with_values
from mse.stages.tuning.trials import Measure, Trials
from procedures.procedure import Procedure
from procedures.tuning_settings import Sweep

_MOST_COMBINATIONS = 10_000
# So many are projected at once; their replicates' values are then let go.
_AT_ONCE = 16


def candidates(procedure: Procedure, sweep: Sweep) -> tuple[list[dict[str, float]], int]:
    """The combinations that the procedure accepts, and how many it refuses."""
    names, stated = list(sweep.parameters), list(sweep.parameters.values())
    for name in names:
        value_of(procedure, name)
    if (count := sweep.points or math.prod(map(len, stated))) > _MOST_COMBINATIONS:
        raise InputError(f"The sweep has {count:,} combinations. Give fewer values, or points.")
    rows: list[tuple[float, ...]] = list(product(*stated))
    if sweep.points:
        from scipy.stats import qmc

        unit = qmc.Halton(len(names), seed=0).random(sweep.points)
        spread = qmc.scale(unit, *np.transpose(stated))
        whole = [is_whole(procedure, name) for name in names]
        rows = [
            tuple(float(f"{x:.4g}") for x in row) for row in np.where(whole, spread.round(), spread)
        ]
    accepted, rows = [], list(dict.fromkeys(rows))
    for row in rows:
        with suppress(InputError):
            with_values(procedure, values := dict(zip(names, row, strict=True)))
            accepted.append(values)
    if not accepted:
        with_values(procedure, dict(zip(names, rows[0], strict=True)))  # raises, with the reason
    return accepted, len(rows) - len(accepted)


def pareto_front(scores: np.ndarray) -> np.ndarray:
    """Which rows no other row matches in every column and beats in one. Higher is better."""
    beaten = [((scores >= row).all(axis=1) & (scores > row).any(axis=1)).any() for row in scores]
    return ~np.array(beaten) & ~np.isnan(scores).any(axis=1)


def run_sweep(
    name: str,
    procedure: Procedure,
    sweep: Sweep,
    trials: Trials,
    signs: Sequence[int],
    tuned: Tuned,
) -> None:
    """The trials' measures are `best`, then the constraints', then the front's if it is stated."""
    combinations, refused = candidates(procedure, sweep)
    procedures, points = [with_values(procedure, each) for each in combinations], []
    for i in range(0, len(procedures), _AT_ONCE):
        description = f"Sweeping {name}, from {i + 1} of {len(procedures)}"
        points += trials.run(procedures[i : i + _AT_ONCE], description)
    means = np.array([[point.value for point in row] for row in points])
    scores, limits = means * signs, list(enumerate(sweep.constraints, start=1))
    feasible = np.all(
        [~np.isnan(means[:, 0])]
        + [[c.slack(each) >= 0 for each in means[:, i]] for i, c in limits],
        0,
    )
    on_front = pareto_front(scores[:, 1 + len(limits) :] if sweep.front else scores)
    best = int(np.argmax(np.where(feasible, scores[:, 0], -np.inf))) if feasible.any() else None

    labels = [_label(each, trials.measures[0]) for each in trials.measures]
    for i, values in enumerate(combinations):
        entries = {key: (value, np.nan) for key, value in values.items()}
        entries |= {key: (p.value, p.se) for key, p in zip(labels, points[i], strict=True)}
        marks = {"feasible": feasible[i], "on_front": on_front[i], "best": i == best}
        tuned.rows["sweeps"] += [
            {"procedure": name, "point": i + 1, "quantity": key, "value": value, "se": se, **marks}
            for key, (value, se) in entries.items()
        ]
    if refused:
        tuned.notes.append(f"{name}: {refused} combinations are not valid, and were not tried.")
    if best is None:
        ranges = [
            f"{labels[i]} from {min(means[:, i]):.4g} to {max(means[:, i]):.4g}" for i, _ in limits
        ]
        tuned.errors.append(
            f"{name} CANNOT MEET its constraints, and was left out: its {len(points)} combinations "
            f"gave {'; '.join(ranges) or 'no value'}. Widen the sweep, or relax a constraint."
        )
        return

    tuned.procedures[name] = procedures[best]
    check = trials.run([procedures[best]], f"Validating {name}", fresh=True)[0]
    tuned.rows["tuning"] += [
        {"procedure": name, "parameter": parameter, "value": value}
        | {"achieved": points[best][0].value, "se": points[best][0].se}
        | {"validated": check[0].value, "validated_se": check[0].se, "statistic": sweep.best}
        | dict(zip(("first_year", "last_year"), trials.measures[0][1], strict=True))
        | {"projections": trials.projections, "worst_of": "", "constraint": ""}
        | dict.fromkeys(("target", "lower", "upper"), np.nan)
        for parameter, value in combinations[best].items()
    ]
    # The best of many is partly the luckiest, which fresh futures show up.
    tuned.warnings += [
        f"{name} misses a constraint on fresh futures: {labels[i]} is {check[i].value:.4g} ± "
        f"{check[i].se:.2g}, where the sweep found {means[best, i]:.4g}."
        for i, constraint in limits
        if constraint.slack(check[i].value) < 0
    ]


def _label(measure: Measure, main: Measure) -> str:
    statistic, (first, last) = measure
    return statistic if measure[1] == main[1] else f"{statistic} in {first}-{last}"
