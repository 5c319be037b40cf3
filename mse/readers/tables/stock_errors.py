"""A separate table of standard errors, laid out like the indices, as JABBA takes it."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from mse.core.errors import InputError
from mse.readers.tables import axes, headings
from mse.readers.tables.parts import by_step, present, rows_where
from mse.readers.tables.stock_indices import Index, find_indices, log_sd, named_indices
from mse.readers.tables.stock_layouts import DATE, with_index_seasons
from mse.readers.tables.table import ROW_NAMES, Column, Table, fold

_KEY = "se of the log"


def with_errors(
    found: Mapping[str, Index], errors: Table, taken: Collection[str], seasons: int
) -> tuple[dict[str, Index], list[str]]:
    """The indices with their SEs, and a note on any that were not paired by their own names."""
    likely, others = find_indices(errors, ())
    notes = []
    try:
        sources = list(named_indices(errors, likely | others, list(found)).values())
    except InputError:
        if any(index.label for index in (*found.values(), *likely.values())):
            raise
        columns = [_paired_column(name, index, errors, taken) for name, index in found.items()]
        sources = [Index(errors, column, []) for column in columns]
        pairs = ", ".join(f"{name} with {key}" for name, key in zip(found, columns, strict=True))
        notes = [f"The SEs have other headings than the indices, and are paired so: {pairs}."]
    joined = {
        name: _joined(name, index, replace(each, table=with_index_seasons(each.table, seasons)))
        for (name, index), each in zip(found.items(), sources, strict=True)
    }
    return joined, notes


def _paired_column(name: str, index: Index, errors: Table, taken: Collection[str]) -> str:
    """The column headed like `name_se`, or else the one in the same place, as in JABBA."""
    own, given = _series_columns(index.table, taken), _series_columns(errors, ())
    subjects = {key: headings.subject(key) for key in given}
    if len(named := [key for key in given if subjects[key] == fold(name)]) == 1:
        return named[0]
    fix = "Head each column of SEs as its index is headed."
    if len(own) != len(given) or index.column not in own:
        raise errors.header_error(
            f"no index {name!r} has a column here, and the columns cannot be paired by position: "
            f"{len(given)} here, {len(own)} in {index.table.name}. {fix}"
        )
    column = given[own.index(index.column)]
    wanted = set(by_step(index.table, index.column).index)
    covered = {key: set(by_step(errors, key).loc[lambda se: se > 0].index) for key in given}
    misfit = {key: (len(wanted - steps), len(steps - wanted)) for key, steps in covered.items()}
    # SEs may be filled in where an index has gaps, but then no other column has just its gaps.
    filler = len(covered[column]) == len(errors)
    if subjects[column] in map(fold, own) or (misfit[column] > min(misfit.values()) and not filler):
        raise errors.header_error(
            f"by position, {column} holds the SEs of {name}, but its heading or its gaps fit "
            f"another index. {fix}"
        )
    return column


def _series_columns(table: Table, taken: Collection[str]) -> list[str]:
    skipped = {"year", "season", DATE, *taken}
    return [
        key
        for key in table.columns
        if not (key in skipped or fold(key) in ROW_NAMES or headings.is_text(table, key))
    ]


def _joined(name: str, index: Index, source: Index) -> Index:
    """The index, with the SE of each of its values in a column of its own."""
    errors = source.table
    if index.error_columns:
        raise index.table.header_error(
            f"both the column {index.error_columns[0]} and {errors.name} give the error of "
            f"{name}. Keep one."
        )
    table = rows_where(index.table, ~np.isnan(index.table.numbers(index.column, gaps=True)))
    if not len(table):
        return index
    steps, given = _steps(table), _steps(source.table)
    # Where an index has a gap, its SE is often a filler such as 0.
    wanted = set(steps)
    used = rows_where(source.table, np.array([step in wanted for step in given]))
    sds: dict[tuple[int, int], float] = {}
    values = log_sd(name, used, [source.column]) if len(used) else np.empty(0)
    for position, (step, value) in enumerate(
        zip((step for step in given if step in wanted), values, strict=True)
    ):
        if step in sds:
            raise used.error("year", position, f"repeats an earlier row of {name}. Keep one.")
        sds[step] = float(value)
    absent = np.array([step not in sds for step in steps])
    table.refuse(
        "year", absent, f"has no row for {name} in {errors.name}. Add it, with an SE or NA."
    )
    cells: list[str | float] = ["" if np.isnan(sds[s]) else sds[s] for s in steps]
    table.columns[_KEY] = Column(cells, table.columns["year"].rows, [_KEY] * len(table))
    return replace(index, table=table, error_columns=[_KEY])


def _steps(table: Table) -> list[tuple[int, int]]:
    seasonal = "season" in table and present(table, "season").any()
    seasons = axes.season_numbers(table).tolist() if seasonal else [1] * len(table)
    return list(zip(table.integers("year", 0, 9999).tolist(), seasons, strict=True))
