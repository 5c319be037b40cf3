"""From the bytes of a file to rows of cells, numbered as the user sees them."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from mse.core.errors import InputError
from mse.readers.tables.limits import MAX_BYTES, MAX_CELLS

SEPARATORS = (",", ";", "\t", "|", " ")
SAVE_AGAIN = "Save the table as CSV or as an .xlsx workbook without a password."
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
# East Asian keyboards type full-width forms. NFKC would also turn 10² into 102.
_PLAIN = _INVISIBLE | {code + 0xFEE0: code for code in range(0x21, 0x7F)}
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class Row(NamedTuple):
    """A line of text or a row of a sheet. Only a workbook's own numbers are not text."""

    number: int
    cells: list[str | float]


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            problem = "this is a folder" if path.is_dir() else "no such file"
            raise InputError(f"{path}: {problem}. {_path_fix(path)}")
        if path.stat().st_size > MAX_BYTES:
            raise _too_large(str(path))
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). "
            "Close it in other programs and check its permissions."
        ) from None


def _path_fix(path: Path) -> str:
    """What to change in a path that may have been written on Windows."""
    if any(re.fullmatch("[A-Za-z]:", part) for part in path.parts[1:]):
        return "Give the path from the data folder, without a Windows drive."
    for other in sorted(path.parent.iterdir()) if path.parent.is_dir() else ():
        # Windows ignores letter case, and hides the ending that a program adds to a name.
        if other != path and path.name.casefold() in (other.name.casefold(), other.stem.casefold()):
            return f"There is a {other.name}: write its name exactly."
    return "Check the file's name and the data folder."


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name}: over the limit of {MAX_BYTES // 10**6} MB (decompressed) or {MAX_CELLS:,} "
        "cells. Keep only the aggregated table in the file."
    )


def tidy(text: str) -> str:
    """Drop the differences that a user cannot see."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_PLAIN).split())


def decode(content: bytes, name: str) -> str:
    """The file's text, with plain line ends."""
    encoding = next((code for mark, code in _MARKS.items() if content.startswith(mark)), None)
    start = content[:400]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{name}: damaged, or not a table. {SAVE_AGAIN}") from None
        # Code pages agree on digits and separators, so the wrong one can only misspell a name.
        try:
            text = content.decode("cp1252")
        except UnicodeDecodeError:
            text = content.decode("latin-1")
    if "\0" in text:
        raise InputError(f"{name}: neither text nor an .xlsx workbook. {SAVE_AGAIN}")
    return re.sub(r"\r*\n|\r", "\n", text)


def text_rows(text: str, separator: str, name: str, *, peek: int | None = None) -> list[Row]:
    """The rows that are not empty. `peek` reads only so many, and forgives bad quoting."""
    lines: Iterator[str] = io.StringIO(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, number, size = [], 1, 0
    try:
        for cells in islice(reader, peek):
            size += len(cells)
            if size > MAX_CELLS:
                raise _too_large(name)
            if not peek and any(_swallows_rows(cell, separator, len(cells)) for cell in cells):
                raise csv.Error
            row = Row(number, [tidy(cell) for cell in cells])
            if any(row.cells):
                rows.append(row)
            number = reader.line_num + 1
    except csv.Error:
        if not peek:
            raise InputError(
                f'{name}, row {number}: a quotation mark (") is not closed. Close or remove it.'
            ) from None
    return rows


def _swallows_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a cell of several lines holds what look like whole rows of the table."""
    return "\n" in cell and any(
        line.count(separator) >= max(width - 1, 1) and re.search(r"\d", line)
        for line in cell.split("\n")[1:]
    )


def sheets(content: bytes, name: str) -> dict[str, list[Row]]:
    """The rows that are not empty, for each visible sheet of a workbook."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise _too_large(name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not use
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            return {
                sheet.title: _sheet_rows(sheet, formulas[sheet.title], name)
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception:  # a damaged workbook can raise nearly anything
        raise InputError(f"{name}: not a readable .xlsx workbook. {SAVE_AGAIN}") from None


def _sheet_rows(values: Any, formulas: Any, name: str) -> list[Row]:
    # Some programs record a sheet's size wrongly, which would cut the table short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows, size = [], 0
    for number, (shown, typed) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        size += len(shown) + 1
        if size > MAX_CELLS:
            raise _too_large(name)
        cells = [_sheet_cell(*pair) for pair in zip(shown, typed, strict=True)]
        if any(cell != "" for cell in cells):
            rows.append(Row(number, cells))
    return rows


def _sheet_cell(shown: Any, typed: Any) -> str | float:
    if shown.value is None:
        # A formula that was never calculated must not pass for a gap in the data.
        return str(typed.value) if typed.data_type == "f" and shown.data_type == "n" else ""
    if type(shown.value) in (int, float):
        return float(shown.value)
    return tidy(str(shown.value))
