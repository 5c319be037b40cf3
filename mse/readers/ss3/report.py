"""Report.sso: an index of its sections, each parsed only when it is asked for."""

import math
import re
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.core.errors import InputError
from mse.readers.ss3 import names
from mse.readers.ss3.files import AGAIN, as_text, find_file, number, unpack

_HEADING = re.compile(
    r"\n[ \t]*(?=[A-Za-z])((?:{})(?=\s)|(?:{})\S*|\S++(?=[ \t]+report:\d))".format(
        "|".join(map(re.escape, names.HEADINGS)), "|".join(names.RUN_ON_HEADINGS)
    ).encode()
)
# Tables that are always written if the list at the top marks them Y, in their order.
_PROMISED = ("TIME_SERIES", "SPAWN_RECRUIT", "AGE_SELEX", "NUMBERS_AT_AGE", "BIOLOGY")
_CLOSING = ("spr/ypr_profile", "global_msy", "z_at_age_annual_1")
_TEXT_COLUMNS = {"label", "fleet_name", "era", "factor", "status", "beg/mid"}
_WHOLE_COLUMNS = {"area", "yr", "seas", "fleet", "sex", "morph", "platoon", "int_age"}
_ERAS = {"init", "virg", "s/rcurve", "all"}  # written in place of a year or a fleet


class Line(NamedTuple):
    """The words of a line, and its number counted from the section's heading."""

    offset: int
    words: list[str]


class Report:
    """A run's report, given its folder or the file itself.

    Keywords may be in any letter case. `warnings` says whether the file may be incomplete.
    """

    def __init__(self, folder_or_file: Path | str) -> None:
        self.path = _locate(Path(folder_or_file))
        self._content, self.sha256 = unpack(self.path)
        self._sections, self._last = self._index()
        first = min((start for start, _ in self._sections.values()), default=0)
        self._preamble = as_text(self._content[: first or 4096])
        version = re.search(r"V(\d\.\d\d[\w.]*)", self._preamble[:400])
        if not version:
            raise InputError(
                f"{self.path}, line 1: no Stock Synthesis version is given, so this is not a "
                f"whole Report.sso. {AGAIN}"
            )
        self.version = version[1]
        self.warnings = self._check_ending()

    def has(self, keyword: str) -> bool:
        return names.heading_key(keyword) in self._sections

    def header(self, key: str) -> str | None:
        """What follows `key:` above the tables, such as `Data_File` or `StartTime`."""
        found = re.search(rf"^[ \t]*{re.escape(key)}:(.*)", self._preamble, re.MULTILINE | re.I)
        return " ".join(found[1].split()) if found else None

    def text(self, keyword: str) -> str:
        start, end = self._span(keyword)
        return as_text(self._content[start:end])

    def lines(self, keyword: str) -> list[Line]:
        """A section's lines that are not blank. The first is its heading."""
        lines = self.text(keyword).split("\n")
        return [Line(offset, words) for offset, line in enumerate(lines) if (words := line.split())]

    def rows(self, keyword: str) -> list[list[str]]:
        """The words of each of these lines, heading and notes included."""
        return [line.words for line in self.lines(keyword)]

    def error(self, keyword: str, offset: int, problem: str) -> InputError:
        """An error about the line at `offset` from a section's heading."""
        line = self._content.count(b"\n", 0, self._span(keyword)[0]) + 1 + offset
        return InputError(f"{self.path}, {keyword}, line {line}: {problem} {AGAIN}")

    def value(self, keyword: str, line: Line, position: int) -> float:
        """The number at a place in a line, which must be there. NaN if it is marked missing."""
        if position >= len(line.words):
            raise self.error(keyword, line.offset, "the row is cut short.")
        if (value := number(line.words[position])) is None:
            problem = f"{line.words[position][:30]!r} is not a number."
            raise self.error(keyword, line.offset, problem)
        return value

    def body(self, keyword: str, first_column: str) -> tuple[list[str], list[Line]]:
        """The names of a table's columns, and its rows without the notes among them."""
        lines = self.lines(keyword)
        wanted = names.column_names([first_column])
        for position, line in enumerate(lines[1:], start=1):
            if names.column_names(line.words[:1]) == wanted and len(line.words) > 1:
                rows = [row for row in lines[position + 1 :] if _is_data(row.words)]
                return names.column_names(line.words), rows
        raise self.error(keyword, 0, f"no table here starts with the column {first_column}.")

    def table(self, keyword: str, first_column: str) -> pd.DataFrame:
        """A section's table, with the newer names of its columns in lower case.

        Missing values, the end of a short row, and a year written as INIT or VIRG are NaN.
        """
        columns, lines = self.body(keyword, first_column)
        width = len(columns)
        if "sex_ratio" in columns:
            lines = [_unfused(line, columns.index("sex_ratio"), width) for line in lines]
        cells = np.array([(line.words + ["_"] * width)[:width] for line in lines], dtype=object)
        cells = cells.reshape(len(lines), width)
        return pd.DataFrame(
            {
                name: self._column(keyword, name, cells[:, position], lines)
                for position, name in enumerate(columns)
            }
        )

    @cached_property
    def estimates(self) -> dict[str, tuple[float, float]]:
        """The value and standard error of each derived quantity, by its newer label."""
        keyword, found = "DERIVED_QUANTITIES", {}
        lines = self.lines(keyword)
        first = next((n for n, line in enumerate(lines) if line.words[0].lower() == "label"), None)
        if first is None:
            raise self.error(keyword, 0, "no table here starts with the column Label.")
        for line in lines[first + 1 :]:
            label = names.label(line.words[0])
            needed = re.match(r"(SSB|F|Bratio|annF|Dead_Catch|Recr)_[A-Za-z0-9]+$", label)
            if needed and label in found:
                raise self.error(keyword, line.offset, f"{label} is given twice.")
            if needed:
                found[label] = self.value(keyword, line, 1), self.value(keyword, line, 2)
            elif _is_data(line.words):  # these may hold a fleet's name, and so anything
                value, error = number(line.words[1]), number(line.words[2])
                if value is not None and error is not None:
                    found.setdefault(label, (value, error))
        return found

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """The `value`, `phase` and `se` of each parameter, by label."""
        keyword, found = "PARAMETERS", {}
        columns, lines = self.body(keyword, "Num")
        for line in lines:
            if not line.words[0].isdecimal():
                continue
            cells = dict(zip(columns, map(number, line.words), strict=False))
            others = (cells.get("phase"), cells.get("parm_stdev"))
            value = self.value(keyword, line, 2)
            found[line.words[1]] = value, *(math.nan if each is None else each for each in others)
        return pd.DataFrame.from_dict(found, orient="index", columns=["value", "phase", "se"])

    def _column(self, keyword: str, name: str, cells: np.ndarray, lines: list[Line]) -> np.ndarray:
        if name in _TEXT_COLUMNS:
            return cells
        codes, words = pd.factorize(cells)
        parsed = [math.nan if word.casefold() in _ERAS else number(word) for word in words]
        is_text = np.array([value is None for value in parsed], dtype=bool)[codes]
        if is_text.sum() > len(cells) / 2:
            return cells
        for position in np.flatnonzero(is_text):
            problem = f"{cells[position][:30]!r} in the column {name} is not a number."
            raise self.error(keyword, lines[position].offset, problem)
        values = np.array(parsed, dtype=float)[codes]
        whole = name in _WHOLE_COLUMNS and (np.abs(values) < 1e9).all() and not (values % 1).any()
        return values.astype(int) if whole else values

    def _index(self) -> tuple[dict[str, tuple[int, int]], str]:
        """Where each section starts and ends, and the last one's heading."""
        found = [(each.start() + 1, as_text(each[1])) for each in _HEADING.finditer(self._content)]
        ends = [start for start, _ in found[1:]] + [len(self._content)]
        sections: dict[str, tuple[int, int]] = {}
        for (start, word), end in zip(found, ends, strict=False):
            key = names.heading_key(word)
            if key not in sections:
                sections[key] = start, end
            elif sections[key][1] == start:  # a heading repeated within its section
                sections[key] = sections[key][0], end
        for key in sorted(sections):  # 3.24 has RECRUITMENT_DIST_EndYear and the like
            if key.startswith("recruitment_dist_endyear"):
                sections.setdefault("recruitment_dist", sections[key])
        return sections, found[-1][1] if found else "the header"

    def _span(self, keyword: str) -> tuple[int, int]:
        if not self.has(keyword):
            ending = f" The file ends in {self._last}." if self.warnings else ""
            raise InputError(
                f"{self.path}: it has no table {keyword}.{ending} Repeat the run with detailed "
                "output switched on in starter.ss."
            )
        start, end = self._sections[names.heading_key(keyword)]
        if self.warnings and end == len(self._content):
            raise self._cut_short()
        return start, end

    def _cut_short(self) -> InputError:
        line = self._content.rstrip().count(b"\n") + 1
        return InputError(f"{self.path}, {self._last}, line {line}: the file is cut short. {AGAIN}")

    def _check_ending(self) -> list[str]:
        """Refuse a file that is surely cut short. Warn of one that may be."""
        unfinished = self._content[-100_000:].rpartition(b"\n")[2].strip(b" \t\r\x1a")
        is_note = re.match(rb"#|note|z for", unfinished, re.IGNORECASE)
        if not self._sections or (unfinished and not is_note):
            raise self._cut_short()
        marked = re.findall(r"^[ \t]*([XY])\s+(\S+)", self._preamble, re.MULTILINE)
        marks = {keyword: mark for mark, keyword in marked}
        if names.heading_key(self._last) in _CLOSING:
            return []
        # Older reports mark every table X, though brief output leaves many out.
        promised = [keyword for keyword in _PROMISED if marks.get(keyword) == "Y"]
        promised = promised or [keyword for keyword in _PROMISED[:2] if keyword in marks]
        if promised and not self.has(promised[-1]):
            raise self._cut_short()
        if "Dynamic_Bzero" not in marks or self.has("Dynamic_Bzero"):
            return []
        if self.has("AGE_SELEX") or self.has("NUMBERS_AT_AGE"):
            raise self._cut_short()
        return [f"{self.path.name} ends early, in {self._last}: the run may have been interrupted."]


def _locate(path: Path) -> Path:
    if path.is_file():
        return path
    if not path.is_dir():
        raise InputError(f"{path}: no such file or folder. Name a Stock Synthesis run's folder.")
    if (found := find_file(path, "Report.sso")) is None:
        raise InputError(f"{path}: it holds no Report.sso. Name the folder of a finished run.")
    return found


def _unfused(line: Line, place: int, width: int) -> Line:
    """3.30.19 prints no space before the sex ratio. Neither it nor the number before is needed."""
    if len(line.words) != width - 1:
        return line
    return Line(line.offset, [*line.words[: place - 1], "_", "_", *line.words[place:]])


def _is_data(words: list[str]) -> bool:
    """Whether a line is a row of numbers, perhaps with labels, and not a note."""
    if number(words[0]) is not None:
        return len(words) > 1 or words[0][0].isdecimal()
    if len(words) < 3 or words[0].endswith(":") or words[0].lower().startswith(("#", "note")):
        return False
    return sum(number(word) is not None for word in words[1:9]) >= min(len(words) - 1, 8) / 2
