"""From a stock's data and a model to an assessment."""

import math
from typing import Any

import xarray as xr

from mse.advice.fit.status import timing_note
from mse.readers.tables.limits import check_fit_size
from procedures.production.assessment import AssessmentModel, Inference
from procedures.production.stock_priors import StockPriors

_OPTIONAL_TERMS = ("process_variance_prior", "index_timing", "extra_sd")


def fit_stock(
    model: AssessmentModel, data: xr.Dataset, inference: Inference, seed: int
) -> xr.DataTree:
    """The posterior, with all that it takes to judge and to repeat it."""
    check_fit_size(inference.draws, data)
    table_notes = data.attrs.pop("table_notes")
    table_warnings = data.attrs.pop("table_warnings", [])
    model.check(data)
    tree = model.fit(data, inference, seed)
    notes = [*table_notes, _model_note(model.model_dump()), timing_note(tree.to_dataset())]
    notes += _prior_notes(model)
    tree.attrs.update(
        data.attrs,
        settings=model.model_dump_json(),
        inference=inference.model_dump_json(),
        seed=seed,
        notes=[*notes, *tree.attrs["notes"]],
        warnings=[*table_warnings, *tree.attrs["warnings"]],
    )
    return tree


def _prior_notes(model: AssessmentModel) -> list[str]:
    """The optional priors and errors in force, so that a reader of the result can see them."""
    stated = [
        f"{key} = {value}"
        for key, value in model.model_dump(mode="json", exclude_defaults=True).items()
        if key in StockPriors.model_fields or key in _OPTIONAL_TERMS
    ]
    return [f"The fit also has {', '.join(stated)}."] if stated else []


def _model_note(settings: dict[str, Any]) -> str:
    model = f"The model is {settings['kind']}, with the {settings['curve']} curve."
    median, sd = settings["r_median"], settings["r_sd"]
    if median is None:
        return "{} The prior on r is uniform from {:g} to {:g}.".format(
            model, *settings["r_bounds"]
        )
    lower, upper = (median * math.exp(score * sd) for score in (-1.96, 1.96))
    return (
        f"{model} The prior on r has median {median:.3g} and log SD {sd:.3g}, "
        f"so a 95% interval of {lower:.3g} to {upper:.3g}."
    )
