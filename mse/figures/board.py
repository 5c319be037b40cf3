"""What the figures of a run share: the reader's choices, and panels under a heading."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import ceil
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, MaxNLocator, StrMethodFormatter

from mse.figures import style
from mse.summaries.run import Summaries, summaries_of
from procedures.errors import InputError

if TYPE_CHECKING:
    from mse.results import Results

GivenAxes = Axes | Sequence[Axes] | np.ndarray | None
Names = str | Sequence[str] | None
Legend = Sequence[tuple[Artist, str]]

# Colour alone cannot tell twelve procedures apart. Eleven shapes pair anew with a 13th colour.
_MARKERS = "osD^vPX<>ph"
# In inches. Margins are worked out here, since a layout engine would double the time to save.
_AXIS, _GAP, _EDGE, _BELOW, _LINE = 1.0, 0.3, 0.25, 0.5, 0.16
_NAME_WIDTH = 2.0
_SIZE = style.FONT_SIZE


@dataclass(frozen=True)
class View:
    """The part of a run that a figure shows."""

    summaries: Summaries
    model: str
    period: str
    procedures: list[str]

    @classmethod
    def of(
        cls, results: "Results", model: str | None, period: str | None, procedures: Names
    ) -> "View":
        run = summaries_of(results)
        _ = run.performance  # refuses a store without projections
        chosen = run.choose_model(model), run.choose_period(period)
        return cls(run, *chosen, run.choose_procedures(procedures))

    @property
    def years(self) -> str:
        first, last = self.summaries.periods[self.period]
        # A hyphen, since a dash makes matplotlib embed a second font in a PDF, which is slow.
        return f"{first}-{last} ({self.period})"

    def colour(self, procedure: str) -> str:
        """By its place in the whole run. One that missed its target was not run, and is grey."""
        colours = style.procedure_colours(self.summaries.procedures)
        return colours.get(procedure, style.HISTORY_COLOUR)

    def look(self, procedure: str) -> dict[str, Any]:
        marker = _MARKERS[self.summaries.procedures.index(procedure) % len(_MARKERS)]
        return {"color": self.colour(procedure), "marker": marker, "mec": "white", "mew": 0.5}

    def legend(self, procedures: Sequence[str] | None = None) -> Legend:
        names = procedures or self.procedures
        return [(Line2D([], [], ms=7, **self.look(name)), name) for name in names]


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
        view: View,
        heading: str,
        note: str,
        grid: Grid,
        legend: Legend,
        axes: GivenAxes,
        models: Sequence[str] = (),
    ) -> None:
        """`models` are those whose alarms show; by default, the view's own."""
        warnings = [w for m in models or [view.model] for w in view.summaries.model_warnings(m)]
        count, alarms = len(grid.titles), style.alarms(warnings)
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
        width = 7.5 if columns < 3 else 10.0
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
        lines += [(note, _SIZE, style.HISTORY_COLOUR)]
        texts = [(wrap(text, width - 2 * _EDGE, size), size, c) for text, size, c in lines]
        top = 0.2 + sum(_tall(text, size) for text, size, _ in texts)
        labels, abreast, bottom = _plan_legend(legend, width)
        height = top + rows * (above + tall + _BELOW) + bottom + 0.15

        self.figure, self.panels, cursor = Figure(figsize=(width, height)), [], height - 0.12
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


def _plan_legend(legend: Legend, width: float) -> tuple[list[str], int, float]:
    """The labels, the most columns that fit, and the height that they then take."""
    labels = [wrap(name, 3.0) for _, name in legend]
    for count in range(len(labels), 0, -1):
        columns = np.array_split(np.array(labels, dtype=object), count)
        if count == 1 or sum(max(map(_inches, each)) + 0.52 for each in columns) < width - _EDGE:
            return labels, count, max(sum(map(_tall, each)) for each in columns)
    return [], 1, 0.0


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
    look = {"ha": "right", "color": style.INK, "size": _SIZE - 1, **look}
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
