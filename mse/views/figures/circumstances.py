"""Real data, estimates and the TAC, drawn on the ranges that a test simulated."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.advice.tac.outcome import Recommendation
from mse.views.figures import style
from mse.views.figures.layout import Board, Grid
from mse.views.figures.marks import add_legend, draw_band, draw_points, scale, span
from procedures.estimators.base import label_of

_YEARS_BEFORE, _YEARS_AFTER = 10, 6
_TITLES = {"catch": "Catch (t)", "tac": "TAC (t)"}


def plot_circumstances(advice: Recommendation, courses: pd.DataFrame) -> Figure:
    """One panel for each series. Estimates and the TAC stand at the first year of their TAC."""
    first = courses.dropna(subset="median")["year"].min() - _YEARS_BEFORE
    shown = courses[courses["year"].between(first, advice.year + _YEARS_AFTER)]
    series = {str(name): rows for name, rows in shown.groupby("series", sort=False)}
    judged = pd.concat([advice.ranges, advice.decision_ranges])
    outside = judged[judged["status"].isin(("below", "above"))]
    heading = (
        f"{advice.procedure}: real values and the simulated ranges, for the TAC {advice._years}"
    )
    note = "Estimates and TACs stand at the first year of their TAC."
    if pd.notna(advice.p_value):
        note = f"{advice.p_value:.1%} of simulated futures are as unusual as these values. {note}"
    alarms = ["Exceptional circumstances were found."] * advice.exceptional
    board = Board(heading, alarms, note, Grid([_title(name) for name in series]))
    for panel, (name, rows) in zip(board.panels, series.items(), strict=True):
        _draw(panel, rows, outside[outside["series"] == name], advice._level)
        board.label(panel, "Year")
    return add_legend(board.figure)


def _title(name: str) -> str:
    if name.startswith("estimate_"):
        return f"Estimate: {label_of(name.removeprefix('estimate_'))}"
    return _TITLES.get(name, f"Index {name}")


def _draw(panel: Axes, rows: pd.DataFrame, outside: pd.DataFrame, level: float) -> None:
    years, band = rows["year"].to_numpy(), rows[["lower", "median", "upper"]].to_numpy(float).T
    draw_band(panel, years, band, f"{100 * level:g}% of simulated values")
    # A range that stands alone, as that of a single decision, has no width to be shaded.
    panel.vlines(years, band[0], band[2], color=style.PALETTE[0], alpha=0.2, linewidth=1)
    draw_points(panel, years, rows["value"].to_numpy(), "real", style.INK)
    if len(outside):
        ring: dict = {"mfc": "none", "mec": style.ALARM_COLOUR, "ms": 9, "mew": 1.5, "zorder": 4}
        panel.plot(outside["year"], outside["value"], "o", label="outside its range", **ring)
    scale(panel.xaxis, years[0] - 0.7, years[-1] + 0.7, years=True)
    scale(panel.yaxis, *span([0, *band.ravel(), *rows["value"]], 0.08))
