"""The layout of every figure: a grid of panels between a heading and a legend."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import ceil
from typing import cast

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator, StrMethodFormatter

from mse.core.errors import InputError
from mse.views.figures import style
from mse.views.figures.fonts import AnyScriptFigure
from mse.views.figures.marks import corner

GivenAxes = Axes | Sequence[Axes] | np.ndarray | None
Legend = Sequence[tuple[Artist, str]]

# In inches. Margins are worked out here, since a layout engine would double the time to save.
_AXIS, _GAP, _EDGE, _BELOW, _LINE = 1.0, 0.3, 0.25, 0.5, 0.16
_NAME_WIDTH = 2.0
_SIZE = style.FONT_SIZE


@dataclass(frozen=True)
class Grid:
    """The panels of a figure. Sizes are in inches."""

    titles: Sequence[str]
    columns: int = 3
    height: float = 1.7
    common_y: bool = False
    """Only the first column then has a labelled y axis."""
    row_names: Sequence[str] = ()
    """Categories down the y axis, the first at the top, at 0, 1, 2 and so on."""


class Board:
    """Panels between a heading and a legend, or the user's own axes."""

    def __init__(
        self,
        heading: str,
        alarms: list[str],
        note: str,
        grid: Grid,
        legend: Legend = (),
        axes: GivenAxes = None,
    ) -> None:
        count = len(grid.titles)
        self._columns = ceil(count / ceil(count / grid.columns))
        self._inner = axes is None and (grid.common_y or bool(grid.row_names))
        self._own = axes is None
        if axes is None:
            self._lay_out(heading, alarms, note, grid, legend)
        else:
            self._adopt(list(np.ravel(np.array(axes))), alarms, grid, legend)
        for panel in self.panels:
            _prepare(panel)
            if grid.row_names:
                _name_rows(panel, grid.row_names)
            if not self._has_y_axis(panel):
                panel.tick_params(labelleft=False, left=False)

    def label(self, panel: Axes, x: str, y: str = "") -> None:
        """Finish a panel whose limits are set."""
        box, width = panel.bbox, panel.bbox.width / self.figure.dpi
        panel.set_xlabel(wrap(x, max(width, 1.5)), fontsize=_SIZE)
        if y and self._has_y_axis(panel):
            panel.set_ylabel(y.replace("$", r"\$"), fontsize=_SIZE)
        if self._own:
            # Stated places spare each drawing from measuring every tick's label.
            digits = max(len(f"{tick:,.10g}") for tick in panel.get_yticks())
            dpi = self.figure.dpi
            panel.xaxis.set_label_coords(0.5, -0.27 * dpi / box.height)
            panel.yaxis.set_label_coords(-(0.17 + 0.072 * digits) * dpi / box.width, 0.5)

    def _has_y_axis(self, panel: Axes) -> bool:
        return not self._inner or self.panels.index(panel) % self._columns == 0

    def _adopt(self, panels: list[Axes], alarms: list[str], grid: Grid, legend: Legend) -> None:
        if len(panels) != len(grid.titles):
            raise InputError(f"Give {len(grid.titles)} axes, one per panel, not {len(panels)}.")
        self.panels, self.figure = panels, cast(Figure, panels[0].get_figure(root=True))
        width = panels[0].bbox.width / self.figure.dpi
        for panel, title in zip(panels, grid.titles, strict=True):
            panel.set_title(wrap(title, width), fontsize=_SIZE)
        if alarms:
            text = wrap(" ".join(alarms), 0.9 * width)
            corner(panels[0], text, x=0.03, ha="left", color=style.ALARM_COLOUR)
        # Panels that have no titles are told apart by the legend alone.
        if legend and not any(grid.titles):
            handles, names = zip(*legend, strict=True)
            panels[-1].legend(handles, [wrap(n, _NAME_WIDTH) for n in names], fontsize=_SIZE - 1)

    def _lay_out(
        self, heading: str, alarms: list[str], note: str, grid: Grid, legend: Legend
    ) -> None:
        columns, rows = self._columns, ceil(len(grid.titles) / self._columns)
        width = 7.5 if columns < 3 else 10.0 * columns / 3
        names = [wrap(name, _NAME_WIDTH) for name in grid.row_names]
        left = max([_AXIS, *(_inches(name) + 0.35 for name in names)])
        gap = _GAP if self._inner else _AXIS
        across = (width - left - _EDGE - gap * (columns - 1)) / columns
        # A name of several lines borrows room from its neighbours.
        steps = [(_tall(one) + _tall(other)) / 2 for one, other in pairwise(["", *names])]
        tall = max(grid.height * (1.5 if rows == 1 else 1), len(names) * max(steps, default=0))
        titles = [wrap(title, across) for title in grid.titles]
        above = max(map(_tall, titles)) + 0.05 if any(titles) else 0.1
        lines = [(heading, _SIZE + 2, style.INK)]
        lines += [(alarm, _SIZE + 2, style.ALARM_COLOUR) for alarm in alarms]
        lines += [(note, _SIZE, style.HISTORY_COLOUR)] if note else []
        texts = [(wrap(text, width - 2 * _EDGE, size), size, c) for text, size, c in lines]
        top = 0.2 + sum(_tall(text, size) for text, size, _ in texts)
        labels, abreast, bottom = _plan_legend(legend, width)
        height = top + rows * (above + tall + _BELOW) + bottom + 0.15

        self.figure, self.panels, cursor = (
            AnyScriptFigure(figsize=(width, height)),
            [],
            height - 0.12,
        )
        for text, size, colour in texts:
            self.figure.text(_EDGE / width, cursor / height, text, va="top", size=size, c=colour)
            cursor -= _tall(text, size)
        for place, title in enumerate(titles):
            row, column = divmod(place, columns)
            x = left + column * (across + gap)
            y = height - top - (row + 1) * (above + tall) - row * _BELOW
            panel = self.figure.add_axes((x / width, y / height, across / width, tall / height))
            panel.set_title(title, fontsize=_SIZE, y=1.0, pad=4)
            self.panels.append(panel)
        if legend:
            look: dict = {"frameon": False, "fontsize": _SIZE, "columnspacing": 1.2}
            handles = [handle for handle, _ in legend]
            self.figure.legend(handles, labels, loc="lower center", ncols=abreast, **look)


def sheet(
    tree: xr.DataTree, heading: str, titles: Sequence[str] | Grid, note: str = "", columns: int = 3
) -> tuple[Figure, list[Axes]]:
    """The board of a conditioning, whose axes are scaled by what is drawn on them."""
    heading += f": {name}" if (name := tree.attrs.get("name")) else ""
    grid = titles if isinstance(titles, Grid) else Grid(titles, columns)
    study = json.loads(tree.root.attrs.get("study", "{}"))
    board = Board(heading, style.alarms(tree.attrs["warnings"], study), note, grid)
    for panel in board.panels:
        style.style_axes(panel)
        for axis in [panel.xaxis] if grid.row_names else [panel.xaxis, panel.yaxis]:
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(StrMethodFormatter("{x:,.6g}"))
    return board.figure, board.panels


def _plan_legend(legend: Legend, width: float) -> tuple[list[str], int, float]:
    """The labels, the most columns that fit, and the height that they then take."""
    labels = [wrap(name, 3.0) for _, name in legend]
    for count in range(len(labels), 0, -1):
        columns = np.array_split(np.array(labels, dtype=object), count)
        if count == 1 or sum(max(map(_inches, each)) + 0.52 for each in columns) < width - _EDGE:
            return labels, count, max(sum(map(_tall, each)) for each in columns)
    return [], 1, _tall("")  # room for a line that `add_legend` may add


def wrap(text: str, inches: float, size: float = _SIZE) -> str:
    return style.plain_text(text, 0.97 * inches * 72 / size)


def _inches(text: str) -> float:
    return max(map(style.text_width, text.split("\n"))) * _SIZE / 72


def _tall(text: str, size: float = _SIZE) -> float:
    return _LINE * size / _SIZE * (text.count("\n") + 1) + 0.035


def _prepare(panel: Axes) -> None:
    panel.spines[["top", "right"]].set_visible(False)
    panel.set_axisbelow(True)
    panel.tick_params(labelsize=_SIZE, grid_color="#E8E8E8", grid_linewidth=0.6)


def _name_rows(panel: Axes, names: Sequence[str]) -> None:
    labels = [wrap(name, _NAME_WIDTH) for name in names]
    panel.set_ylim(len(names) - 0.5, -0.5)
    panel.yaxis.set_major_locator(FixedLocator(range(len(names))))
    panel.yaxis.set_major_formatter(partial(_row_name, labels))


def _row_name(labels: list[str], value: float, _position: int) -> str:
    return labels[min(max(round(value), 0), len(labels) - 1)]
