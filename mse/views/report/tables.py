"""The tables of a report, as cells that the templates lay out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mse.core.rounding import percent, rounded, with_error
from mse.simulation.statistics.quadrants import QUADRANTS
from mse.views.report.words import Definition

_MOST_COLUMNS = 7  # of statistics, which is what a printed page holds


@dataclass(frozen=True)
class Cell:
    text: str
    value: float | None = None
    """What a column of numbers is sorted by."""
    error: str = ""
    shade: float = 0.0
    """From 0 for the worst rank to 1 for the best."""


@dataclass(frozen=True)
class Table:
    caption: str
    headings: list[str]
    rows: list[list[Cell]]


def plain_table(caption: str, table: pd.DataFrame, headings: Mapping[str, str] = {}) -> Table:
    """The columns that `headings` names and the table has; by default, all."""
    names = [name for name in headings or table.columns if name in table]
    rows = [[_cell(name, row[name]) for name in names] for row in table.to_dict("records")]
    return Table(caption, [headings.get(name, name) for name in names], rows)


def _cell(column: str, value: Any) -> Cell:
    if pd.isna(value):
        return Cell("")
    if isinstance(value, bool):
        return Cell("yes" if value else "no")
    if not isinstance(value, int | float):
        return Cell(str(value))
    if column.endswith("year") and float(value).is_integer():
        return Cell(f"{value:.0f}", value)
    if column in QUADRANTS or column.startswith(("p_below", "p_above", "p_shortfall")):
        return Cell(percent(value), value)
    return Cell(f"{value:.3f}" if column == "rhat" else rounded(value), value)


def estimate(value: float, error: float) -> Cell:
    text, _, spread = with_error(value, error).partition(" ± ")
    if value < 1 - 1e-12 and text.rstrip("0") in ("1", "1."):  # a risk must not read as none
        text = f"{value:.3f}" if value < 0.9995 else ">0.999"
    return Cell(text, None if math.isnan(value) else value, spread)


def shades(values: pd.Series, errors: pd.Series, more_is_better: bool) -> pd.Series:
    """1 for the best and 0 for the worst, by rank.

    Neighbours share a rank if they lie within the larger of their standard errors.
    """
    alike = np.array([float(f"{round(value, 9):.9g}") for value in values.tolist()])
    order = np.argsort(alike if more_is_better else -alike, kind="stable")
    order = order[~np.isnan(alike[order])]
    noise = np.nan_to_num(errors.to_numpy(dtype=float)[order])
    # Where only one replicate differs, the gap equals the error but for rounding.
    apart = np.abs(np.diff(alike[order])) > np.maximum(noise[:-1], noise[1:]) * (1 + 1e-6)
    ranks = np.zeros(alike.size)
    ranks[order[1:]] = apart.cumsum() / max(apart.sum(), 1)
    return pd.Series(ranks, values.index)


def performance_tables(
    rows: pd.DataFrame, definitions: Mapping[str, Definition], main: Sequence[str]
) -> list[dict[str, Any]]:
    """One model's and period's statistics by procedure: the main ones, and then the others."""
    columns = {}
    for name, column in rows.set_index("procedure").groupby("statistic", sort=False):
        shade = shades(column["value"], column["se"], definitions[str(name)].more_is_better)
        cells = map(estimate, column["value"], column["se"])
        columns[str(name)] = {
            procedure: Cell(cell.text, cell.value, cell.error, shade[procedure])
            for procedure, cell in zip(column.index, cells, strict=True)
        }
    others = [name for name in columns if name not in main]
    groups = [[name for name in main if name in columns]]
    groups += [others[at : at + _MOST_COLUMNS] for at in range(0, len(others), _MOST_COLUMNS)]
    return [{name: columns[name] for name in group} for group in groups]
