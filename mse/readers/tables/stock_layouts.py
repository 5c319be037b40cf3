"""The tables of SPiCT, CMSY and r4ss, brought to the usual columns of year, season and catch."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mse.readers.tables import contents, headings, numerals
from mse.readers.tables.parts import (
    filled,
    numbers_if_any,
    present,
    renamed,
    rows_where,
    with_columns,
)
from mse.readers.tables.table import NOTES, Column, Names, Table, fold, read_table

DATE = "date as a decimal year"
"""The column that keeps the fractions of years, where a table has them."""
_EQUILIBRIUM, _END = -999, -9999


def read_stock_table(path: Path, names: Names) -> Table:
    """A table with a column `year`. Series that have dates of their own get rows of their own."""
    table = read_table(path, {**names, "fleet": ("fishery",)})
    keys = {fold(key): key for key in table.columns}
    if "fleetname" in keys:  # r4ss has both a number and a name
        table = renamed(table, keys["fleetname"], "fleet")
    # Without CMSY's bt, CT may be a fleet.
    own = keys.get("obsc") or ("bt" in keys and keys.get("ct"))
    if own and "catch_t" in names and "catch_t" not in table:
        table = renamed(table, own, "catch_t")
    dates = [key for key in table.columns if key != "year" and _holds_dates(table, key)]
    if "year" not in table:
        if not dates:
            table.require("year")
        main = keys["timec"] if keys.get("timec") in dates else dates[0]
        table = renamed(table, main, "year")
        dates.remove(main)
    table = _without_excluded_rows(_stack_dated(table, dates))
    written = table.numbers("year")
    if contents.is_whole(written) or not contents.could_be_years(written):
        return table
    years = table.columns["year"]
    whole = filled(years, np.floor(written + 1e-6))
    return with_columns(table, table.columns | {"year": whole, DATE: years})


def _holds_dates(table: Table, key: str) -> bool:
    if key == "catch_t" or fold(key) in NOTES:
        return False
    readings = [min(numerals.readings(text).values(), default=np.nan) for text in table.texts(key)]
    test = contents.could_be_years if re.search("time|year|date", fold(key)) else contents.are_dates
    # A slip among dates is refused here, or their series would take the years of its rows.
    mostly = np.isfinite(readings).sum() > 0.75 * present(table, key).sum()
    return mostly and test(np.array(readings)) and test(table.numbers(key, gaps=True))


def _stack_dated(table: Table, dates: Sequence[str]) -> Table:
    """SPiCT's series stand side by side, each with its own times, so a row is not one year."""
    blocks = {date: keys for date in dates if (keys := _dated_by(table, date, dates))}
    if not blocks:
        return table
    moved = {key for date, keys in blocks.items() for key in (date, *keys)}
    blocks = {"year": [key for key in table.columns if key not in {"year", *moved}], **blocks}
    columns = {key: Column([], [], []) for key in table.columns if key not in dates}
    notes = []
    for date, keys in blocks.items():
        held = np.any([present(table, key) for key in (date, *keys)], axis=0)
        part = rows_where(table, held)
        for key, column in columns.items():
            old = part.columns[date if key == "year" else key]
            column.cells.extend(old.cells if key in (*keys, "year") else [""] * len(part))
            column.rows.extend(old.rows)
            column.headings.extend(old.headings)
        if date != "year":
            notes.append(f"The column {date} gives the dates of {', '.join(keys)}.")
    return with_columns(table, columns, " ".join(notes))


def _dated_by(table: Table, date: str, dates: Sequence[str]) -> list[str]:
    """The columns whose years are those of `date`, and not those of their rows."""
    times, years = numbers_if_any(table, date), numbers_if_any(table, "year")
    given = ~np.isnan(times)
    ahead = np.floor(times + 1e-6)[given] - years[given]
    if (ahead == 0).all():
        return []
    keys = [key for key in table.columns if key not in ("year", "season", "fleet", "catch_t")]
    subject = re.sub("time|year|date|yr", "", fold(date))
    named = [key for key in keys if re.sub("^(obs|stdevfac)", "", fold(key)) == subject]
    if named := [key for key in named if key not in dates]:
        return named
    if given.all() and contents.is_whole(times) and np.ptp(ahead) == 0 and abs(ahead[0]) == 1:
        return []  # the other half of a split year
    if date not in keys:
        return []
    if keys[-1] in dates:  # each date follows its series
        keys.reverse()
    owned = []
    for key in keys[keys.index(date) + 1 :]:
        if key in dates or headings.is_catch(key) or (present(table, key) & ~given).any():
            break
        owned.append(key)
    return owned


def is_r4ss(table: Table, *marks: str) -> bool:
    return set(marks) <= {fold(key) for key in table.columns}


def _without_excluded_rows(table: Table) -> Table:
    """Stock Synthesis marks with a negative year or fleet the rows that are not data."""
    years = numbers_if_any(table, "year")
    keep = years != _END
    if (equilibrium := years == _EQUILIBRIUM).any() and not is_r4ss(table, "obs"):
        keys = ["catch_t"] if "catch_t" in table else table.columns.keys() - {"year", "season"}
        for key in sorted(set(keys) - {"fleet"}):
            table.refuse(
                key,
                equilibrium & (numbers_if_any(table, key) > 0),
                "is the equilibrium catch of year -999, so the stock was fished before the first "
                "year. Remove the row, and set a prior with --initial-depletion.",
            )
        keep &= ~equilibrium
    note = ""
    if is_r4ss(table, "obs"):
        marks = [key for key in table.columns if fold(key) in ("year", "index", "fleet", "use")]
        off = keep & np.any([numbers_if_any(table, key) < 0 for key in marks], axis=0)
        if off.any():
            note = f"Rows that a negative year or fleet switches off are left out: {off.sum()}."
        keep &= ~off
    if not keep.any():
        raise table.header_error("no row below the header holds a year's data. Add the data.")
    return rows_where(table, keep, note)


def with_catch_seasons(table: Table) -> Table:
    """Dates such as 2001.25 become seasons, if a year has several."""
    if DATE not in table or "season" in table:
        return table
    fractions = table.numbers(DATE) - table.numbers("year")
    if len(set(table.numbers(DATE))) == len(set(table.numbers("year"))):
        return table
    count = len(set(np.round(fractions, 2)))
    seasons = np.floor(fractions * count + 0.05) + 1
    return with_columns(table, table.columns | {"season": filled(table.columns[DATE], seasons)})


def with_index_seasons(table: Table, seasons: int) -> Table:
    """One index's dates, or r4ss's months, as seasons of a catch that has so many a year."""
    years = table.numbers("year")
    month = next((key for key in table.columns if fold(key) == "month"), "season")
    if DATE in table and "season" not in table:
        source, fractions = DATE, table.numbers(DATE) - years
    elif is_r4ss(table, "obs", "selog", month) and (month == "season" or "season" not in table):
        source, fractions = month, (numbers_if_any(table, month) - 1) / 12
        # Older versions of r4ss head the months `seas`.
        if np.isnan(fractions).any() or (month == "season" and fractions.max() * 12 < seasons):
            return table
    else:
        return table
    columns = {key: column for key, column in table.columns.items() if key != "season"}
    if seasons > 1 or len(set(years)) < len(years):
        count = seasons if seasons > 1 else 12
        columns["season"] = filled(table.columns[source], np.floor(fractions * count + 0.01) + 1)
    note = f"Each date of an index is put in one of {seasons} seasons of equal length."
    return with_columns(table, columns, note * (seasons > 1))
