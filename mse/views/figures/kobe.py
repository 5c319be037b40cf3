"""The Kobe plot: biomass against fishing pressure, each relative to its level at MSY."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from mse.core.rounding import percent
from mse.views.figures import style

_MOST_POINTS = 2000


def draw_quadrants(
    axes: Axes,
    biomass: np.ndarray,
    pressure: np.ndarray,
    labels: tuple[str, str] = ("SSB/SSBmsy", "F/Fmsy"),
    shares: Mapping[str, float] | None = None,
) -> None:
    """The quadrants, on axes that reach the values given, each with any share of the draws."""
    right, top = (max(2.0, 1.08 * float(np.nanmax(values))) for values in (biomass, pressure))
    corners = {"red": (0, 1), "orange": (1, 1), "yellow": (0, 0), "green": (1, 0)}
    for colour, (x, y) in corners.items():
        size = (right - 1 if x else 1), (top - 1 if y else 1)
        fill = style.KOBE_COLOURS[colour]
        axes.add_patch(Rectangle((x, y), *size, facecolor=fill, alpha=0.6, lw=0, zorder=0))
        if shares is not None:
            # A path starts in the bottom right corner, so the lower labels stand just under F = 1.
            axes.text(
                0.985 if x else 0.015,
                (1 if y else 1 / top) - 0.02,
                f"{colour} {percent(shares[colour])}",
                transform=axes.transAxes,
                ha="right" if x else "left",
                va="top",
                fontsize=style.FONT_SIZE,
                bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 2},
                zorder=6,
            )
    axes.grid(False)
    axes.set(xlim=(0, right), ylim=(0, top))
    axes.set_xlabel(labels[0], fontsize=style.FONT_SIZE)
    axes.set_ylabel(labels[1], fontsize=style.FONT_SIZE)


def draw_cloud(axes: Axes, biomass: np.ndarray, pressure: np.ndarray, name: str = "draws") -> None:
    """Draws of equal weight, evenly thinned if they are many."""
    kept = np.linspace(0, len(biomass) - 1, min(len(biomass), _MOST_POINTS)).astype(int)
    look: dict = {"color": style.INK, "ms": 3.5, "mew": 0, "alpha": 0.25, "rasterized": True}
    axes.plot(biomass[kept], pressure[kept], ".", label=name, zorder=2, **look)


def draw_trajectory(
    axes: Axes,
    biomass: np.ndarray,
    pressure: np.ndarray,
    years: Sequence[int],
    name: str = "median by year",
) -> None:
    """A path through the years, with its two ends marked."""
    look: dict = {"color": style.INK, "mfc": "white", "mew": 0.7, "lw": 0.9, "clip_on": False}
    axes.plot(biomass, pressure, "o-", ms=3.2, label=name, zorder=3, **look)
    for end, marker, fill in ((0, "s", "white"), (-1, "o", style.PALETTE[6])):
        ends: dict = look | {"mfc": fill, "ms": 8, "mew": 1.1, "zorder": 7}
        axes.plot(biomass[end], pressure[end], marker, label=str(years[end]), **ends)
