"""The figures of Kobe advice, by the stems of their file names."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mse.advice.kobe.estimates import RATIOS
from mse.advice.kobe.matrix import RISKS, level_name
from mse.advice.kobe.status import GRID, MOMENTS
from mse.core.rounding import percent
from mse.simulation.statistics.quadrants import QUADRANTS
from mse.store.layout import node_table
from mse.views.figures import kobe, style
from mse.views.figures.fonts import AnyScriptFigure

_LABELS = dict(zip(RATIOS, ("SSB/SSBmsy", "F/Fmsy"), strict=True))
_CONTOURS = {0.5: "-", 0.8: "--", 0.95: ":"}
_METHODS = {"grid-mvln": "grid MVLN", "delta-mvln": "delta-MVLN", "point": "point estimate"}
_SIZE = style.FONT_SIZE


def _headline(tree: xr.DataTree) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of the grid or the only model, and those of a grid's members."""
    status, models = node_table(tree, "status"), node_table(tree, "models")
    used = models["model"][models["weight"] > 0] if tree.attrs["headline"] == GRID else []
    members = status[status["model"].isin(used) & (len(used) > 1)]
    return status[status["model"] == tree.attrs["headline"]], members


def _subject(row: pd.Series) -> str:
    method = _METHODS[row["method"]]
    return method if row["method"] == "grid-mvln" else f"{method} of {row['model']}"


def _figure(tree: xr.DataTree, heading: str, width: float, height: float) -> Figure:
    figure = AnyScriptFigure(figsize=(width, height), layout="constrained")
    if count := len(tree.attrs["warnings"]):
        heading += f". Read with its {count} warning{'s' * (count > 1)}"
    figure.suptitle(style.plain_text(heading, 6 * width), fontsize=_SIZE + 2)
    return figure


def _legend(figure: Figure, axes: Axes, **place: object) -> None:
    look: dict = {"loc": "outside lower center", "ncols": 4, "frameon": False} | place
    figure.legend(*axes.get_legend_handles_labels(), fontsize=_SIZE, **look)


def plot_phase(tree: xr.DataTree) -> Figure:
    """The Kobe plot, with the trajectory, contours, marginal densities and quadrant shares."""
    rows, members = _headline(tree)
    path = rows.dropna(subset=RATIOS)
    now = path.iloc[-1]
    members = members[members["year"] == now["year"]]
    when = f"{now['year']}" + f" (F in {now['f_year']})" * int(now["f_year"] != now["year"])
    heading = f"Status in {when}: {_subject(now)}"
    figure = _figure(tree, heading, 7, 7)
    grid = figure.add_gridspec(2, 2, width_ratios=(7, 1), height_ratios=(1, 7))
    axes = figure.add_subplot(grid[1, 0])
    reach = []
    for name in RATIOS:
        values = np.r_[path[name], members[name]]
        # A long tail may run off the plot, so that it does not squeeze the rest into a corner.
        tail = np.minimum(1.25 * now[f"{name}_upper"], 2 * max(values.max(), 1))
        reach.append(np.r_[values, tail])
    known = not np.isnan(now["green"])
    shares = {colour: now[colour] for colour in QUADRANTS} if known else None
    kobe.draw_quadrants(axes, reach[0], reach[1], shares=shares)
    ssb, f = (path[name].to_numpy() for name in RATIOS)
    kobe.draw_trajectory(axes, ssb, f, path["year"].tolist(), "by year")
    if len(members):
        look: dict = {"color": style.PALETTE[5], "ms": 5 if len(members) < 50 else 2.5, "mew": 0}
        axes.plot(*(members[name] for name in RATIOS), "D", label="models", zorder=2, **look)
    if known:
        _draw_contours(axes, now)
    top, side = (
        figure.add_subplot(grid[0, 0], sharex=axes),
        figure.add_subplot(grid[1, 1], sharey=axes),
    )
    _draw_density(top.fill_between, axes.get_xlim()[1], now["ssb_ssbmsy"], now["log_sd_ssb"])
    _draw_density(side.fill_betweenx, axes.get_ylim()[1], now["f_fmsy"], now["log_sd_f"])
    top.set_axis_off()
    side.set_axis_off()
    _legend(figure, axes)
    return figure


def _draw_contours(axes: Axes, row: pd.Series) -> None:
    """Ellipses of the log ratios, each of which holds the probability stated."""
    sd_ssb, sd_f, correlation = row[MOMENTS]
    angle = np.linspace(0, 2 * np.pi, 361)
    for share, line in _CONTOURS.items():
        radius = np.sqrt(-2 * np.log1p(-share))
        ssb = row["ssb_ssbmsy"] * np.exp(radius * sd_ssb * np.cos(angle))
        f = row["f_fmsy"] * np.exp(radius * sd_f * np.cos(angle - np.arccos(correlation)))
        axes.fill(ssb, f, color="white", alpha=0.25, lw=0, zorder=1)
        axes.plot(ssb, f, line, color=style.INK, lw=1, label=f"{share:.0%} region", zorder=4)


def _draw_density(fill: Callable, end: float, median: float, sd: float) -> None:
    if sd > 0 and median > 0:
        x = np.linspace(0, end, 1000)[1:]
        density = np.exp(-0.5 * (np.log(x / median) / sd) ** 2) / x
        fill(x, density, color=style.HISTORY_COLOUR, alpha=0.5, lw=0)


def _ratio_panels(figure: Figure) -> dict[str, Axes]:
    panels = dict(zip(RATIOS, figure.subplots(2, 1, sharex=True), strict=True))
    for name, axes in panels.items():
        style.style_axes(axes)
        axes.axhline(1, color=style.INK, lw=0.8, ls="--")
        axes.set_ylabel(_LABELS[name], fontsize=_SIZE)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    panels["f_fmsy"].set_xlabel("Year", fontsize=_SIZE)
    return panels


def plot_trajectories(tree: xr.DataTree) -> Figure:
    """Both ratios by year, with 95% intervals and each member of a grid."""
    rows, members = _headline(tree)
    heading = f"Status by year: {_subject(rows.iloc[-1])}"
    figure, colour = _figure(tree, heading, 7, 6), style.PALETTE[0]
    for name, axes in _ratio_panels(figure).items():
        year = "f_year" if name == "f_fmsy" else "year"
        if len(members):
            wide = members.pivot(index=year, columns="model", values=name)
            faint = max(0.08, min(0.6, 6 / wide.shape[1]))
            lines = axes.plot(wide, color=style.HISTORY_COLOUR, lw=0.5, alpha=faint, zorder=1)
            lines[0].set_label("models")
        lower, upper = rows[f"{name}_lower"], rows[f"{name}_upper"]
        if upper.notna().any():
            band: dict = {"color": colour, "alpha": 0.25, "lw": 0, "label": "95% interval"}
            axes.fill_between(rows[year], lower, upper, **band)
        axes.plot(rows[year], rows[name], ".-", color=colour, lw=1.6, ms=3, label="median")
        highest = np.nanmax(np.r_[rows[name], members[name], 1])
        axes.set_ylim(0, min(axes.get_ylim()[1], 2 * highest))
    _legend(figure, figure.axes[0])
    return figure


def _levels(tree: xr.DataTree) -> dict[str, pd.DataFrame]:
    matrix = node_table(tree, "matrix")
    levels = matrix[matrix["method"] != "point-shares"].groupby("catch_level", sort=False)
    return {style.plain_text(level_name(rows.iat[0, 0]), 12): rows for _, rows in levels}  # type: ignore[arg-type]


def plot_chicken_feet(tree: xr.DataTree) -> Figure:
    """The median ratios of recent years, which fan out by catch level."""
    history, levels = _headline(tree)[0].tail(15), _levels(tree)
    figure = _figure(tree, "Median forecasts at each catch level", 7.5, 6)
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(levels)))
    for name, axes in _ratio_panels(figure).items():
        past = history.assign(year=history["f_year"]) if name == "f_fmsy" else history
        axes.plot(past["year"], past[name], ".-", color=style.INK, lw=1.6, ms=3, label="fitted")
        for (label, rows), colour in zip(levels.items(), colours, strict=True):
            joined = pd.concat([past[past["year"] < rows["year"].min()].tail(1), rows])
            axes.plot(joined["year"], joined[name], color=colour, lw=1.4, label=f" {label}")
        axes.set_ylim(bottom=0)
    _legend(figure, figure.axes[0], loc="outside right center", ncols=1, title="Catch level")
    return figure


def plot_matrix(tree: xr.DataTree) -> Figure:
    """Probabilities by catch level and year, each in the colour of its likeliest quadrant."""
    levels = _levels(tree)
    years = sorted({year for rows in levels.values() for year in rows["year"]})
    size = max(7, 1.6 + 0.48 * len(years)), 1 + 3 * (0.7 + 0.25 * len(levels))
    known = any(rows["green"].notna().any() for rows in levels.values())
    rule = "the likeliest quadrant" if known else "the point estimate's quadrant"
    figure = _figure(tree, f"Kobe II strategy matrix, coloured by {rule}", *size)
    for axes, (column, title) in zip(figure.subplots(3, 1), RISKS.items(), strict=True):
        fills = np.zeros((len(levels), len(years), 4))
        for y, rows in enumerate(levels.values()):
            for row in rows.to_dict("records"):
                x, colour = years.index(row["year"]), row["quadrant"]
                if not np.isnan(row["green"]):
                    colour = max(QUADRANTS, key=row.__getitem__)
                fills[y, x] = to_rgba(style.KOBE_COLOURS[colour], 0.7)
                text = percent(row[column])
                axes.text(x, y, text, ha="center", va="center", size=_SIZE - 1, in_layout=False)
        edges = (np.arange(count + 1) - 0.5 for count in (len(years), len(levels)))
        axes.pcolormesh(*edges, fills, edgecolors="white", linewidth=1)
        axes.set_xticks(range(len(years)), map(str, years))
        axes.set_yticks(range(len(levels)), list(levels))
        axes.invert_yaxis()
        axes.tick_params(length=0, labelsize=_SIZE)
        axes.spines[:].set_visible(False)
        axes.set_title(title, fontsize=_SIZE + 1, loc="left")
        axes.set_ylabel("Catch level", fontsize=_SIZE)
    return figure


KOBE_FIGURES = {
    "phase": plot_phase,
    "trajectories": plot_trajectories,
    "chicken-feet": plot_chicken_feet,
    "matrix": plot_matrix,
}


def kobe_figures(tree: xr.DataTree) -> dict[str, Callable[[], Figure]]:
    """The figures that this advice has, each drawn only when called."""
    stems = list(KOBE_FIGURES) if "matrix" in tree.children else ["phase", "trajectories"]
    return {stem: partial(KOBE_FIGURES[stem], tree) for stem in stems}
