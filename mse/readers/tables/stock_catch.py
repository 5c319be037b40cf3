"""The catch of a production model: which columns hold it, and whether they may be summed."""

from collections.abc import Sequence
from itertools import combinations, permutations

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.messages import suggest
from mse.readers.tables import axes, contents, headings, series
from mse.readers.tables.limits import MAX_YEARS_AHEAD
from mse.readers.tables.parts import by_step, present, rows_where, with_columns
from mse.readers.tables.series import TIME_HEADINGS
from mse.readers.tables.stock_layouts import DATE, is_r4ss, with_catch_seasons
from mse.readers.tables.stock_rows import refuse_repeats, refuse_several_stocks
from mse.readers.tables.table import Table, fold

_OTHER_UNITS = {"kg", "kt", "lb", "lbs", "000", "1000", "thousand", "numbers", "number"}
_NOTABLE_SHARE = 0.02
"""Of the whole catch. A smaller part moves MSY by less than its own uncertainty."""
_CHOOSE = "Name the catch with --catch-column, or the columns to sum as --catch-column A+B."

_CHOOSE_FLEETS = "Name the fleets to sum as --catch-column A+B, leaving out any total."


def named_fleets(table: Table, wanted: str | None) -> Table | None:
    """The rows of a long table's fleets, if `wanted` names those and not columns."""
    if wanted is None or "fleet" not in table:
        return None
    labels = np.array([text.casefold() for text in table.texts("fleet")])
    parts = [wanted] if wanted.casefold() in labels else wanted.split("+")
    names = [name.strip().casefold() for name in parts]
    headed = {fold(headings.heading(table, key)) for key in table.columns}
    if fold(wanted) in headed or not np.isin(names, labels).any():
        return None
    written = axes.spellings(table.labels("fleet"))
    for part, name in zip(parts, names, strict=True):
        if name not in written:
            raise table.header_error(f"no fleet '{part}'. {suggest(part, list(written.values()))}")
    left = ", ".join(fleet for name, fleet in written.items() if name not in names)
    return rows_where(table, np.isin(labels, names), f"Fleets left out: {left}." * bool(left))


def catch_columns(table: Table, wanted: str | None, alone: bool) -> list[str]:
    """The columns that sum to the catch. Unasked, only a table of catch `alone` has several."""
    keys = [key for key in table.columns if key not in (*TIME_HEADINGS, DATE)]
    if wanted is not None:
        return _named_columns(table, keys, wanted)
    if "catch_t" in table:
        return ["catch_t"]
    keys = [key for key in keys if (alone or headings.is_catch(key)) and _may_be_catch(table, key)]
    fix = "Head the total catch in tonnes 'catch_t', or name its column with --catch-column."
    if not keys:
        table.require("catch_t", fix=fix)
    for key in keys:
        parts = set(headings.words(key))
        if parts & _OTHER_UNITS or parts == {"tac"} or headings.is_index(key):
            raise table.header_error(f"'{key}' does not look like a catch in tonnes. {fix}")
    totals = [key for key in keys if {"total", "sum", "all"} & set(headings.words(key))]
    if len(keys) > 1 and (totals or not alone or "fleet" in table):
        raise table.header_error(
            f"the catch could be any of {', '.join(keys)}, or a sum. {_CHOOSE}"
        )
    return keys


def _named_columns(table: Table, keys: Sequence[str], wanted: str) -> list[str]:
    written = {headings.heading(table, key): key for key in keys}
    folded = {fold(text): key for text, key in reversed(written.items())}
    names = [wanted] if fold(wanted) in folded else wanted.split("+")
    for name in names:
        if fold(name) not in folded:
            raise table.header_error(f"no column '{name}'. {suggest(name, written)}")
    return list(dict.fromkeys(folded[fold(name)] for name in names))


def _may_be_catch(table: Table, key: str) -> bool:
    if headings.is_uncertainty(table, key) or headings.is_annotation(table, key):
        return False
    values = by_step(table, key)
    # A fleet's catch may well be constant, so a code must also be headed like one.
    coded = headings.suggests_code(key) and (
        contents.is_constant(values) or contents.is_code(values)
    )
    return headings.is_catch(key) or not (coded or contents.follows_year(values))


def read_catch(table: Table, columns: Sequence[str], chosen: bool) -> tuple[Table, xr.DataArray]:
    """The rows that hold the catch, and tonnes by year, season and fleet.

    If the user has `chosen` the parts to sum, none is suspected of repeating the others.
    """
    refuse_several_stocks(table)
    table = with_catch_seasons(_catch_rows(table, columns))
    refuse_repeats(table, columns[0], list(TIME_HEADINGS), "fleet")
    names = ", ".join(headings.heading(table, key) for key in columns)
    fix = "Give an estimate, or choose the years with --years. 0 would mean that none was caught."
    if len(columns) > 1:
        fix = (
            f"The columns {names} would be summed. If they are alternative histories of the catch, "
            "choose one with --catch-column. If they are parts of it, fill the gap: with an "
            "estimate, or with 0 where that part caught nothing."
        )
    for key in columns:
        table.numbers(key, fix=fix)
    # Stock Synthesis leaves out the rows of fleets that caught nothing.
    sparse = is_r4ss(table, "fleet", "season", "catchse")
    catch = series.catch_array(_long(table, columns), None, sparse=sparse)
    if sparse and catch.size > len(table):
        note = "As in Stock Synthesis, a fleet with no row in a year or season caught nothing."
        table = with_columns(table, table.columns, note)
    _refuse_season_of_totals(table, catch)
    if not chosen:
        _refuse_double_counts(table, catch, _CHOOSE if len(columns) > 1 else _CHOOSE_FLEETS)
    return table, catch


def _catch_rows(table: Table, columns: Sequence[str]) -> Table:
    """Without the rows that are there for an index alone: just past the catch, or dated apart."""
    given = np.any([present(table, key) for key in columns], axis=0)
    if not given.any():
        return table
    years, dated_by = table.numbers("year"), np.array(table.columns["year"].headings)
    last, apart = years[given].max(), dated_by != dated_by[given.argmax()]
    late = ~apart & (years > last) & (years <= last + MAX_YEARS_AHEAD)
    note = f"The catch is empty after {last:.0f}." * bool(late.any())
    return rows_where(table, given | ~(late | apart), note)


def _long(table: Table, columns: Sequence[str]) -> Table:
    kept = {key: column for key, column in table.columns.items() if key in TIME_HEADINGS}
    if len(columns) == 1:
        return with_columns(table, kept | {"catch_t": table.columns[columns[0]]})
    if "fleet" in table:
        raise table.header_error(
            "a table with a column of fleets has one column of catch. Name it."
        )
    wide = with_columns(table, kept | {key: table.columns[key] for key in columns})
    if any(key == "catch_t" or headings.is_catch(key) for key in columns):
        return wide.stack(columns, "fleet", "catch_t")
    return axes.long_form(wide, TIME_HEADINGS, ["catch_t"])


def catch_series(catch: xr.DataArray) -> dict[str, pd.Series]:
    """The total catch, under no name, and each fleet's if there are several."""
    fleets = catch["fleet"].values.tolist() if catch.sizes["fleet"] > 1 else []
    parts = {"": catch.sum("fleet")} | {name: catch.sel(fleet=name) for name in fleets}
    years, seasons = (a.ravel() for a in np.meshgrid(catch["year"], catch["season"], indexing="ij"))
    return {name: contents.stepped(a.values.ravel(), years, seasons) for name, a in parts.items()}


def _refuse_season_of_totals(table: Table, catch: xr.DataArray) -> None:
    if catch.sizes["season"] in (5, 13):
        totals = catch.sum("fleet").values
        if np.allclose(totals[:, :-1].sum(axis=1), totals[:, -1], rtol=0.005):
            raise table.header_error(
                f"season {catch.sizes['season']} is the sum of the others, so the catch would "
                "count twice. Remove its rows."
            )


def _refuse_double_counts(table: Table, catch: xr.DataArray, fix: str) -> None:
    fleets = catch_series(catch)
    del fleets[""]
    for name in sorted(fleets, key=lambda name: -fleets[name].sum()):
        others = {other: values for other, values in fleets.items() if other != name}
        parts = contents.parts_of(fleets[name], others)
        if not parts and _nearly_total(fleets[name], list(others.values())):
            parts = list(others)
        # Among fleets with fixed shares of the catch, some add up to another by chance.
        if parts and (
            len(parts) == len(others) or not _fixed_share(fleets[name], others[parts[0]])
        ):
            raise table.header_error(
                f"'{name}' is the sum of {', '.join(parts)}, or nearly, so the catch would count "
                f"twice. {fix}"
            )
    for name, values in fleets.items():
        if role := _derived(values, [each for other, each in fleets.items() if other != name]):
            raise table.header_error(f"'{name}' is {role}, but would be summed with it. {fix}")
    for (name, one), (other_name, other) in combinations(fleets.items(), 2):
        same = one[(one == other) & (one > 0)]
        if same.nunique() >= max(5, 0.3 * one.nunique()) and not _fixed_share(one, other):
            raise table.header_error(
                f"'{name}' and '{other_name}' are equal in many years, like two versions of one "
                f"catch, but would be summed. {fix}"
            )


def _derived(values: pd.Series, others: Sequence[pd.Series]) -> str | None:
    """What a series is, if it was worked out from the other fleets' catches."""
    if values.nunique() < 6:
        return None
    rest = pd.concat(others, axis=1).sum(axis=1)
    for catch in (rest, *others):
        if np.allclose(values, catch.cumsum(), rtol=0.005):
            return "a running total of the catch"
        if any(np.allclose(values * rest, whole * catch, rtol=0.005) for whole in (1, 100)):
            return "a share of the catch"
    return None


def constant_warnings(catch: xr.DataArray) -> list[str]:
    """A fleet's catch may be assumed constant, but so may a code or an SE be."""
    fleets = {name: values for name, values in catch_series(catch).items() if name}
    flat = [name for name, values in fleets.items() if contents.is_constant(values)]
    return [
        f"{name} is the same in every row, and is summed as a catch. If it is a code or an SE, "
        "the catch is too high. Name the columns to sum as --catch-column A+B."
        for name in flat
        if len(flat) < len(fleets) and not headings.is_catch(name)
        if fleets[name].sum() > _NOTABLE_SHARE * catch.sum()
    ]


def _nearly_total(catch: pd.Series, others: Sequence[pd.Series]) -> bool:
    """A total may stand beside one fleet alone, or include small fleets that are not shown."""
    rest = pd.concat(others, axis=1).sum(axis=1)
    if catch.nunique() >= 5 and np.allclose(catch, rest):
        return True
    own, summed = contents.logs(catch, rest)
    close = (own - summed > -0.02) & (own - summed < 0.1)
    return len(own) >= 10 and close.mean() >= 0.85 and np.std(own - summed) > 0.002


def _fixed_share(one: pd.Series, other: pd.Series) -> bool:
    logs = contents.logs(one, other)
    return logs.size > 0 and bool(np.std(logs[0] - logs[1]) < 0.01)


def refuse_indices(table: Table, columns: Sequence[str], indices: Sequence[pd.Series]) -> None:
    """Refuse to sum as a fleet what is an index or effort."""
    held = {key: by_step(table, key) for key in columns}
    for index in indices:
        for key, values in held.items():
            own, other = contents.logs(values, index)
            if len(own) >= 4 and own.std() > 0 and np.allclose(own, other):
                raise table.header_error(f"'{key}' equals an index, but would be summed. {_CHOOSE}")
        for catch, effort in permutations(held, 2) if len(held) <= 6 else ():
            if contents.is_product(*contents.logs(held[catch], held[effort], index)):
                raise table.header_error(
                    f"'{catch}' over '{effort}' is an index, so '{effort}' is effort, but it "
                    f"would be summed. {_CHOOSE}"
                )
    plain = [key for key in columns if headings.is_catch(key) and "discards" not in fold(key)]
    for key in columns if len(plain) == 1 else ():
        small = held[key].max() < 0.02 * held[plain[0]].max()
        if small and not (headings.is_catch(key) or contents.is_whole(held[key])):
            raise table.header_error(
                f"beside '{plain[0]}', '{key}' could be a small catch or an index. {_CHOOSE}"
            )
