"""Projected stock status: Kobe plots, the quadrants by year, and estimates against the truth."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mse.core.errors import InputError
from mse.core.rounding import percent
from mse.results.objectives import stated_objectives
from mse.simulation.statistics.quadrants import QUADRANTS
from mse.views.figures import style
from mse.views.figures.kobe import draw_quadrants
from mse.views.figures.layout import Grid
from mse.views.figures.marks import corner, key, scale, segments, span
from mse.views.figures.style import ESTIMATE_LABELS
from mse.views.figures.view import View, run_figure

_WIDEST_KOBE = (6.0, 4.0)
_MEANINGS = {
    "green": "SSB > SSBmsy, F < Fmsy",
    "yellow": "SSB ≤ SSBmsy, F < Fmsy",
    "orange": "SSB > SSBmsy, F ≥ Fmsy",
    "red": "SSB ≤ SSBmsy, F ≥ Fmsy",
}


@run_figure
def kobe(view: View) -> Figure:
    """A Kobe plot of the period for each procedure, with the median's path from the history."""
    run, end = view.summaries, view.summaries.periods[view.period][1]
    past, courses = run.past(view.model), [run.course(view.model, n) for n in view.procedures]
    paths = [
        [
            np.append(past.ribbons[v].quantiles[2, -1], c.ribbons[v].quantiles[2, c.years <= end])
            for v in ("ssb", "f_fmsy")
        ]
        for c in courses
    ]
    reach = np.hstack([*paths, *(c.kobe_quantiles[view.period] for c in courses)])
    widest = np.minimum(np.nanmax(reach, axis=1), _WIDEST_KOBE)[:, None]
    dots: dict = {"color": style.INK, "marker": ".", "ls": "", "ms": 4, "mew": 0, "alpha": 0.4}
    ends: dict = {"mec": style.INK, "mew": 1, "ls": "", "ms": 7}
    count = courses[0].kobe_points[view.period].shape[1]
    legend = [
        key(f"means of the first {count} replicates", **dots),
        key("median by year", color=style.INK, lw=1),
        key(str(past.years[-1]), marker="s", mfc="white", **ends),
        key(str(end), marker="o", **ends),
    ]
    note = (
        "Percentages are shares of the period's years, over all replicates. "
        "Points beyond the axes are drawn on the edge."
    )
    grid = Grid(view.procedures, height=2.5 if len(courses) < 3 else 1.9, common_y=True)
    board = view.board(f"Kobe plot in {view.years}: {view.model}", note, grid, legend)
    table = run.performance_of(view.model, view.period)["value"]
    for panel, name, course, path in zip(
        board.panels, view.procedures, courses, paths, strict=True
    ):
        draw_quadrants(panel, widest[0], widest[1], ("", ""))
        # Together in the top right corner, where a stock seldom is.
        corner(panel, "\n".join(f"{q} {percent(table[f'p_{q}', name])}" for q in QUADRANTS))
        edges = np.array([[panel.get_xlim()[1]], [panel.get_ylim()[1]]])
        panel.set(xticks=range(int(edges[0, 0]) + 1), yticks=range(int(edges[1, 0]) + 1))
        panel.plot(*np.minimum(course.kobe_points[view.period], edges), clip_on=False, **dots)
        x, y = np.minimum(path, edges)
        panel.plot(x, y, color=style.INK, lw=1, zorder=3)
        for at, marker, fill in ((0, "s", "white"), (-1, "o", view.colour(name))):
            panel.plot(x[at], y[at], marker=marker, mfc=fill, zorder=7, clip_on=False, **ends)
        board.label(panel, "SSB/SSBmsy", "F/Fmsy")
    return board.figure


@run_figure
def quadrants(view: View) -> Figure:
    """The share of replicates in each Kobe quadrant, by year.

    Lines bound a `period`.
    """
    legend = [(Patch(facecolor=style.KOBE_COLOURS[q]), _MEANINGS[q]) for q in QUADRANTS]
    note = "From the bottom: green, yellow, orange, red."
    note += f" Lines bound {view.years}." if "period" in view.asked else ""
    aims = {name: each[0] for name, each in stated_objectives(view.summaries).items()}
    if aims.keys() & set(view.procedures):
        note += " Dotted lines bound the years of tuning, and a black bar is a target for green."
    grid = Grid(view.procedures, height=1.5, common_y=True)
    board = view.board(f"Kobe quadrants by year: {view.model}", note, grid, legend)
    for panel, name in zip(board.panels, view.procedures, strict=True):
        course = view.summaries.course(view.model, name)
        edges = np.append(course.years, course.years[-1] + 1) - 0.5
        scale(panel.xaxis, edges[0], edges[-1], years=True)
        scale(panel.yaxis, 0, 100, grid=False)
        colours = [style.KOBE_COLOURS[each] for each in QUADRANTS]
        shares = 100 * np.repeat(course.quadrants, 2, axis=1)
        panel.stackplot(np.repeat(edges, 2)[1:-1], shares, colors=colours, lw=0, labels=QUADRANTS)
        if "period" in view.asked:
            bounds = np.add(view.summaries.periods[view.period], (-0.5, 0.5))
            segments(panel, (bounds, bounds), (0, 100), color=style.INK, lw=0.9)
        for years in aims[name].periods if name in aims else ():
            bounds = np.add(years, (-0.5, 0.5))
            segments(panel, (bounds, bounds), (0, 100), color=style.INK, lw=0.9, ls=":")
            if aims[name].statistic == "p_green":
                panel.plot(bounds, [100 * aims[name].bound] * 2, color=style.INK, label="target")
        board.label(panel, "Year", "Replicates (%)")
    return board.figure


@run_figure
def estimates(view: View, *, quantity: str | None = None) -> Figure:
    """Each decision's mean estimate against the mean truth.

    It shows the procedures that estimate the `quantity`. By default that is depletion, or else the
    first whose truth the run holds.
    """
    errors = {name: view.summaries.estimator_error(view.model, name) for name in view.procedures}
    tables = {name: table for name, table in errors.items() if table is not None}
    known = [q for q in ESTIMATE_LABELS if any(q in set(t["quantity"]) for t in tables.values())]
    if not known:
        raise InputError("None of these procedures estimates anything whose truth the run holds.")
    quantity = view.summaries.check("estimate of", quantity or known[0], known)
    tables = {n: rows for n, t in tables.items() if len(rows := t[t["quantity"] == quantity])}
    note = "Means over replicates, in the year that each decision's estimate refers to."
    note = " ".join([note, *{text for t in tables.values() for text in style.estimate_notes(t)}])
    titles = [
        f"{name} ({failed:,} failed fits left out)" if (failed := rows["failed"].sum()) else name
        for name, rows in tables.items()
    ]
    legend = [
        key("truth", color=style.INK, ls="--", lw=1.2),
        key("estimate, ± the SD of its error", marker="o", ms=4, lw=1.5),
    ]
    heading = f"Estimate against truth: {view.model}"
    board = view.board(heading, note, Grid(titles, common_y=True), legend)
    spreads = {n: np.sqrt((t["rmse"] ** 2 - t["bias"] ** 2).clip(0)) for n, t in tables.items()}
    tops = [np.append(t["truth"], t["estimate"] + spreads[n]) for n, t in tables.items()]
    for panel, (name, rows) in zip(board.panels, tables.items(), strict=True):
        years, mean, colour = (
            rows["year"].to_numpy(),
            rows["estimate"].to_numpy(),
            view.colour(name),
        )
        scale(panel.xaxis, years[0] - 1, years[-1] + 1, years=True)
        scale(panel.yaxis, 0, span(np.concatenate([[0], *tops]))[1])
        bars = mean - spreads[name], mean + spreads[name]
        segments(panel, (years, years), bars, color=colour, lw=1)
        panel.plot(years, mean, "o-", color=colour, ms=4, lw=1.5, label="estimate")
        truth = rows["truth"].to_numpy()
        panel.plot(years, truth, ".--", color=style.INK, ms=3, lw=1.2, label="truth")
        board.label(panel, "Year", ESTIMATE_LABELS[quantity])
    return board.figure
