"""Tables as CSV files."""

from pathlib import Path

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# By R or pandas, even within quotes.
_READ_AS_MISSING = {"NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NULL", "null", "None", "NaN", "nan"}


def write_table(table: pd.DataFrame, path: Path) -> None:
    path.write_bytes(csv_bytes(table))


def csv_bytes(table: pd.DataFrame, *, header: bool = True, missing: str = "") -> bytes:
    """CSV in which a spreadsheet takes no text for a formula, and R none for a missing value."""
    texts = [name for name in table.columns if not pd.api.types.is_numeric_dtype(table[name])]
    safe = table.assign(**{name: table[name].map(_as_text) for name in texts})
    # No byte-order mark: outside a UTF-8 locale, R makes it part of the first column's name.
    return safe.to_csv(index=False, header=header, na_rep=missing, lineterminator="\n").encode()


def _as_text(text: str) -> str:
    is_misread = text in _READ_AS_MISSING or text.lstrip(" ").startswith(_FORMULA_STARTS)
    return "'" + text if is_misread else text
