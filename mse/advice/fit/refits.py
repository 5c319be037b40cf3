"""The data and the models of the fits that are compared with the main one."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import xarray as xr

from mse.advice.fit.models import make_model
from mse.core.errors import InputError
from procedures.production.assessment import AssessmentModel

_FEWEST_POINTS = 3
_RIVALS = (
    ("r_median", "r_mean"),
    ("k_bounds", "k_over_max_catch"),
    ("k_median", "k_median_over_max_catch"),
    ("msy_median", "msy_median_over_max_catch"),
    ("status_depletion_median", "status_b_bmsy_median"),
    ("process_sd", "process_variance_prior"),
)
"""Ways to state one thing. Varying one replaces the others."""


def variants(
    model: AssessmentModel, values: Mapping[str, Sequence[Any]]
) -> list[tuple[dict[str, Any], AssessmentModel]]:
    """Every combination of the values, each with its checked model."""
    if not values or any(isinstance(v, str | int | float) or not len(v) for v in values.values()):
        raise InputError("Give a list of values for each setting to vary: shape=[0.3, 0.4, 0.5].")
    cells = [dict(zip(values, each, strict=True)) for each in product(*values.values())]
    return [(cell, _variant(model, cell)) for cell in cells]


def _variant(model: AssessmentModel, changes: dict[str, Any]) -> AssessmentModel:
    settings = model.model_dump()
    for group in _RIVALS:
        if any(key in changes for key in group):
            settings = {key: value for key, value in settings.items() if key not in group}
    if "k_sd" in changes or "msy_sd" in changes:  # such a prior opens bounds that were not stated
        default = type(model).model_fields["k_over_max_catch"].default
        if settings.get("k_over_max_catch") == default:
            del settings["k_over_max_catch"]
    if changes.get("curve") in ("schaefer", "fox"):
        settings.pop("shape", None)  # these curves have their own
    return make_model(settings | changes)


def peeled(
    model: AssessmentModel, data: xr.Dataset, years: int
) -> tuple[AssessmentModel, xr.Dataset]:
    """The model and data without the last `years`, or any index that this leaves too short."""
    last = int(data["year"][-1]) - years
    kept = data.isel(step=data["year"].values <= last)
    counts = kept["observed"].count("step")
    if counts.max() < _FEWEST_POINTS:
        raise InputError(
            f"No index has {_FEWEST_POINTS} values by {last}, so {years} years cannot be peeled. "
            "Ask for fewer peels."
        )
    kept = kept.isel(
        index=((counts >= _FEWEST_POINTS) | (counts == data["observed"].count("step"))).values
    )
    remaining = kept["index"].values.tolist()
    changes: dict[str, Any] = {
        key: {name: value for name, value in table.items() if name in remaining}
        for key, table in model
        if isinstance(table, dict)
    }
    if (getattr(model, "status_year", None) or last) > last:  # it is peeled with its year's data
        changes |= {key: None for key, _ in model if key.startswith("status_")}
    model = model.model_copy(update=changes)
    model.check(kept)
    return model, kept
