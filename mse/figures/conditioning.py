"""The figures of an operating model's conditioning, by the stems of their file names."""

import json
from collections.abc import Callable
from functools import partial

import xarray as xr
from matplotlib.figure import Figure

from mse.figures.assessment import assessment_figures
from mse.figures.fits import plot_index_fits, plot_length_fits, plot_selectivity, plot_update
from mse.figures.posteriors import plot_priors, plot_status, plot_traces
from operating_models.production.model import BiomassModel

ABC_FIGURES = {
    "indices": plot_index_fits,
    "lengths": plot_length_fits,
    "selectivity": plot_selectivity,
    "priors": plot_priors,
    "status": plot_status,
    "traces": plot_traces,
    "update": plot_update,
}


def model_figures(tree: xr.DataTree) -> dict[str, Callable[[], Figure]]:
    """The figures of a stored operating model, however it was conditioned."""
    if tree.attrs["kind"] == BiomassModel.kind:
        return assessment_figures(BiomassModel(tree).assessment())
    return conditioning_figures(tree)


def conditioning_figures(tree: xr.DataTree) -> dict[str, Callable[[], Figure]]:
    """A maker for each figure that applies to an operating model's tree; none if it is not ABC."""
    nodes = tree.children
    settings = nodes["conditioning"].attrs.get("settings") if "conditioning" in nodes else None
    if json.loads(settings or "{}").get("kind") != "abc":
        return {}
    stems = [stem for stem in ABC_FIGURES if stem != "update" or "update" in nodes]
    return {stem: partial(ABC_FIGURES[stem], tree) for stem in stems}
