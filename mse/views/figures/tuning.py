"""Figures of the procedures themselves: their rules, tuning curves and sweeps."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.core.errors import InputError
from mse.views.figures import style
from mse.views.figures.layout import Grid
from mse.views.figures.marks import key, scale, segments, span
from mse.views.figures.performance import axis_label, interval
from mse.views.figures.view import View, run_figure

_TONNES = ("catch", "min_catch", "max_catch", "subsistence_catch")


@run_figure
def rules(view: View) -> Figure:
    """Each rule's response as it was tested.

    Rules with the same axes share a panel.
    """
    shapes, settings = view.summaries.rule_shapes, view.summaries.results.procedures
    groups: dict[tuple[str, str], list[str]] = {}
    if not (drawn := [name for name in view.procedures if name in shapes]):
        raise InputError("None of these rules has a curve: each is a constant, or your own.")
    for name in drawn:
        x_label = shapes[name].x_label + _index_scale(settings[name]["estimator"] or {})
        groups.setdefault((x_label, shapes[name].y_label), []).append(name)
    note = "The response to the estimate, before any limit on the TAC or its change."
    if len(drawn) < len(view.procedures):
        note += " A constant catch, or a rule that is a user's function, has no curve."
    grid, models = Grid([""] * len(groups), columns=2, height=1.9), view.summaries.reference_set
    board = view.board("Harvest control rules", note, grid, view.legend(drawn), models)
    for panel, (labels, names) in zip(board.panels, groups.items(), strict=True):
        for place, name in enumerate(names):
            # Staggered markers show curves that lie on top of each other.
            marks: dict = {"markevery": (10 + 40 * place // len(names), 40), "ms": 6.5}
            shape = shapes[name]
            panel.plot(shape.x, shape.y, lw=1.6, label=name, **marks, **view.look(name))
        scale(panel.xaxis, 0, max(shapes[name].x.max() for name in names))
        scale(panel.yaxis, *span(np.concatenate([[0], *(shapes[name].y for name in names)]), 0.03))
        board.label(panel, *labels)
    return board.figure


def _index_scale(estimator: dict) -> str:
    """What an axis of indices is measured in, so that unlike scales share no panel."""
    if estimator.get("kind") != "index":
        return ""
    if years := estimator.get("reference_years"):
        return ", relative to {}–{}".format(*years)
    if count := estimator.get("earlier_years"):
        return f", relative to the {count} years before"
    index = estimator.get("index")
    return f" ({index if isinstance(index, str) else ', '.join(index)})" if index else ""


def _searches(view: View, table: pd.DataFrame, every: bool) -> dict[str, pd.DataFrame]:
    """Rows by procedure of the study file. Unless some are chosen, failed searches count too."""
    return {
        source: table[table["procedure"] == source]
        for source in dict.fromkeys(table["procedure"])
        if every or set(_targets(view, source)) & set(view.procedures)
    }


def _targets(view: View, source: str) -> dict[str, float]:
    """The target of each procedure that one of the study file gave rise to."""
    target = (view.summaries.study["procedures"][source]["tune"] or {}).get("target", np.nan)
    if isinstance(target, list):
        return {f"{source}-{each:g}": each for each in target}
    return {source: target}


@run_figure
def tuning(view: View) -> Figure:
    """The statistic at each value that a search tried, on the models and period of its tuning."""
    run = view.summaries
    if not (curves := _searches(view, run.tuning_curves, "procedures" not in view.asked)):
        raise InputError("None of these procedures was tuned to a target.")
    legend = [
        key("values tried, with 95% Monte Carlo intervals", marker=".", lw=1),
        key("target", color=style.INK, ls="--", lw=0.9),
        key("tuned value, with its interval", marker="o", ms=7, mec="white", lw=2.5),
    ]
    note = "On the operating models and in the years for which each procedure was tuned."
    board = view.board("Tuning", note, Grid(list(curves)), legend, run.models)
    for panel, (source, rows) in zip(board.panels, curves.items(), strict=True):
        statistic, parameter = rows["statistic"].iloc[0], rows["parameter"].iloc[0]
        x, targets = rows["value"].to_numpy(), _targets(view, source)
        ends = interval(view, statistic, rows["achieved"], rows["se"])
        panel.plot(x, rows["achieved"].to_numpy(), ".-", color=style.HISTORY_COLOUR, lw=1)
        segments(panel, (x, x), ends, color=style.HISTORY_COLOUR, lw=0.7, alpha=0.6)
        found = run.tuning[run.tuning["procedure"].isin(set(targets) & set(view.procedures))]
        for row in found.to_dict("records"):
            name, height = row["procedure"], (row["achieved"],) * 2
            segments(panel, (row["lower"], row["upper"]), height, color=view.colour(name), lw=2.5)
            panel.plot(row["value"], row["achieved"], ms=8, zorder=4, label=name, **view.look(name))
        heights = list(targets.values())
        scale(panel.xaxis, *span([*x, *found["lower"], *found["upper"]]))
        scale(panel.yaxis, *span([*ends.ravel(), *rows["achieved"], *heights]))
        segments(panel, panel.get_xlim(), (heights, heights), color=style.INK, ls="--", lw=0.9)
        unit = " (t)" if parameter.removeprefix("rule.") in _TONNES else ""
        years = "".join(
            {f", {a}-{b}" for a, b in zip(found["first_year"], found["last_year"], strict=True)}
        )
        if any(found.get("worst_of", ())):
            years = ", worst period"
        board.label(panel, parameter + unit, axis_label(view, statistic) + years)
    return board.figure


@run_figure
def sweeps(view: View) -> Figure:
    """Each sweep's aim against its other statistics, with the Pareto front and the choice.

    A sweep with one statistic shows it against each parameter.
    """
    if not (tables := _searches(view, view.summaries.sweeps, "procedures" not in view.asked)):
        raise InputError("None of these procedures has a sweep.")
    plans = []
    for name, rows in tables.items():
        request = view.summaries.study["procedures"][name]["sweep"]
        given = [*request["parameters"], request["best"]]
        others = [each for each in dict.fromkeys(rows["quantity"]) if each not in given]
        plans += [(name, x, request["best"]) for x in others or request["parameters"]]
    legend = [
        key("meets the constraints", marker="o", ls="", ms=5),
        key("does not", marker="x", ls="", ms=5),
        key("on the Pareto front", marker="o", ls="", ms=10, mfc="none", mec=style.INK, mew=0.7),
        key("chosen", marker="*", ls="", ms=13, mec=style.INK, mew=0.6),
    ]
    note = "Each point is one combination of parameters. The front is that of all its statistics."
    grid = Grid([name for name, _, _ in plans], columns=2, height=2.0)
    board = view.board("Sweeps", note, grid, legend, view.summaries.models)
    for panel, (name, x, y) in zip(board.panels, plans, strict=True):
        _draw_sweep(panel, tables[name], x, y, view.colour(name))
        statistic, within, years = x.rpartition(" in ") if " in " in x else (x, "", "")
        if x not in view.summaries.study["procedures"][name]["sweep"]["parameters"]:
            statistic = axis_label(view, statistic)
        board.label(panel, statistic + within + years, axis_label(view, y))
    return board.figure


def _draw_sweep(panel: Axes, rows: pd.DataFrame, x: str, y: str, colour: str) -> None:
    across, up = (rows[rows["quantity"] == name] for name in (x, y))
    points = np.array([across["value"], up["value"]])
    feasible, front, best = up[["feasible", "on_front", "best"]].to_numpy(dtype=bool).T
    edge: dict = {"mec": style.INK, "mew": 0.7}
    panel.plot(*points[:, feasible], "o", color=colour, ms=5, label="feasible")
    panel.plot(*points[:, ~feasible], "x", color=colour, ms=5, label="infeasible")
    panel.plot(*points[:, front], "o", mfc="none", ms=10, label="front", **edge)
    panel.plot(*points[:, best], "*", color=colour, ms=14, label="chosen", **edge)
    scale(panel.xaxis, *span(points[0], 0.08))
    scale(panel.yaxis, *span(points[1], 0.08))
