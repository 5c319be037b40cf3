"""The figures of a run, by the stems of their file names."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from mse.figures.projections import plot_catch, plot_ssb
from mse.store import safe_name
from mse.summaries import summaries_of

if TYPE_CHECKING:
    from mse.results import Results


def result_figures(
    results: "Results", model: str | None = None, period: str | None = None
) -> dict[str, Callable[[], Figure]]:
    """A maker for each figure that applies."""
    model = summaries_of(results).choose_model(model)
    projections = {name: results.projection(model, name) for name in results.procedures}
    plots = {"ssb": plot_ssb, "catch": plot_catch}
    history = results.history(model)
    return {f"{k}-{safe_name(model)}": partial(f, projections, history) for k, f in plots.items()}
