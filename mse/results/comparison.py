"""Comparisons from a stored run: one procedure with another, and estimates with the truth."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.errors import InputError
from mse.core.frames import with_names
from mse.results.pooled import Pool
from mse.results.stored import StoredRun
from mse.simulation.management import Management
from mse.simulation.monte_carlo import Design, Independent, Rotated, design_of
from operating_models.kind import ModelKind
from operating_models.kinds import MODEL_KINDS
from procedures.estimators.base import Estimator
from procedures.kinds import ESTIMATORS

# By estimate: the true variable, and what divides it. `f_fmsy` is of the last catch's year.
_TRUTHS = {
    "depletion": ("ssb", "ssb0"),
    "ssb_ssbmsy": ("ssb", "ssb_msy"),
    "biomass": ("ssb", None),
    "f_fmsy": ("f_fmsy", None),
    "msy": ("msy", None),
    "k": ("ssb0", None),
}


def compare(results: StoredRun, a: str | None, b: str | None, pooled: bool) -> pd.DataFrame:
    """Paired differences, A − B, of each built-in statistic, by operating model or pooled."""
    if pooled:
        table = Pool(results).differences(a, b)
    else:
        tables = [
            with_names(Pool(results, {name: 1.0}).differences(a, b), operating_model=name)
            for name in results.study["operating_models"]
        ]
        table = pd.concat(tables, ignore_index=True)
    left_out = results.study["statistics"]["custom"]
    note = f"Your own statistics are left out, as they would run your code: {', '.join(left_out)}."
    table.attrs["notes"] = [note] if left_out else []
    return table


def estimator_error(results: StoredRun, model: str, procedure: str) -> pd.DataFrame:
    """Each decision's estimates against the truth of the time that they refer to."""
    projection, history = results.projection(model, procedure), results.history(model)
    stored = projection["quantity"].values.tolist()
    if not (quantities := [name for name in stored if name in _TRUTHS]):
        raise InputError(
            f"{procedure} estimates {', '.join(stored) or 'nothing'}, for which the run holds no "
            f"true value. It has the truth of: {', '.join(_TRUTHS)}."
        )
    estimator = ESTIMATORS[results.procedures[procedure]["estimator"]["kind"]]
    settings = results.study["operating_models"][model]
    kind = MODEL_KINDS[settings["kind"]].model_construct(**settings)
    management = Management(**results.study["management"])
    if history["ssb"].attrs.get("units", "t") != "t" and not estimator.reads_truth:
        quantities = [name for name in quantities if name not in ("biomass", "k")]  # not in eggs
    decisions = projection["decision"].values.tolist()
    last_catch = np.array([management.last_data_year("catch", year) for year in decisions])
    delay = kind.spawning_time(history) if estimator.estimates_fished_biomass else 0.0
    needed = ["draw", "failed", "estimate", "ssb", "f_fmsy", "ssb0", "ssb_msy", "msy"]
    projection = projection[needed].sel(quantity=quantities).compute()
    past = history[["ssb", "f_fmsy", "weight"]].compute()
    draws, failed = projection["draw"].values, projection["failed"].values
    rows = []
    for name in quantities:
        variable, scale = _TRUTHS[name]
        years = last_catch + (variable != "f_fmsy") * estimator.years_after_catch
        truth = _truth(projection, past, variable, years)
        if variable == "ssb" and delay:
            truth = truth ** (1 - delay) * _truth(projection, past, "ssb", years - 1) ** delay
        if scale:
            truth = truth / projection[scale].values[:, None]
        estimates = projection["estimate"].sel(quantity=name).values
        for at, decision in enumerate(decisions):
            fitted = ~failed[:, at] & ~np.isnan(estimates[:, at])
            design = design_of(draws[fitted], past)
            if isinstance(design, Rotated) and not fitted.all():  # failures break the rotation
                design = Independent()
            place = {"quantity": name, "year": int(years[at]), "decision": decision}
            errors = _errors(estimates[fitted, at], truth[fitted, at], design)
            rows.append(
                place | {"fits": int(fitted.sum()), "failed": int(failed[:, at].sum())} | errors
            )
    table = pd.DataFrame(rows)
    table.attrs["notes"] = _notes(estimator, kind, delay)
    return table


def _truth(
    projection: xr.Dataset, history: xr.Dataset, variable: str, years: np.ndarray
) -> np.ndarray:
    """By (replicate, year). A first decision may look back into the conditioned years."""
    if "year" not in projection[variable].dims:
        return np.repeat(projection[variable].values[:, None], years.size, axis=1)
    truth = np.full((projection.sizes["replicate"], years.size), np.nan)
    for source, rows in ((history, projection["draw"].values), (projection, slice(None))):
        at = source.indexes["year"].get_indexer(pd.Index(years))
        values = source.variables[variable].transpose(..., "year").values
        truth[:, at >= 0] = values[:, at[at >= 0]][rows]
    return truth


def _errors(estimate: np.ndarray, truth: np.ndarray, design: Design) -> dict[str, Any]:
    names = ("truth", "estimate", "bias", "se", "rmse", "median_relative_error")
    if not estimate.size:
        return dict.fromkeys(names, np.nan)
    error, positive = estimate - truth, truth > 0
    relative = np.median(error[positive] / truth[positive]) if positive.any() else np.nan
    spread = design.standard_error(error), np.sqrt(np.mean(error**2))
    values = truth.mean(), estimate.mean(), error.mean(), *spread, relative
    return dict(zip(names, values, strict=True))


def _notes(estimator: type[Estimator], model: ModelKind, delay: float) -> list[str]:
    if estimator.reads_truth:
        return ["Every estimate is of the year of the last catch that a decision saw."]
    year = "the year after" if estimator.years_after_catch else "the start of the year of"
    notes = [
        f"Biomass is that of {year} the last catch that a decision saw, and F/Fmsy that "
        "of the catch's own year. Failed fits are counted, and left out of the errors."
    ]
    if estimator.timing_note:
        notes.append(estimator.timing_note)
    if estimator.estimates_fished_biomass and model.has_spawning_biomass:
        notes.append(
            "A production model's biomass is not SSB: it is the biomass that the indices follow. "
            "Here biomass, k, depletion and ssb_ssbmsy are set against SSB, so part of their "
            "bias is a difference of definition."
        )
        notes.append(
            "True SSB is interpolated to 1 January, in logarithms, between two spawning seasons."
            if delay
            else "True SSB is as the operating model reports it for that year."
        )
    return notes
