"""Tables whose rows are of more than one stock, or repeat a step."""

from collections.abc import Sequence

import numpy as np

from mse.readers.tables import headings
from mse.readers.tables.parts import present, rows_where
from mse.readers.tables.table import Table, fold

_STOCKS = {"stock", "stockid", "stockname", "stockcode", "fishstock", "stockkeylabel", "species"}
_ONE_STOCK = "A fit is of one stock: save each stock's rows as a file of their own."


def refuse_several_stocks(table: Table) -> None:
    """Even stocks with no year in common are not one series."""
    for key in table.columns:
        if fold(key) in _STOCKS and headings.is_text(table, key):
            named = rows_where(table, present(table, key))
            if len({fold(text) for text in named.texts(key)}) > 1:
                raise table.header_error(f"{_holds(named, key)}. {_ONE_STOCK}")


def refuse_repeats(table: Table, value: str, keys: Sequence[str], label: str) -> None:
    """Name the column that tells apart the rows of one step, if there is one."""
    table = rows_where(table, present(table, value))
    steps = list(zip(*(table.texts(key) for key in keys if key in table), strict=True))
    if len(set(steps)) == len(steps):
        return
    kinds = {key: len(set(table.texts(key))) for key in table.columns if key not in (value, *keys)}
    for key in sorted(kinds, key=lambda key: (not headings.is_text(table, key), kinds[key])):
        apart = len(set(zip(steps, table.texts(key), strict=True)))
        if 2 * kinds[key] <= len(table) and apart - len(set(steps)) >= np.ceil(
            0.9 * (len(steps) - len(set(steps)))
        ):
            raise table.header_error(
                f"a year has several rows, and {_holds(table, key)}. {_ONE_STOCK} Only if they are "
                f"parts of one stock's data, head the column '{label}' or 'season'."
            )


def _holds(table: Table, key: str) -> str:
    names = list(dict.fromkeys(table.texts(key)))
    shown = ", ".join(name[:30] for name in names[:4]) + ", …" * (len(names) > 4)
    return f"the column '{headings.heading(table, key)}' tells {len(names)} apart ({shown})"
