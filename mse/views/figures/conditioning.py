"""The figures of an operating model's conditioning, by the stems of their file names."""

from collections.abc import Callable, Collection
from functools import partial

import xarray as xr
from matplotlib.figure import Figure

from mse.views.figures.assessment import ASSESSMENT_FIGURES, assessment_figures
from mse.views.figures.fits import plot_index_fits, plot_length_fits, plot_selectivity, plot_update
from mse.views.figures.history import (
    plot_against_assessment,
    plot_grid_check,
    plot_grid_indices,
    plot_grid_status,
)
from mse.views.figures.posteriors import plot_priors, plot_status, plot_traces
from operating_models.production.model import BiomassModel

ABC_FIGURES = {
    "indices": plot_index_fits,
    "lengths": plot_length_fits,
    "selectivity": plot_selectivity,
    "priors": plot_priors,
    "status": plot_status,
    "traces": plot_traces,
    "update": plot_update,
    "assessment": plot_against_assessment,
}
# These are drawn from a node of the same name, which not every model has.
_OPTIONAL = ("update", "assessment")
GRID_FIGURES = {"status": plot_grid_status, "indices": plot_grid_indices, "check": plot_grid_check}


Makers = dict[str, Callable[[], Figure]]


def _abc_figures(tree: xr.DataTree) -> Makers:
    stems = [stem for stem in ABC_FIGURES if stem not in _OPTIONAL or stem in tree.children]
    return {stem: partial(ABC_FIGURES[stem], tree) for stem in stems}


def _grid_figures(tree: xr.DataTree) -> Makers:
    has_fits = "abundance" in tree.children["checks"] and tree.sizes.get("index", 0) > 0
    stems = [stem for stem in GRID_FIGURES if stem != "indices" or has_fits]
    return {stem: partial(GRID_FIGURES[stem], tree) for stem in stems}


def _production_figures(tree: xr.DataTree) -> Makers:
    return assessment_figures(BiomassModel(tree).assessment())


# By kind of operating model: every figure that it may have, and what draws those that apply.
FIGURES: dict[str, tuple[Collection[str], Callable[[xr.DataTree], Makers]]] = {
    "abc": (ABC_FIGURES, _abc_figures),
    "grid": (GRID_FIGURES, _grid_figures),
    "production": (ASSESSMENT_FIGURES, _production_figures),
}


# A stored model is labelled by its dynamics, which in one case is not the study's word.
_KIND_OF_DYNAMICS = {"age-structured": "abc"}


def figure_names(kind: str) -> Collection[str]:
    return FIGURES[kind][0] if kind in FIGURES else ()


def model_figures(tree: xr.DataTree) -> Makers:
    """The figures of a stored operating model, however it was conditioned."""
    kind = _KIND_OF_DYNAMICS.get(stored := tree.attrs.get("kind", ""), stored)
    return FIGURES[kind][1](tree) if kind in FIGURES else {}
