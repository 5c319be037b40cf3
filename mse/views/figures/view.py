"""The part of a run that a figure shows, and the arguments that choose it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import update_wrapper
from inspect import cleandoc, signature
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mse.results.stored import StoredRun
from mse.results.summaries import Summaries, summaries_of
from mse.views.figures import style
from mse.views.figures.layout import Board, GivenAxes, Grid, Legend

Names = str | Sequence[str] | None

# Colour alone cannot tell twelve procedures apart. Eleven shapes pair anew with a 13th colour.
_MARKERS = "osD^vPX<>ph"
_ARGUMENTS = """

Arguments:
    results: A run, from `mse.run` or `mse.open_results`.
    model: An operating model, by default the first.
    period: A period's name, by default that of the tuning, or else the last.
    procedures: A name or a list, by default all. Each keeps its colour, whichever are drawn.
    axes: Your own matplotlib axes, one for each panel. They get no heading.

>>> figure = mse.plot.{name}(results)
"""


@dataclass(frozen=True)
class View:
    """The part of a run that a figure shows."""

    summaries: Summaries
    model: str
    period: str
    procedures: list[str]
    asked: frozenset[str]
    """Which of `model`, `period` and `procedures` the reader chose."""
    axes: GivenAxes

    @classmethod
    def of(
        cls,
        results: StoredRun,
        model: str | None,
        period: str | None,
        procedures: Names,
        axes: GivenAxes,
    ) -> "View":
        run = summaries_of(results)
        _ = run.performance  # refuses a store without projections
        chosen = run.choose_model(model), run.choose_period(period)
        given = {"model": model, "period": period, "procedures": procedures}
        asked = frozenset(name for name, value in given.items() if value is not None)
        return cls(run, *chosen, run.choose_procedures(procedures), asked, axes)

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

    def board(
        self, heading: str, note: str, grid: Grid, legend: Legend, models: Sequence[str] = ()
    ) -> Board:
        """`models` are those whose alarms show; by default, the view's own."""
        warnings = [w for m in models or [self.model] for w in self.summaries.model_warnings(m)]
        alarms = style.alarms(warnings, self.summaries.study)
        return Board(heading, alarms, note, grid, legend, self.axes)


def run_figure(draw: Callable[..., Figure]) -> Callable[..., Figure]:
    """Give `draw(view, *, ...)` the arguments that every figure of a run takes."""

    def figure(
        results: StoredRun,
        model: str | None = None,
        period: str | None = None,
        procedures: Names = None,
        axes: GivenAxes = None,
        **own: Any,
    ) -> Figure:
        return draw(View.of(results, model, period, procedures, axes), **own)

    *shared, _ = signature(figure).parameters.values()
    _, *own = signature(draw).parameters.values()
    update_wrapper(figure, draw)
    figure.__doc__ = cleandoc(draw.__doc__ or "") + _ARGUMENTS.format(name=draw.__name__)
    vars(figure)["__signature__"] = signature(draw).replace(parameters=[*shared, *own])
    return figure
