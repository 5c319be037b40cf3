"""The performance table for people: Markdown and xlsx, each with the warnings first."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from mse.core.rounding import with_error
from mse.results.stored import shown_warnings
from mse.results.summaries import summaries_of
from mse.views.export.selection import Selection

_MARKUP = re.compile(r"[\\`*\[\]|$^~#@{}]|(?<![^\W_])_|_(?![^\W_])|^[-+]|(?<=\d)[.)](?= )")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\n": " ", "\r": " "})


def write_markdown(selection: Selection, folder: Path) -> None:
    results = selection.results
    lines = ["# Performance", *_section("Warnings", shown_warnings(results)), "", "## Results", ""]
    lines.append(f"Means ± Monte Carlo standard errors. {selection.origin}")
    for title, rows in _by_model_and_period(selection):
        cells = rows.assign(text=list(map(with_error, rows["value"], rows["se"])))
        wide = _wide(cells, "text").fillna("")
        lines += ["", f"### {_escaped(title)}", "", _line(["statistic", *wide.columns])]
        lines += ["|---|" + "---:|" * wide.shape[1], *map(_line, wide.itertuples())]
    lines += ["", "## Statistics", "", _line(["statistic", "unit", "definition"]), "|---|---|---|"]
    lines += [*map(_line, _definitions(selection)), *_section("Notes", results.notes)]
    (folder / "performance.md").write_bytes("\n".join([*lines, ""]).encode())


def write_xlsx(selection: Selection, folder: Path) -> None:
    results, performance = selection.results, selection.performance
    book = Workbook()
    book.remove(book.active)
    if warnings := shown_warnings(results):
        _sheet(book, "Warnings", ["Read before quoting any result"], zip(warnings), [120])
    if selection.pooled_name:
        pooled = selection.rows(summaries_of(results).pooled_performance)
        _sheet(book, "Pooled", list(pooled.columns), pooled.itertuples(index=False), [28, 12, 28])
    for title, column in (("Performance", "value"), ("Standard errors", "se"), ("Medians", "q50")):
        keys = ["operating_model", "period", "statistic"]
        wide = _wide(performance, column, keys)
        rows = [(*key, *values) for key, *values in wide.itertuples()]
        _sheet(book, title, [*keys, *wide.columns], rows, [22, 12, 28])
    everything = performance.itertuples(index=False)
    _sheet(book, "All columns", list(performance.columns), everything, [22, 28, 12, 28])
    headings = ["statistic", "unit", "definition"]
    _sheet(book, "Statistics", headings, _definitions(selection), [28, 14, 90])
    periods = [_period(name, selection) + "." for name in performance["period"].unique()]
    notes = [selection.origin, *periods]
    notes += [f"Pooled: {selection.pooled_name}."] if selection.pooled_name else []
    _sheet(book, "Notes", ["Notes"], zip([*notes, *results.notes]), [120])
    book.save(folder / "performance.xlsx")


def _by_model_and_period(selection: Selection) -> Iterator[tuple[str, pd.DataFrame]]:
    groups = selection.shown_performance.groupby(["operating_model", "period"], sort=False)
    for (model, period), rows in groups:
        yield f"{model}. {_period(str(period), selection)}", rows


def _period(name: str, selection: Selection) -> str:
    first, last = summaries_of(selection.results).periods[name]
    return f"Period {name}: {first}–{last}"


def _wide(rows: pd.DataFrame, column: str, keys: Sequence[str] = ("statistic",)) -> pd.DataFrame:
    """A column for each procedure, with everything in the order of the study."""
    order = rows.set_index(list(keys)).index.unique()
    wide = rows.pivot(index=list(keys), columns="procedure", values=column)
    return wide.reindex(index=order, columns=rows["procedure"].unique())


def _definitions(selection: Selection) -> Iterator[tuple[str, str, str]]:
    summaries = summaries_of(selection.results)
    stems = (each.partition("[")[0] for each in selection.shown_performance["statistic"])
    for name in dict.fromkeys(stems):
        statistic = summaries.statistic(name)
        yield name, statistic.unit, statistic.description


def _section(title: str, texts: Sequence[str]) -> list[str]:
    return ["", f"## {title}", "", *(f"- {_escaped(text)}" for text in texts)] if texts else []


def _line(cells: Iterable[str]) -> str:
    return "| " + " | ".join(map(_escaped, cells)) + " |"


def _escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text.strip()).translate(_ENTITIES)


def _sheet(
    book: Workbook,
    title: str,
    headings: Sequence[str],
    rows: Iterable[Sequence[Any]],
    widths: Sequence[int],
) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for row, values in enumerate([headings, *rows], 1):
        for column, value in enumerate(values, 1):
            if value != "":
                _fill(sheet.cell(row, column), value)
    for column, cell in enumerate(sheet[1]):
        cell.font = Font(bold=True)
        width = widths[column] if column < len(widths) else 18
        sheet.column_dimensions[get_column_letter(column + 1)].width = width


def _fill(cell: Any, value: Any) -> None:
    if isinstance(value, str) or math.isinf(value):
        cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", str(value))
        cell.data_type = "s"  # never a formula or an error code
        cell.quotePrefix = True  # even once the cell has been edited
        cell.alignment = Alignment(wrap_text=True, vertical="top")
    elif not math.isnan(value):
        cell.value = repr(float(value))  # openpyxl would round a float to 16 digits
        cell.data_type = "n"
        small = 0 < abs(value) < 0.0005  # a small risk must not read as none
        cell.number_format = "0.0E+00" if small else "#,##0" if abs(value) >= 100 else "0.000"
