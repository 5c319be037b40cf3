"""Tables for people and for programs, on standard output."""

import json
import math
import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mse.core.rounding import fixed, rounded, with_error

_GAP, _NARROW_GAP = 3, 2  # between columns


def print_json(table: pd.DataFrame) -> None:
    """Records with every digit, and null for what is missing or infinite."""

    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    records = table.astype(object).where(table.notna(), None).to_dict("records")
    print(json.dumps([{key: plain(value) for key, value in row.items()} for row in records]))


def print_remarks(notes: Sequence[str], warnings: Sequence[str], as_json: bool) -> None:
    """Warnings come last, where they stay on the screen."""
    stream = sys.stderr if as_json else sys.stdout
    for label, texts in (("Note", notes), ("WARNING", warnings)):
        for text in texts:
            line = f"{label}: {text}"
            print("\n".join(wrapped(line)) if stream.isatty() else line, file=stream, flush=True)


def wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _width(), subsequent_indent="  ", break_on_hyphens=False)


def print_performance(performance: pd.DataFrame, periods: Mapping[str, Sequence[int]]) -> None:
    """One table for each operating model and period, with a column for each procedure."""
    for (model, period), rows in performance.groupby(["operating_model", "period"], sort=False):
        cells = rows.assign(text=list(map(with_error, rows["value"], rows["se"])))
        wide = cells.pivot(index="statistic", columns="procedure", values="text")
        wide = wide.loc[rows["statistic"].unique(), rows["procedure"].unique()].fillna("")
        years = " ({}-{})".format(*periods[str(period)]) if period in periods else ""
        title = f"{model}, period {period}{years}: mean ± Monte Carlo standard error"
        print_wide(title, "statistic", wide)


def print_conditioning(conditioning: pd.DataFrame) -> None:
    """One table for each operating model, with a series shown by its first and last year."""
    for model, table in conditioning.groupby("operating_model", sort=False):
        years = table.groupby("quantity", sort=False)["year"]
        ends = (table["year"] == years.transform("min")) | (table["year"] == years.transform("max"))
        rows = [
            (
                row["quantity"],
                fixed(row["year"], "d"),
                *(rounded(row[column]) for column in ("median", "lower", "upper")),
                fixed(row["ess"], ",.0f"),
                fixed(row["rhat"], ".3f"),
            )
            for row in table[ends.fillna(True)].to_dict("records")
        ]
        headings = ["quantity", "year", "median", "lower", "upper", "ess", "rhat"]
        print_table(str(model), headings, rows)


def print_schedule(schedule: pd.DataFrame) -> None:
    """Several indices that are all seen through the same years share a column."""
    indices = [name for name in schedule if name.endswith("_through") and name != "catch_through"]
    if len(indices) > 1 and schedule[indices].nunique(axis=1).max() == 1:
        schedule = schedule.drop(columns=indices[1:])
        schedule = schedule.rename(columns={indices[0]: "indices_through"})
    rows = schedule.astype(str).to_numpy().tolist()
    print_table("Which data set which TAC", list(schedule.columns), rows)


def _width() -> int:
    return max(shutil.get_terminal_size((100, 24)).columns, 60)


def fits(headings: Sequence[str], rows: Sequence[Sequence[str]], gap: int = _NARROW_GAP) -> bool:
    columns = ("\n".join(each).split("\n") for each in zip(headings, *rows, strict=True))
    return sum(gap + max(map(len, each)) for each in columns) - gap <= _width()


def height(text: str) -> int:
    """In lines of the screen, which wraps those that are too long."""
    return sum(max(math.ceil(len(line) / _width()), 1) for line in text.splitlines())


def print_wide(title: str, corner: str, wide: pd.DataFrame) -> None:
    """Texts by row and column, in as many tables as the screen needs. `corner` heads the rows."""
    for names in _side_by_side(wide, corner):
        print_table(title, [corner, *names], list(wide[names].itertuples(name=None)))


def _side_by_side(wide: pd.DataFrame, corner: str) -> list[list[str]]:
    """Columns in groups that each fit the screen, so that no number is cut."""
    room = _width() - max(map(len, [corner, *wide.index]))
    groups: list[list[str]] = []
    left = 0
    for name in wide.columns:
        heading = max(map(len, name.split("\n")))
        needed = _NARROW_GAP + max(min(heading, 24), *map(len, wide[name]))
        if needed > left:
            groups.append([])
            left = room
        groups[-1].append(name)
        left -= needed
    return groups


def print_table(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    # `Text` keeps users' names from being read as markup.
    padding = (0, 1) if fits(headings, rows, _GAP) else (0, 0, 0, 1)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=padding)
    for position, heading in enumerate(headings):
        table.add_column(
            Text(heading),
            justify="right" if position else "left",
            overflow="fold",
            min_width=max((len(row[position]) for row in rows), default=0),
        )
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console(width=_width(), highlight=False)
    console.print(Text(title, style="bold"))
    console.print(table, crop=False)
    console.print()
