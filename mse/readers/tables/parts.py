"""Parts of a table, whose cells keep their places in the file."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from mse.core.errors import InputError
from mse.readers.tables.contents import stepped
from mse.readers.tables.numerals import MISSING
from mse.readers.tables.table import Column, Table


def with_columns(table: Table, columns: Mapping[str, Column], note: str = "") -> Table:
    part = replace(table, columns=dict(columns), notes=table.notes + (note,) * bool(note))
    # What is left out may be all that shows the file's decimal mark.
    vars(part)["_file_marks"] = table._file_marks
    return part


def rows_where(table: Table, keep: np.ndarray, note: str = "") -> Table:
    def kept(entries: list) -> list:
        return list(compress(entries, keep))

    columns = {
        key: Column(kept(old.cells), kept(old.rows), kept(old.headings))
        for key, old in table.columns.items()
    }
    return with_columns(table, columns, note)


def renamed(table: Table, old: str, new: str) -> Table:
    columns = {new if key == old else key: c for key, c in table.columns.items() if key != new}
    return with_columns(table, columns)


def filled(like: Column, values: Iterable[float]) -> Column:
    """Numbers worked out from a column, which errors then point to."""
    return replace(like, cells=["" if np.isnan(value) else float(value) for value in values])


def present(table: Table, key: str) -> np.ndarray:
    return np.array([text.casefold() not in MISSING for text in table.texts(key)], dtype=bool)


def numbers_if_any(table: Table, key: str) -> np.ndarray:
    """A column's numbers, or all NaN if it has anything else: that is refused when it is used."""
    try:
        return table.numbers(key, gaps=True)
    except InputError:
        return np.full(len(table), np.nan)


def by_step(table: Table, key: str) -> pd.Series:
    """A column's numbers as a series through time."""
    texts = table.texts("season") if "season" in table else [""] * len(table)
    seasons = [int("".join(filter(str.isdecimal, text))[:3] or 1) for text in texts]
    return stepped(numbers_if_any(table, key), table.numbers("year"), np.array(seasons))
