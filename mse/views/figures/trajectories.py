"""Trajectories through history and projection, in one panel for each procedure."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mse.core.errors import InputError
from mse.results.courses import Ribbon, ssb_ribbon
from mse.views.figures import style
from mse.views.figures.layout import Grid
from mse.views.figures.marks import corner, key, rounded, scale
from mse.views.figures.view import View, run_figure

_OUTER_OPACITY, _INNER_OPACITY = 0.18, 0.3
_DASHES = ("--", ":")
_SSB_LABELS = {
    "ssb_msy": "SSB/SSBmsy",
    "ssb0": "SSB/SSB0",
    "dynamic_ssb0": "SSB/dynamic SSB0",
    None: "SSB ({unit})",
}
_NOTE = "History is grey. Every panel shows the same single replicates."
# The F of a collapsed stock is so high that it would flatten all else.
_HIGHEST_PRESSURE = 4.0


@run_figure
def ssb(
    view: View, *, relative_to: Literal["ssb_msy", "ssb0", "dynamic_ssb0"] | None = "ssb_msy"
) -> Figure:
    """The spawning biomass, with SSBmsy and the limit.

    A `period` is shaded. Each replicate is divided by its own `relative_to`; None gives the model's
    own unit.
    """
    if relative_to not in _SSB_LABELS:
        raise InputError(
            f"relative_to is {relative_to!r}. Use 'ssb_msy', 'ssb0', 'dynamic_ssb0' or None."
        )
    if relative_to and relative_to not in view.summaries.results.history(view.model):
        raise InputError("This run has no dynamic SSB0. Run it with statistics.dynamic_ssb0.")
    if relative_to == "ssb_msy":
        ribbons = _ribbons(view, "ssb")
    else:
        results = view.summaries.results
        futures = [results.projection(view.model, name) for name in view.procedures]
        ribbons = [ssb_ribbon(results.history(view.model), relative_to, futures[0]["draw"].values)]
        ribbons += [ssb_ribbon(each, relative_to) for each in futures]
    lines = view.summaries.ssb_references(view.model, relative_to)
    unit = view.summaries.results.history(view.model)["ssb"].attrs.get("units", "t")
    label = _SSB_LABELS[relative_to].format(unit=unit)
    return _plot(view, "Spawning biomass", label, ribbons, lines)


@run_figure
def pressure(view: View) -> Figure:
    """The fishing pressure over its level at MSY.

    A `period` is shaded.
    """
    ribbons, lines = _ribbons(view, "f_fmsy"), view.summaries.references(view.model)["f_fmsy"]
    ceiling = max(_HIGHEST_PRESSURE, 1.2 * np.nanmax(ribbons[0].quantiles[2]))
    return _plot(view, "Fishing pressure", "F/Fmsy", ribbons, lines, ceiling)


@run_figure
def catch(view: View) -> Figure:
    """The total catch, and the median MSY.

    A `period` is shaded.
    """
    lines = view.summaries.references(view.model)["catch"]
    return _plot(view, "Catch", "Catch (t)", _ribbons(view, "catch"), lines)


def _ribbons(view: View, name: str) -> list[Ribbon]:
    """That of the history, then each procedure's."""
    futures = [view.summaries.course(view.model, each) for each in view.procedures]
    return [course.ribbons[name] for course in (view.summaries.past(view.model), *futures)]


def _plot(
    view: View,
    heading: str,
    label: str,
    ribbons: list[Ribbon],
    lines: dict[str, float],
    ceiling: float = np.inf,
) -> Figure:
    grey, (past, *futures) = style.HISTORY_COLOUR, ribbons
    legend = [
        key("median", lw=1.8),
        (Patch(facecolor=grey, alpha=_OUTER_OPACITY + _INNER_OPACITY), "25-75%"),
        (Patch(facecolor=grey, alpha=_OUTER_OPACITY), "5-95%"),
        key("single replicates", color=style.INK, lw=0.5),
        *(key(n, color=style.INK, lw=0.9, ls=d) for n, d in zip(lines, _DASHES, strict=False)),
    ]
    note = _NOTE + (f" The shaded years are {view.years}." if "period" in view.asked else "")
    grid = Grid(view.procedures, common_y=True)
    board = view.board(f"{heading}: {view.model}", note, grid, legend)
    before = view.summaries.past(view.model).years
    # The projection is drawn from the last year of the history, so that no gap opens.
    years = np.append(before[-1], view.summaries.course(view.model, view.procedures[0]).years)
    reaches = [np.nanmax(np.vstack([each.quantiles, each.singles])) for each in ribbons]
    top = min(1.05 * max(*reaches, *lines.values()), ceiling)
    for panel, name, future in zip(board.panels, view.procedures, futures, strict=True):
        scale(panel.xaxis, before[0], years[-1], years=True)
        scale(panel.yaxis, 0, top)
        if "period" in view.asked:
            first, last = view.summaries.periods[view.period]
            panel.axvspan(first - 0.5, last + 0.5, color="#EFEFEF", lw=0, zorder=0)
        _draw_ribbon(panel, before, past.quantiles, grey, "history")
        joined = np.column_stack([past.quantiles[:, -1], future.quantiles])
        _draw_ribbon(panel, years, joined, view.colour(name), "median")
        singles = np.column_stack([past.singles[:, -1], future.singles])
        panel.plot(years, singles.T, color=style.INK, lw=0.5, alpha=0.55)
        for (line, height), dashes in zip(lines.items(), _DASHES, strict=False):
            ends = before[0], years[-1]
            panel.plot(ends, (height, height), color=style.INK, lw=0.9, ls=dashes, label=line)
        if (reach := np.nanmax(np.append(past.quantiles, future.quantiles))) > top:
            corner(panel, f"the range reaches {rounded(reach)}")
        board.label(panel, "Year", label)
    return board.figure


def _draw_ribbon(
    panel: Axes, years: np.ndarray, quantiles: np.ndarray, colour: str, label: str
) -> None:
    lowest, lower, median, upper, highest = quantiles
    if np.any(highest > lowest):
        panel.fill_between(years, lowest, highest, color=colour, alpha=_OUTER_OPACITY, lw=0)
        panel.fill_between(years, lower, upper, color=colour, alpha=_INNER_OPACITY, lw=0)
    panel.plot(years, median, color=colour, lw=1.8, zorder=3, label=label)
