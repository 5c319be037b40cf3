"""A stock's catch and indices, picked out of one table or two. Fits, production operating models
and advice all read them here, so that all judge a column alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr

from mse.core.errors import InputError
from mse.readers.tables import axes, stock_catch, stock_roles
from mse.readers.tables.parts import by_step, present, rows_where
from mse.readers.tables.series import CATCH_HEADINGS, TIME_HEADINGS
from mse.readers.tables.stock_indices import Index, find_indices, named_indices
from mse.readers.tables.stock_layouts import read_stock_table, with_index_seasons
from mse.readers.tables.stock_rows import refuse_repeats, refuse_several_stocks
from mse.readers.tables.table import Table


@dataclass(frozen=True)
class StockTables:
    catch: xr.DataArray
    """Tonnes, by year, season and fleet."""
    catch_table: Table
    catch_columns: list[str]
    index_table: Table
    indices: dict[str, Index]
    roles: dict[str, str]
    """What each series is that does not look like an index, though its heading might pass."""
    catch_warnings: list[str]

    @property
    def seasons(self) -> int:
        return self.catch.sizes["season"]

    @property
    def notes(self) -> list[str]:
        """What had to be assumed."""
        tables = [self.catch_table, self.index_table, *(i.table for i in self.indices.values())]
        notes = list(dict.fromkeys(note for table in tables for note in table.notes))
        left = [f"{name} ({role})" for name, role in self.roles.items() if name not in self.indices]
        return notes + [f"By their values, these are no indices: {', '.join(left)}."] * bool(left)

    @property
    def warnings(self) -> list[str]:
        """Of a doubtful catch, and of indices that count twice or do not look like indices."""
        series = {name: by_step(each.table, each.column) for name, each in self.indices.items()}
        twice = [
            f"{clause}. Choose among them with --index." for clause in stock_roles.repeats(series)
        ]
        return [*self.catch_warnings, *twice] + [
            f"{name} is used as an index, as asked, but by its values it is {role}. Check it."
            for name, role in self.roles.items()
            if name in self.indices
        ]


def read_stock_tables(
    catch: Path,
    indices: Path | None,
    names: Sequence[str] | None = (),
    catch_column: str | None = None,
    years: tuple[int, int] | None = None,
) -> StockTables:
    """`names` chooses the indices: all if it is empty, and none if it is None.

    `catch_column` names the catch, or as A+B the columns or a long table's fleets to sum.
    """
    whole = _within_years(read_stock_table(Path(catch), CATCH_HEADINGS), years)
    table = (
        _within_years(read_stock_table(Path(indices), TIME_HEADINGS), years) if indices else whole
    )
    fleets = stock_catch.named_fleets(whole, catch_column)
    if fleets is not None:
        whole, catch_column = fleets, None
    columns = stock_catch.catch_columns(whole, catch_column, alone=indices is not None)
    summed = len(columns) > 1 and catch_column is None
    chosen = fleets is not None or (len(columns) > 1 and not summed)
    catch_table, removed = stock_catch.read_catch(whole, columns, chosen)
    doubts = stock_catch.constant_warnings(removed) if summed else []
    if names is None:
        return StockTables(removed, catch_table, columns, table, {}, {}, doubts)

    likely, others = find_indices(table, () if indices else columns)
    likely, others = (
        {name: _dated(index, removed.sizes["season"]) for name, index in found.items()}
        for found in (likely, others)
    )
    series = {name: by_step(index.table, index.column) for name, index in likely.items()}
    catches = stock_catch.catch_series(removed)
    beside = {name: by_step(index.table, index.column) for name, index in others.items()}
    roles, unclear = stock_roles.judge(series, catches, beside)
    if names:
        found = named_indices(table, likely | others, names)
    else:
        found = {name: index for name, index in likely.items() if name not in roles}
    for name, index in found.items():
        if roles.get(name) == stock_roles.DATES:
            raise table.header_error(f"{name} follows the year, so it is no index. Leave it out.")
        refuse_several_stocks(index.table)
        refuse_repeats(index.table, index.column, ["year", "season"], "index")
    if not names:
        _check_choice(table, found, roles, unclear)
    axes.check_count(table, found, "indices")
    if summed:
        stock_catch.refuse_indices(catch_table, columns, [(series | beside)[n] for n in found])
    return StockTables(removed, catch_table, columns, table, found, roles, doubts)


def _dated(index: Index, seasons: int) -> Index:
    given = present(index.table, index.column)
    if not given.any():
        return index
    return replace(index, table=with_index_seasons(rows_where(index.table, given), seasons))


def _check_choice(
    table: Table, found: dict[str, Index], roles: dict[str, str], unclear: Sequence[str]
) -> None:
    """Refuse to choose the indices where that would be a guess."""
    if unclear:
        raise table.header_error(f"{unclear[0]}. Name each index to fit with --index.")
    if not found:
        reasons = "".join(f"; {name} is {role}" for name, role in roles.items())
        raise table.header_error(
            f"no column holds an index of abundance{reasons}. Add one, give a table of indices, "
            "or name the column with --index."
        )
    for name, index in found.items():
        if index.label and len(found) > 1 and len(index.table) == 1:
            fix = "Correct its spelling, or choose the indices with --index."
            raise index.table.error(index.label, 0, f"the index {name} has only this row. {fix}")


def _within_years(table: Table, years: tuple[int, int] | None) -> Table:
    written = table.integers("year", 0, 9999)
    if years is None:
        return table
    inside = (written >= years[0]) & (written <= years[1])
    if not inside.any():
        raise InputError(
            f"{table.name}: no row lies in the years {years[0]}–{years[1]}. Give a first and a "
            f"last year that overlap {written.min()}–{written.max()}."
        )
    return rows_where(table, inside)
