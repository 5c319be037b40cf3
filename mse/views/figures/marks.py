"""What figures draw on their panels: scales, bands, points, remarks and legends."""

from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, MaxNLocator, StrMethodFormatter

from mse.views.figures import style

QUANTILES = (0.025, 0.5, 0.975)
MODEL_COLOUR, GIVEN_COLOUR = style.PALETTE[:2]
"""Of what the model yields, and of the data and priors that it was given."""
STATUS_LABELS = {"depletion": "SSB/SSB0", "ssb_ssbmsy": "SSB/SSBmsy", "f_fmsy": "H/Hmsy"}


def label(axes: Axes, x: str, y: str = "") -> None:
    axes.set_xlabel(x, fontsize=style.FONT_SIZE)
    axes.set_ylabel(y, fontsize=style.FONT_SIZE)


def label_years(axes: Axes, years: np.ndarray, y: str = "") -> None:
    """Finish a panel of positive values by year."""
    label(axes, "Year", y)
    axes.set_xlim(years[0] - 0.7, years[-1] + 0.7)
    axes.set_ylim(0, axes.get_ylim()[1])
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))


def draw_band(axes: Axes, x: np.ndarray, quantiles: np.ndarray, name: str = "95% interval") -> None:
    lower, median, upper = quantiles
    axes.plot(x, median, color=MODEL_COLOUR, linewidth=1.5, label="median")
    axes.fill_between(x, lower, upper, color=MODEL_COLOUR, alpha=0.25, linewidth=0, label=name)


def draw_points(
    axes: Axes, x: np.ndarray, y: np.ndarray, name: str = "observed", colour: str = GIVEN_COLOUR
) -> None:
    axes.plot(x, y, "o", color=colour, markersize=3.2, zorder=3, label=name)


def draw_msy_level(axes: Axes) -> None:
    """On a panel of a ratio to its value at MSY."""
    axes.axhline(1, color=style.INK, linewidth=0.9, linestyle="--", label="MSY level")


def add_legend(figure: Figure) -> Figure:
    """One entry for each label that any panel uses."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    figure.legend(
        list(entries.values()),
        list(entries),
        loc="lower center",
        ncols=len(entries),
        frameon=False,
        fontsize=style.FONT_SIZE,
        columnspacing=1.2,
        handletextpad=0.5,
    )
    return figure


def scale(axis: Axis, low: float, high: float, *, years: bool = False, grid: bool = True) -> None:
    """Set an axis's limits, with a few round ticks that are found once and not at each drawing."""
    locator = MaxNLocator(5 if years else 4, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3)
    if years:
        locator.set_params(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    low, high = locator.nonsingular(low, high)
    ticks = [tick for tick in np.round(locator.tick_values(low, high), 12) if low <= tick <= high]
    axes = cast(Axes, axis.axes)
    (axes.set_xlim if axis is axes.xaxis else axes.set_ylim)(low, high)
    axis.set_major_locator(FixedLocator([tick + 0.0 for tick in ticks]))  # 0, never -0
    axis.set_major_formatter(StrMethodFormatter("{x:.0f}" if years else "{x:,.10g}"))
    if grid and not years:
        axis.grid(True)


def span(values: Any, margin: float = 0.06) -> tuple[float, float]:
    """Limits around the finite values."""
    finite = np.asarray(values, dtype=float)
    if not (finite := finite[np.isfinite(finite)]).size:
        return 0.0, 1.0
    low, high = float(finite.min()), float(finite.max())
    room = margin * (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1)
    return low - room, high + room


def corner(panel: Axes, text: str, x: float = 0.98, **look: Any) -> None:
    """A remark at the top of a panel."""
    look = {"ha": "right", "color": style.INK, "size": style.FONT_SIZE - 1, **look}
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    panel.text(x, 0.98, text, transform=panel.transAxes, va="top", bbox=backing, zorder=8, **look)


def rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"


def key(name: str, **look: Any) -> tuple[Artist, str]:
    """An entry of a legend that explains a mark, whichever procedure has it."""
    look.setdefault("color", style.HISTORY_COLOUR)
    return Line2D([], [], **look), name


def segments(panel: Axes, x: Any, y: Any, **look: Any) -> None:
    """Separate lines as one artist. `x` and `y` are each a pair: the starts, and the ends."""
    x0, x1, y0, y1 = np.broadcast_arrays(*map(np.atleast_1d, (*x, *y)))
    gaps = np.full(x0.shape, np.nan)
    points = (np.column_stack([a, b, gaps]).ravel() for a, b in ((x0, x1), (y0, y1)))
    panel.plot(*points, solid_capstyle="butt", **look)
