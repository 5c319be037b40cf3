"""What the figures of a conditioning share: its settings, a grid of panels, and bands."""

from collections.abc import Sequence
from math import ceil

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from mse.figures import style
from operating_models.abc.settings import AbcModel

QUANTILES = (0.025, 0.5, 0.975)
MODEL_COLOUR, GIVEN_COLOUR = style.PALETTE[:2]
"""Of what the model yields, and of the data and priors that it was given."""
STATUS_LABELS = {"depletion": "SSB/SSB0", "ssb_ssbmsy": "SSB/SSBmsy", "f_fmsy": "H/Hmsy"}

# In inches. Margins are worked out here, since a layout engine would double the time to save.
_PANEL_WIDTH, _PANEL_HEIGHT, _LEAST_WIDTH = 2.5, 1.7, 7.0
_LEFT, _RIGHT, _BELOW, _LINE = 0.85, 0.25, 0.55, 0.2


def settings_of(tree: xr.DataTree) -> AbcModel:
    return AbcModel.model_validate_json(tree["conditioning"].attrs["settings"])


def sheet(
    tree: xr.DataTree, heading: str, titles: Sequence[str], note: str = "", columns: int = 3
) -> tuple[Figure, list[Axes]]:
    """A panel for each title, under the heading, the note and any alarm about the sampling."""
    rows = ceil(len(titles) / columns)
    columns = ceil(len(titles) / rows)
    width = max(_LEAST_WIDTH, columns * (_LEFT + _PANEL_WIDTH) + _RIGHT)
    texts = _headings(tree, heading, note, width - 2 * _RIGHT)
    titles = [style.plain_text(title, _PANEL_WIDTH * 72 / style.FONT_SIZE) for title in titles]
    above = max(map(_height, titles)) + 0.1
    top = sum(_height(text) for text, _ in texts) + 0.25
    panel_height = _PANEL_HEIGHT * (1.4 if rows == 1 else 1)
    height = top + rows * (above + panel_height + _BELOW) + 0.35

    figure, cursor = Figure(figsize=(width, height)), height - 0.12
    for text, font in texts:
        figure.text(_RIGHT / width, cursor / height, text, va="top", **font)
        cursor -= _height(text)
    panels, step = [], (width - _RIGHT) / columns
    for place, title in enumerate(titles):
        row, column = divmod(place, columns)
        left = column * step + _LEFT
        bottom = height - top - (row + 1) * (above + panel_height) - row * _BELOW
        box = left / width, bottom / height, (step - _LEFT) / width, panel_height / height
        panels.append(_panel(figure.add_axes(box), title))
    return figure, panels


def _headings(tree: xr.DataTree, heading: str, note: str, width: float) -> list[tuple[str, dict]]:
    name = tree.attrs.get("name")
    # Large, not bold: each font that a PDF embeds adds much to the time it takes to save.
    large, red = style.FONT_SIZE + 2, style.ALARM_COLOUR
    lines = [(f"{heading}: {name}" if name else heading, large, style.INK)]
    lines += [(text, large, red) for text in style.alarms(tree.attrs["warnings"])]
    lines += [(note, style.FONT_SIZE, style.HISTORY_COLOUR)] if note else []
    return [
        (style.plain_text(text, 0.95 * width * 72 / size), {"size": size, "color": colour})
        for text, size, colour in lines
    ]


def _height(text: str) -> float:
    return _LINE * (text.count("\n") + 1)


def _panel(axes: Axes, title: str) -> Axes:
    style.style_axes(axes)
    axes.set_title(title, fontsize=style.FONT_SIZE, y=1.0)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(StrMethodFormatter("{x:,.6g}"))
    return axes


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
