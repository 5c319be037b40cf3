"""Years, seasons and fleets in a table, and the placing of its rows in an array."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse.core.errors import InputError
from mse.readers.tables.limits import MAX_FLEETS, MAX_SEASONS
from mse.readers.tables.numerals import MISSING
from mse.readers.tables.table import NOTES, ROW_NAMES, Table, fold

YEAR = {"year": ("yr", "years")}
SEASON = {"season": ("seas", "quarter", "qtr")}
FLEET = {"fleet": ("fishery", "fleet_name")}

_SEASON_PREFIX = re.compile(r"^(?:q|qtr|quarter|s|seas|season)[ _.]?(?=\d+$)", re.IGNORECASE)
_UNCERTAINTY = re.compile(r"(?<![a-z])(?:cv|se|sd|logse|logsd|stderr)(?![a-z])", re.IGNORECASE)


class Axis(NamedTuple):
    """The labels along one dimension, and the position on it of each row of a table."""

    labels: Sequence[object]
    positions: np.ndarray


def season_numbers(table: Table) -> np.ndarray:
    """Each row's season, written as 1 or Q1; all 1 where there is no such column."""
    if "season" not in table:
        return np.ones(len(table), dtype=np.int64)
    cells: list[str | float] = [_SEASON_PREFIX.sub("", text) for text in table.texts("season")]
    bare = replace(table, columns={"season": replace(table.columns["season"], cells=cells)})
    return bare.integers("season", 1, MAX_SEASONS)


def season_axis(table: Table, seasons: int) -> Axis:
    """The seasons of a table that must follow those of the catch."""
    if seasons > 1:
        fix = f"The catch has {seasons} seasons: add the column, with each row's season."
        table.require("season", fix=fix)
    numbers = season_numbers(table)
    fix = f"is past the last season of the catch, {seasons}. Use the same seasons in every table."
    table.refuse("season", numbers > seasons, fix)
    return Axis(range(1, seasons + 1), numbers - 1)


def spellings(names: Sequence[str]) -> dict[str, str]:
    """The commonest spelling of each name, by its lower case, whatever the order of rows."""
    counts = Counter(names)
    chosen: dict[str, str] = {}
    for name in sorted(counts, key=lambda name: (name.casefold(), -counts[name], name)):
        chosen.setdefault(name.casefold(), name)
    return chosen


def names_or(table: Table, column: str, defaults: Sequence[str]) -> list[str]:
    """An optional column of names, spelled in one way, with `defaults` in its gaps."""
    texts = table.texts(column) if column in table else defaults
    names = [
        default if text.casefold() in MISSING else text
        for text, default in zip(texts, defaults, strict=True)
    ]
    chosen = spellings(names) | spellings(defaults)
    names = [chosen[name.casefold()] for name in names]
    if column in table:
        refuse_lookalikes(table, column, names)
    return names


def refuse_lookalikes(table: Table, column: str, names: Sequence[str]) -> None:
    """Refuse names such as `PS` and `PS.`, which would silently split one thing in two."""
    seen: dict[str, str] = {}
    for position, name in enumerate(names):
        # Punctuation between digits stays, since areas 1.11 and 11.1 do differ.
        spaced = re.sub(r"(?<=\d)[\W_]+(?=\d)", "to", name)
        other = seen.setdefault(fold(unicodedata.normalize("NFKD", spaced)), name)
        if other.casefold() != name.casefold():
            fix = "Spell them alike if they are the same; if not, give them distinct names."
            raise table.error(column, position, f"'{name}' is nearly '{other}'. {fix}")


def check_count(table: Table, names: Collection[str], what: str) -> None:
    if len(names) > MAX_FLEETS:
        raise InputError(
            f"{table.name}: {len(names)} {what} are over the limit of {MAX_FLEETS}. Combine some."
        )


def fleet_axis(table: Table, fleets: Sequence[str]) -> Axis:
    """Each row's fleet. A stock with one fleet needs no such column."""
    if "fleet" not in table and len(fleets) == 1:
        return Axis(fleets, np.zeros(len(table), dtype=np.int64))
    lookup = {fleet.casefold(): at for at, fleet in enumerate(fleets)}
    positions = np.array([lookup.get(name.casefold(), -1) for name in table.labels("fleet")])
    fix = f"Use one of {', '.join(fleets)}, or add the fleet to the catch and any fleets table."
    table.refuse("fleet", positions < 0, f"is not a known fleet. {fix}")
    return Axis(fleets, positions)


def long_form(table: Table, known: Collection[str], values: Sequence[str]) -> Table:
    """The table with one value a row, whether fleets, seasons or years ran across its columns."""
    if any(value in table for value in values):
        return table
    others = [key for key in table.columns if key not in known]
    wide = [key for key in others if not _is_annotation(table, key)]
    if wide and "season" not in table and all(_SEASON_PREFIX.match(key) for key in wide):
        # S1 and S2 may as well be two fleets, unless a column names the fleet.
        if "fleet" in table or all(key[0] in "qQ" or "seas" in key.lower() for key in wide):
            return table.stack(wide, "season", values[0])
    elif wide and "year" not in table and all(re.fullmatch(r"\d{4}", key) for key in wide):
        return table.stack(wide, "year", values[0])
    if "fleet" in table or not wide:
        table.require(*values)
    for key in wide:
        if fold(key).startswith(("total", "sum", "grandtotal", "catch", "month", "effort")):
            raise table.header_error(
                f"the column '{key}' would be read as a fleet. Remove it, or name it "
                f"'{values[0]}' if it holds the values, in the units of that column."
            )
    return table.stack(wide, "fleet", values[0])


def _is_annotation(table: Table, key: str) -> bool:
    """Whether a column holds notes, row numbers or the uncertainty of another column."""
    if fold(key) in NOTES or (fold(key) in ROW_NAMES and _counts_rows(table.texts(key))):
        return True
    if not _UNCERTAINTY.search(key):
        return False
    # SE is also a compass point, so only the SE of another column is dropped.
    subject = fold(_UNCERTAINTY.sub("", key))
    return any(fold(other) == subject for other in table.columns) or fold(key) == "cv"


def _counts_rows(texts: list[str]) -> bool:
    return any(set(texts) == {str(n + start) for n in range(len(texts))} for start in (0, 1))


def arrange(
    table: Table, column: str, values: np.ndarray, axes: Mapping[str, Axis], fix: str | None
) -> np.ndarray:
    """Place each row's value in an array. An absent row is refused with `fix`, or else is NaN."""
    shape = tuple(len(axis.labels) for axis in axes.values())
    places = np.ravel_multi_index(tuple(axis.positions for axis in axes.values()), shape)

    def describe(place: int) -> str:
        pairs = zip(axes.items(), np.unravel_index(place, shape), strict=True)
        return ", ".join(
            f"{name} {axis.labels[int(at)]}" for (name, axis), at in pairs if name in table
        )

    first: dict[int, int] = {}
    for position, place in enumerate(places.tolist()):
        if first.setdefault(place, position) != position:
            row = table.columns[column].rows[first[place]]
            problem = f"{describe(place) or 'this value'} is also in row {row}."
            raise table.error(column, position, f"{problem} Keep one row, or correct the other.")
    array = np.full(shape, np.nan)
    array.flat[places] = values
    if fix is not None and len(first) < array.size:
        absent = next(place for place in range(array.size) if place not in first)
        count = array.size - len(first)
        more = f" ({count} rows are absent in all)" if count > 1 else ""
        raise InputError(f"{table.name}: no row for {describe(absent)}{more}. {fix}")
    return array
