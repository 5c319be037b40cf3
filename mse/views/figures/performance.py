"""Figures of the performance table: trade-offs, box plots and robustness."""

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mse.core.errors import InputError
from mse.results.shown import BOXED, COMPARED, traded_statistics
from mse.views.figures import style
from mse.views.figures.layout import Grid
from mse.views.figures.marks import key, rounded, scale, segments, span
from mse.views.figures.view import Names, View, run_figure

_NORMAL_95 = 1.96


def axis_label(view: View, statistic: str) -> str:
    return view.summaries.statistic(statistic).with_unit


def interval(view: View, statistic: str, value: pd.Series, se: pd.Series) -> np.ndarray:
    """The 95% Monte Carlo interval of means, as (2, row)."""
    ends = np.array([value - _NORMAL_95 * se, value + _NORMAL_95 * se], dtype=float)
    return ends.clip(0, 1) if _is_probability(view, statistic) else ends


def _is_probability(view: View, statistic: str) -> bool:
    return view.summaries.statistic(statistic).unit == "probability"


def _chosen(view: View, statistics: Names, default: tuple[str, ...]) -> list[str]:
    known = list(dict.fromkeys(view.summaries.performance["statistic"]))
    names = [statistics] if isinstance(statistics, str) else statistics or default
    return [view.summaries.check("statistic", name, known) for name in names]


def _rows(view: View, statistic: str, model: str | None = None) -> pd.DataFrame:
    """By procedure. A statistic of a fleet that this model lacks is missing."""
    table = view.summaries.performance_of(model or view.model, view.period)
    return table.reindex([(statistic, name) for name in view.procedures])


def _fit(view: View, axis: Axis, statistic: str, values: np.ndarray) -> None:
    low, high = span(values)
    if _is_probability(view, statistic) and high > 1:
        low = min(low, 0.9)
        high = 1 + 0.06 * (1 - low)
    scale(axis, low, high)


@run_figure
def tradeoffs(view: View, *, statistics: Names = None) -> Figure:
    """The first of `statistics`, by default mean catch, against each of the others."""
    upright, *others = _chosen(view, statistics, tuple(traded_statistics(view.summaries)))
    if not others:
        raise InputError("A trade-off takes two statistics or more: the y axis, then each x axis.")
    note = (
        "Points are means, and thick bars their 95% Monte Carlo intervals. "
        "Thin bars hold the middle half of the replicates, except for probabilities."
    )
    grid = Grid([""] * len(others), columns=2, height=2.2, common_y=True)
    board = view.board(f"Trade-offs in {view.years}: {view.model}", note, grid, view.legend())
    y = _marks(view, upright)
    for panel, statistic in zip(board.panels, others, strict=True):
        x = _marks(view, statistic)
        _fit(view, panel.xaxis, statistic, x)
        _fit(view, panel.yaxis, upright, y)
        for name, (a, *across), (b, *up) in zip(view.procedures, x.T, y.T, strict=True):
            for at, width, alpha in ((2, 0.7, 0.6), (0, 2.2, 0.85)):
                xs, ys = (
                    [(end, a) for end in across[at : at + 2]],
                    [(b, end) for end in up[at:][:2]],
                )
                segments(panel, xs, ys, color=view.colour(name), lw=width, alpha=alpha)
            panel.plot(a, b, ms=7, zorder=4, label=name, **view.look(name))
        better = "higher" if view.summaries.statistic(statistic).more_is_better else "lower"
        label = f"{axis_label(view, statistic)}: {better} is better"
        board.label(panel, label, axis_label(view, upright))
    return board.figure


def _marks(view: View, statistic: str) -> np.ndarray:
    """By procedure: the mean, the ends of its interval, and the quartiles."""
    rows = _rows(view, statistic)
    # A replicate's share of years is mostly 0 or 1, so its quartiles would span the panel.
    quartiles = rows[["q25", "q75"]].T * (np.nan if _is_probability(view, statistic) else 1)
    ends = interval(view, statistic, rows["value"], rows["se"])
    return np.vstack([rows["value"], ends, quartiles])


@run_figure
def boxes(view: View, *, statistics: Names = None) -> Figure:
    """The spread of each of `statistics` over the replicates."""
    names, grey = _chosen(view, statistics, BOXED), style.HISTORY_COLOUR
    mean: dict = {"marker": "D", "ls": "", "ms": 4.5, "mfc": "white", "mec": style.INK, "mew": 0.8}
    legend = [
        key("mean", **mean),
        key("median", color=style.INK, marker="|", ls="", ms=10, mew=1.5),
        (Patch(facecolor=grey, alpha=0.7), "25-75%"),
        key("5-95%", lw=1.2),
    ]
    note = "Each replicate's value over the period."
    if any(_is_probability(view, name) for name in names):
        note += " For a probability, that is its share of the years."
    height = max(0.8, 0.24 * len(view.procedures))
    grid = Grid([""] * len(names), height=height, row_names=view.procedures)
    board = view.board(f"Performance in {view.years}: {view.model}", note, grid, legend)
    places, colours = np.arange(len(view.procedures)), [view.colour(n) for n in view.procedures]
    for panel, statistic in zip(board.panels, names, strict=True):
        rows, label = _rows(view, statistic), axis_label(view, statistic)
        values = rows[["value", "q05", "q25", "q50", "q75", "q95"]].to_numpy().T
        value, lowest, lower, median, upper, highest = values
        low, high = span(np.append(values, (0, 1) if _is_probability(view, statistic) else 0), 0.04)
        # The F of a few collapsed replicates would squeeze every box into a line.
        if statistic in ("mean_f_fmsy", "mean_f_ftarget") and high > (edge := 4 * max(1, *median)):
            low, high = span((0, edge), 0.04)
            label += f" (cut off; reaches {rounded(np.nanmax(values))})"
        scale(panel.xaxis, low, high)
        panel.hlines(places, lowest, highest, colors=colours, lw=1.2)
        panel.hlines(places, lower, upper, colors=colours, lw=10, alpha=0.7)
        panel.plot(median, places, "|", color=style.INK, ms=10, mew=1.5, label="median")
        panel.plot(value, places, label="mean", **mean)
        board.label(panel, label)
    return board.figure


@run_figure
def robustness(view: View, *, statistics: Names = None) -> Figure:
    """Each of `statistics` on the reference set and its variants, or on the one `model` too."""
    run, names = view.summaries, _chosen(view, statistics, COMPARED)
    variants = [
        m
        for m in run.models
        if m not in run.reference_set and ("model" not in view.asked or m == view.model)
    ]
    models, count = run.reference_set + variants, len(view.procedures)
    note = "Means with 95% Monte Carlo intervals. The reference set is shaded."
    note += " A dotted line runs from the value on a variant's base." if variants else ""
    height = len(models) * (0.2 + 0.07 * count)
    grid = Grid([""] * len(names), height=height / (1.5 if len(names) < 4 else 1), row_names=models)
    board = view.board(f"Robustness in {view.years}", note, grid, view.legend(), models)
    offsets = 0.85 * ((np.arange(count) + 0.5) / count - 0.5)
    bases, between = [models.index(run.bases[m]) for m in models], np.arange(1, len(models)) - 0.5
    for panel, statistic in zip(board.panels, names, strict=True):
        tables = [_rows(view, statistic, each) for each in models]
        values = np.array([rows["value"] for rows in tables])
        ends = np.array([interval(view, statistic, rows["value"], rows["se"]) for rows in tables])
        _fit(view, panel.xaxis, statistic, np.append(values, ends))
        panel.axhspan(-0.5, len(run.reference_set) - 0.5, color="#F2F2F2", lw=0, zorder=0)
        segments(panel, panel.get_xlim(), (between, between), color="#BBBBBB", lw=0.6)
        for at, name in enumerate(view.procedures):
            y, colour = np.arange(len(models)) + offsets[at], view.colour(name)
            segments(
                panel, (values[bases, at], values[:, at]), (y, y), color=colour, lw=0.9, ls=":"
            )
            segments(panel, ends[:, :, at].T, (y, y), color=colour, lw=1.6)
            panel.plot(values[:, at], y, ls="", ms=6, zorder=4, label=name, **view.look(name))
        board.label(panel, axis_label(view, statistic))
    return board.figure
