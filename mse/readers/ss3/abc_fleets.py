"""The fleets of an ABC model whose study names none: the run's own."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from mse.core.errors import InputError
from mse.readers.ss3.report import Report
from operating_models.abc.options import Ss3Fleet

_KEYWORD = "AGE_SELEX"
_SAME = 1e-4


class IndexSource(NamedTuple):
    fleet: str
    """The model's fleet whose selectivity it follows."""
    members: tuple[int | str, ...]
    """The run's fleets whose values it joins."""


class Mapped(NamedTuple):
    fleets: dict[str, Ss3Fleet]
    indices: dict[str, IndexSource]
    notes: list[str]


def stated_fleets(fleets: dict[str, Ss3Fleet]) -> Mapped:
    indices = {
        name: IndexSource(name, fleet.index) for name, fleet in fleets.items() if fleet.index
    }
    return Mapped(fleets, indices, [])


def own_fleets(
    report: Report,
    names: Mapping[int, str],
    last_year: int,
    *,
    catching: Collection[int],
    sampled: Collection[int],
    indexed: Collection[int],
) -> Mapped:
    """A fleet for each that has catch, or has both an index and lengths. All are by number.

    Fleets that the run gives one selectivity share a curve. The model can estimate a curve only
    from lengths, so a fleet without any takes that of the sampled fleet most like it.
    """
    used = sorted({*catching, *indexed})
    curves = _selectivity(report, used, last_year)
    if not (measured := [number for number in used if number in sampled]):
        raise InputError(
            f"{report.path.parent}: no fleet has length samples in these years, and the ABC model "
            "needs some. Change ss3.years, or give tables instead."
        )
    group, borrowed = {}, []
    for number in used:
        gaps = np.array([abs(curves[number] - curves[each]).max() for each in measured])
        group[number] = measured[int(np.argmax(gaps <= gaps.min() + _SAME))]
        if gaps.min() > _SAME:
            borrowed.append(f"{names[number]} that of {names[group[number]]}")
    kept = [number for number in used if number in catching or number in sampled]
    fleets = {names[n]: Ss3Fleet(catch=(n,), selectivity_group=names[group[n]]) for n in kept}
    indices = {
        names[n]: IndexSource(names[n if n in kept else group[n]], (n,)) for n in sorted(indexed)
    }
    notes = ["The fleets are the run's own. To join or leave out some, state ss3.fleets."]
    if borrowed:
        notes.append(
            "Assumed: a fleet with no length samples takes the selectivity of the sampled fleet "
            f"most like it in the run: {', '.join(borrowed)}."
        )
    return Mapped(fleets, indices, notes)


def _selectivity(report: Report, fleets: list[int], last_year: int) -> dict[int, np.ndarray]:
    """Each fleet's latest selectivity by season, morph and age, scaled to a peak of 1."""
    rows: dict[int, dict[tuple[str, ...], list[float]]] = defaultdict(dict)
    for line in report.lines(_KEYWORD) if report.has(_KEYWORD) else ():
        if line.words[0] == "Asel2" and report.value(_KEYWORD, line, 2) == last_year:
            values = [report.value(_KEYWORD, line, at) for at in range(7, len(line.words))]
            rows[int(report.value(_KEYWORD, line, 1))][tuple(line.words[3:6])] = values
    curves = {n: np.array([x for _, row in sorted(rows[n].items()) for x in row]) for n in fleets}
    if len({each.size for each in curves.values()}) > 1 or not all(map(len, curves.values())):
        raise InputError(
            f"{report.path}: it does not give every fleet's selectivity in {last_year}, by which "
            "fleets are matched. Map them yourself, in the operating model's ss3.fleets."
        )
    return {number: each / (each.max() or 1) for number, each in curves.items()}
