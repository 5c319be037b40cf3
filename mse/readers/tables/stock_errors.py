"""A separate table of standard errors, laid out like the indices, as JABBA takes it."""

from dataclasses import replace

import numpy as np

from mse.readers.tables import axes
from mse.readers.tables.numerals import MISSING
from mse.readers.tables.stock_indices import Index, find_indices, log_sd, rows_where
from mse.readers.tables.table import Column, Table

_KEY = "se of the log"


def with_errors(name: str, index: Index, errors: Table) -> Index:
    """The index, with the SE of each of its values in a column of its own."""
    if index.error_columns:
        raise index.table.header_error(
            f"both the column {index.error_columns[0]} and {errors.name} give the error of "
            f"{name}. Keep one."
        )
    (source,) = find_indices(errors, (), [name]).values()
    table = rows_where(index.table, ~np.isnan(index.table.numbers(index.column, gaps=True)))
    if not len(table):
        return index
    steps, given = _steps(table), _steps(source.table)
    # Where an index has a gap, its SE is often a filler such as 0.
    wanted = set(steps)
    used = rows_where(source.table, np.array([step in wanted for step in given]))
    by_step: dict[tuple[int, int], float] = {}
    values = log_sd(name, used, [source.column]) if len(used) else np.empty(0)
    for position, (step, value) in enumerate(
        zip((step for step in given if step in wanted), values, strict=True)
    ):
        if step in by_step:
            raise used.error("year", position, f"repeats an earlier row of {name}. Keep one.")
        by_step[step] = float(value)
    absent = np.array([step not in by_step for step in steps])
    table.refuse(
        "year", absent, f"has no row for {name} in {errors.name}. Add it, with an SE or NA."
    )
    cells: list[str | float] = ["" if np.isnan(by_step[s]) else by_step[s] for s in steps]
    table.columns[_KEY] = Column(cells, table.columns["year"].rows, [_KEY] * len(table))
    return replace(index, table=table, error_columns=[_KEY])


def _steps(table: Table) -> list[tuple[int, int]]:
    seasonal = "season" in table and {text.casefold() for text in table.texts("season")} - MISSING
    seasons = axes.season_numbers(table).tolist() if seasonal else [1] * len(table)
    return list(zip(table.integers("year", 0, 9999).tolist(), seasons, strict=True))
