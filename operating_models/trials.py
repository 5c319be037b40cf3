"""Joining a study's trials and supplied futures to a built model, and saying what they mean."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from operating_models.assumptions import Future
from operating_models.base import OperatingModel
from operating_models.robustness import (
    INDEX_ERROR_KEYS,
    Robustness,
    for_index,
    index_notes,
    trial_notes,
)

# Few real indices are more precise than this, or reverse their error from year to year.
_LEAST_LIKELY_SD, _LEAST_LIKELY_AUTOCORRELATION = 0.075, -0.4
_RANDOM_RECRUITMENT = (
    "recruitment_mean", "recruitment_sd", "recruitment_autocorrelation", "bias_correction"
)  # fmt: skip


def with_robustness(
    model: OperatingModel, future: Future, supplied: xr.Dataset | None = None
) -> OperatingModel:
    """A built model with its trials stored in the root, and the user's tables in `supplied`.

    They join it last, so that no history, fitted or carried forward, can feel them.
    """
    future.check(model.dataset["index"].values.tolist(), model.last_year, None)
    supplied = xr.Dataset() if supplied is None else supplied
    tabled = _tabled(supplied)
    tree = model.tree.copy()
    tree.attrs = tree.attrs | {
        "notes": [
            *model.notes,
            *(f"Assumed: {each}." for each in index_notes(future, INDEX_ERROR_KEYS)),
            *(f"Robustness trial: {each}." for each in trial_notes(future)),
            *_table_notes(future, tabled),
        ],
        "warnings": [
            *model.warnings,
            *_idle_keys(model, future, tabled),
            *_whole_biomass(model, future),
        ],
    }
    stated = future.model_dump_json(include=set(Robustness.model_fields), exclude_defaults=True)
    if stated != "{}":
        tree.attrs["robustness"] = stated
    if supplied:
        tree["supplied"] = xr.DataTree(supplied.drop_attrs(deep=False))
    return replace(model, tree=tree)


def _tabled(supplied: xr.Dataset) -> list[str]:
    """The indices whose errors the user supplied."""
    return supplied["supplied_index"].values.tolist() if "index_error" in supplied else []


def _table_notes(future: Future, tabled: list[str]) -> Iterator[str]:
    again = "The check of a tuning on fresh futures meets these same values."
    if file := future.recruitment_deviations:
        yield f"Future log recruitment deviations are those of {file}, as they stand. {again}"
    if tabled:
        yield f"Future errors of {', '.join(tabled)} are those of {future.index_errors}. {again}"


def flattering_indices(model: OperatingModel, names: Collection[str]) -> Iterator[str]:
    """Warnings of errors that rest on residuals alone: what a study states, it has chosen."""
    future, weights = Robustness.of(model), model.dataset["weight"].values
    tabled = _tabled(model.tree.children.get("supplied", xr.DataTree()).dataset)
    for name in names:
        stated = {
            key
            for key in (*INDEX_ERROR_KEYS, "index_sd_factor")
            if for_index(getattr(future, key), name, None) is not None
        }
        sd, rho = (np.average(each, weights=weights) for each in future.index_error(model, name))
        sd *= for_index(future.index_sd_factor, name, 1.0)
        fixes = []
        if sd < _LEAST_LIKELY_SD and not stated & {"index_sd", "index_sd_floor", "index_sd_factor"}:
            fixes.append("future.index_sd_floor = 0.2")
        if rho < _LEAST_LIKELY_AUTOCORRELATION and not any("correlation" in key for key in stated):
            fixes.append("future.index_autocorrelation_floor = 0")
        if fixes and name not in tabled:
            yield (
                f"The future error of {name} has SD {sd:.2f} and autocorrelation {rho:z.2f}. The "
                "residuals of a fit understate the error of new data, and values so low flatter "
                f"any rule that reads this index. State what you expect, such as "
                f"{' and '.join(fixes)}."
            )


def _idle_keys(model: OperatingModel, future: Future, tabled: list[str]) -> Iterator[str]:
    if future.recruitment_deviations:
        stated = future.model_dump(include=set(_RANDOM_RECRUITMENT), exclude_defaults=True)
        for key in (key for key, value in stated.items() if value != "unchanged"):
            yield f"future.{key} does not change the table in future.recruitment_deviations."
    for key in INDEX_ERROR_KEYS:
        if any(for_index(getattr(future, key), name, None) is not None for name in tabled):
            yield f"future.{key} does not change the table in future.index_errors."
    if future.season_mean != "geometric" and model.dataset.sizes["season"] == 1:
        yield "future.season_mean has no effect, since this model has one season a year."


def _whole_biomass(model: OperatingModel, future: Future) -> Iterator[str]:
    for key in ("recruitment_failure", "recruitment_multipliers"):
        if getattr(future, key) and model.dataset["recruits"].isnull().all():
            yield (
                f"This model has no recruits, so future.{key} multiplies its whole biomass in "
                "each of those years. That does far more than the same factor on an "
                "age-structured stock."
            )
