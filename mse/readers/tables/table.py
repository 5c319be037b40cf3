"""The one table reader: it finds the header, and gives columns as numbers or names."""

import hashlib
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from mse.core.errors import InputError
from mse.readers.tables import code_pages, files, numerals
from mse.readers.tables.files import Row
from mse.readers.tables.packed import unpacked

Names = Mapping[str, Sequence[str]]
"""Each column that a caller knows, with the other headings that it may have."""

_HEADER_SEARCH = 200
_YEAR = re.compile(r"(18|19|20)\d\d([.,]\d+)?")
NOTES = {"note", "notes", "comment", "comments", "source", "description"}
ROW_NAMES = {"x", "unnamed0", "rownames", "id"}


def fold(heading: str | float) -> str:
    """A heading without case, spaces or punctuation: `Catch (t)` is `catch_t`."""
    return re.sub(r"[\W_]+", "", _text(heading).casefold())


def _text(cell: str | float) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


@dataclass(frozen=True)
class Column:
    """Cells with the place of each in the file, which they keep when a table is reshaped."""

    cells: list[str | float]
    rows: list[int]
    headings: list[str]


@dataclass(frozen=True)
class Table:
    """A file's columns: known ones under the caller's names, the rest under their headings."""

    name: str
    sha256: str
    separator: str | None
    header_row: int
    columns: dict[str, Column]
    notes: tuple[str, ...] = ()
    """What had to be assumed to read the file."""

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())).cells)

    def error(self, column: str, position: int, message: str) -> InputError:
        """A refusal that names the file, row and column of one cell."""
        found = self.columns[column]
        place = f"row {found.rows[position]}, column '{found.headings[position]}'"
        return InputError(f"{self.name}, {place}: {message}")

    def header_error(self, message: str) -> InputError:
        return InputError(f"{self.name}, row {self.header_row}: {message}")

    def require(self, *choices: str, fix: str = "Add it, or correct its heading.") -> str:
        """The first of the columns that the table has."""
        for column in choices:
            if column in self:
                return column
        wanted = " or ".join(f"'{column}'" for column in choices)
        found = ", ".join(dict.fromkeys(column.headings[0] for column in self.columns.values()))
        raise self.header_error(f"no column {wanted} among {found}. {fix}")

    def refuse(self, column: str, bad: np.ndarray, message: str) -> None:
        """Refuse the first cell where `bad` holds; `message` follows the cell's text."""
        if bad.any():
            position = int(bad.argmax())
            text = _text(self.columns[column].cells[position])
            raise self.error(column, position, f"'{text[:60]}' {message}")

    def texts(self, column: str) -> list[str]:
        return [_text(cell) for cell in self.columns[self.require(column)].cells]

    def labels(self, column: str) -> list[str]:
        """A column of names, none empty."""
        texts = self.texts(column)
        if "" in texts:
            raise self.error(column, texts.index(""), "is empty. Fill in every row.")
        return texts

    def numbers(self, column: str, *, gaps: bool = False, fix: str = "Fill it in.") -> np.ndarray:
        """A column of finite numbers. Missing ones are NaN if `gaps`, else refused with `fix`."""
        cells = self.columns[self.require(column)].cells
        marks = numerals.decimal_marks(cells)
        values = np.array([self._number(column, at, marks) for at in range(len(cells))])
        self.refuse(column, np.isinf(values), "is too large. Correct it.")
        if not gaps and np.isnan(values).any():
            raise self.error(column, int(np.isnan(values).argmax()), f"has no value. {fix}")
        return values

    def integers(self, column: str, lowest: int, highest: int) -> np.ndarray:
        values = self.numbers(column)
        bad = (values != np.round(values)) | (values < lowest) | (values > highest)
        self.refuse(column, bad, f"is not a whole number from {lowest} to {highest}. Correct it.")
        return values.astype(np.int64)

    def _number(self, column: str, position: int, marks: set[str]) -> float:
        cell = self.columns[column].cells[position]
        if not isinstance(cell, str):
            return cell
        if cell.casefold() in numerals.MISSING:
            return math.nan
        values = numerals.readings(cell)
        if not values:
            fix = "Write a plain number; remove units, notes and rows of totals."
            if cell.startswith("="):
                fix = "Open the file in a spreadsheet and save it, so that formulas have values."
            raise self.error(column, position, f"'{cell[:60]}' is not a number. {fix}")
        if len(marks) == 2 and set(values) == {","}:
            fix = "Use one decimal mark throughout."
            problem = f"'{cell}' has a decimal comma, but other rows have a decimal point."
            raise self.error(column, position, f"{problem} {fix}")
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        mark = self._decimal_mark(cell, marks)
        if mark is None:
            low, high = sorted(values.values())
            raise self.error(
                column,
                position,
                f"'{cell}' could mean {high:g} or {low:g} (a decimal). Save the numbers without "
                f"thousands separators; if it is a decimal, write {cell}0.",
            )
        return values[mark]

    def _decimal_mark(self, cell: str, marks: set[str]) -> str | None:
        """The decimal mark for a cell such as 1,234, if its column or else its file shows it."""
        if not marks and self.separator == "," and "." in cell:
            # Programs that group thousands with points do not separate columns with commas.
            return None if self._file_marks == {","} else "."
        marks = marks or self._file_marks
        return next(iter(marks)) if len(marks) == 1 else None

    @cached_property
    def _file_marks(self) -> set[str]:
        columns = self.columns.values()
        return numerals.decimal_marks(cell for column in columns for cell in column.cells)

    def stack(self, wide: Collection[str], label: str, value: str) -> "Table":
        """The long form: headings of the `wide` columns go to `label`, their cells to `value`."""
        columns = {
            key: Column(old.cells * len(wide), old.rows * len(wide), old.headings * len(wide))
            for key, old in self.columns.items()
            if key not in wide
        }
        parts = [self.columns[key] for key in wide]
        headings = [heading for part in parts for heading in part.headings]
        cells = [cell for part in parts for cell in part.cells]
        columns[label] = Column(list(headings), [self.header_row] * len(cells), headings)
        columns[value] = Column(cells, [row for part in parts for row in part.rows], headings)
        return replace(self, columns=columns)


def read_table(path: Path, names: Names) -> Table:
    """Read a text table or a workbook. Its header is the row that has most of `names`."""
    content = unpacked(files.read_bytes(path), str(path))
    known = {fold(other): name for name, others in names.items() for other in (name, *others)}
    name, separator = str(path), None
    if content.startswith(b"PK\x03\x04"):
        name, rows = _choose_sheet(files.sheets(content, name), known, name)
    else:
        text = files.decode(content, name)
        trials = {s: files.text_rows(text, s, name, peek=_HEADER_SEARCH) for s in files.SEPARATORS}
        separator = max(trials, key=lambda s: _separator_score(trials[s], s, known))
        rows = files.text_rows(text, separator, name)
    if not rows:
        raise InputError(f"{name}: the file is empty. Save the table in it.")
    score, start = _find_header(rows, known)
    if not score:
        raise InputError(
            f"{name}, row {rows[0].number}: no header found. "
            f"Name the columns in a row above the data, from: {', '.join(names)}."
        )
    header, body = rows[start], [row for row in rows[start + 1 :] if not _is_comment(row)]
    if not body:
        raise InputError(f"{name}, row {header.number}: no rows below the header. Add the data.")
    if _has_row_names(header, body, separator):
        header = Row(header.number, ["", *header.cells])
    _check_widths(header, body, separator, name)
    columns = _columns(header, body, known, name)
    table = Table(name, hashlib.sha256(content).hexdigest(), separator, header.number, columns)
    if separator and code_pages.is_assumed(content):
        return replace(table, notes=_code_page_notes(table, path))
    return table


def _code_page_notes(table: Table, path: Path) -> tuple[str, ...]:
    """Refuse names that Windows-1252 clearly garbles, and show the others that rest on it."""
    fix = code_pages.SAVE_AS_UNICODE
    problem = f"looks garbled: the file is neither Unicode nor Western European text. {fix}"
    names: set[str] = set()
    for key, column in table.columns.items():
        if code_pages.looks_garbled(column.headings[0]):
            raise table.header_error(f"'{column.headings[0]}' {problem}")
        if fold(key) not in NOTES:
            texts = table.texts(key)
            unsure = {text for text in {column.headings[0], *texts} if not text.isascii()}
            garbled = set(filter(code_pages.looks_garbled, unsure))
            table.refuse(key, np.array([text in garbled for text in texts]), problem)
            names |= {text for text in unsure if not numerals.readings(text)}
    if not names:
        return ()
    shown = ", ".join(sorted(names)[:5])
    return (f"{path.name} was read as Windows-1252, giving {shown}. Is that misspelled? {fix}",)


def _find_header(rows: list[Row], known: Mapping[str, str]) -> tuple[int, int]:
    """The number of known headings in the likeliest header, and its position."""
    top = rows[:_HEADER_SEARCH]
    scores = [len({fold(cell) for cell in row.cells} & known.keys()) for row in top]
    if not scores:
        return 0, 0
    if "year" in known and not any(scores):
        scores = [int(_heads_years(*pair)) for pair in pairwise(top)] + [0]
    # A title may hold a heading's word, but is narrower than the header.
    best = max(range(len(top)), key=lambda at: (scores[at], sum(c != "" for c in top[at].cells)))
    return scores[best], best


def _heads_years(row: Row, below: Row) -> bool:
    """Whether a row of names stands above one with a year, whatever the names are."""
    names = [_text(cell) for cell in row.cells if cell != ""]
    dated = any(_YEAR.fullmatch(_text(cell)) for cell in below.cells)
    return dated and len(names) > 1 and all(name[0].isalpha() for name in names)


def _separator_score(rows: list[Row], separator: str, known: Mapping[str, str]) -> tuple:
    score, start = _find_header(rows, known)
    splits = score > 0 and len(rows[start].cells) > 1 and len(rows[-1].cells) > 1
    # Titles and headings hold spaces too, so spaces separate only where nothing else does.
    return splits, splits and separator != " ", score


def _choose_sheet(
    sheets: dict[str, list[Row]], known: Mapping[str, str], name: str
) -> tuple[str, list[Row]]:
    scores = {title: _find_header(rows, known)[0] for title, rows in sheets.items() if rows}
    if not scores:
        return name, []
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise InputError(
            f"{name}: the table could be on any of the sheets {', '.join(best)}. "
            "Save the right sheet as a file of its own."
        )
    return f"{name}, sheet '{best[0]}'", sheets[best[0]]


def _is_comment(row: Row) -> bool:
    first = _text(row.cells[0])
    return first.startswith("#") and all(cell == "" for cell in row.cells[1:])


def _has_row_names(header: Row, body: list[Row], separator: str | None) -> bool:
    """Whether R's write.table put a row number, with no heading, before every row."""
    if separator is None or any(len(row.cells) != len(header.cells) + 1 for row in body):
        return False
    first = {_text(row.cells[0]) for row in body}
    if len(first) < len(body) or not any(row.cells[-1] for row in body):
        return False
    # Unquoted decimal commas add a cell to every row too, but years and ages do not start at 1.
    return separator != "," or ("1" in first and "0" not in first)


def _check_widths(header: Row, body: list[Row], separator: str | None, name: str) -> None:
    named = [at for at, heading in enumerate(header.cells) if heading != ""]
    for row in body:
        if separator == " " and len(row.cells) < len(header.cells):
            raise InputError(f"{name}, row {row.number}: too few values. Write NA in each gap.")
        # One column before the first heading may hold row names.
        allowed = {*named, named[0] - 1}
        for at, cell in enumerate(row.cells):
            if cell != "" and at not in allowed:
                raise InputError(
                    f"{name}, row {row.number}, column {at + 1}: '{_text(cell)[:60]}' has no "
                    "heading. Give the column one or remove it; if a number or name holds the "
                    "separator, put it in quotation marks."
                )


def _columns(
    header: Row, body: list[Row], known: Mapping[str, str], name: str
) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    seen: dict[str, str] = {}
    numbers = [row.number for row in body]
    for at, heading in enumerate(map(_text, header.cells)):
        if not heading:
            continue
        key = known.get(fold(heading), heading)
        if key.casefold() in seen:
            raise InputError(
                f"{name}, row {header.number}, column {at + 1}: '{heading}' repeats the column "
                f"'{seen[key.casefold()]}'. Remove or rename one."
            )
        seen[key.casefold()] = heading
        cells = [row.cells[at] if at < len(row.cells) else "" for row in body]
        columns[key] = Column(cells, numbers, [heading] * len(body))
    return columns
