"""The settings that an ABC model takes from the assessment whose run gave its data."""

import json
from typing import Any

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from operating_models.abc.options import Index, NormalPrior, SampleSize, SigmaPrior
from operating_models.abc.settings import AbcSettings

_NEEDED = ("steepness", "natural_mortality", "sigma_r")
_SETTLING = {"recruitment_season", "recruitment_shares"}
_NOTABLE_DIFFERENCE = 0.01


def assessment_of(data: xr.Dataset) -> dict[str, Any]:
    """The run's `settings`, `index_units`, `history`, `own_fleets` and `notes`, if any."""
    return json.loads(data.attrs.get("assessment", "{}"))


def taken_from_run(model: AbcSettings, data: xr.Dataset) -> tuple[dict[str, Any], list[str]]:
    """The run's values of the keys that a study leaves out, and notes on all that it gives."""
    run = assessment_of(data)
    own = run.get("settings", {})
    stated = {key for key in model.model_fields_set if getattr(model, key) is not None}
    stated |= _SETTLING if stated & _SETTLING else set()
    taken = {
        key: tuple(value) if isinstance(value, list) else value
        for key, value in own.items()
        if key not in stated
    }
    if missing := [key for key in _NEEDED if key not in {*stated, *taken}]:
        source = "The run gives none that this model can use" if run else "Tables give none"
        raise InputError(
            f"{', '.join(missing)}: {'is' if len(missing) == 1 else 'are'} missing. {source}, so "
            "state a value or a prior."
        )
    notes = list(run.get("notes", ()))
    if taken:
        listing = ", ".join(f"{key} = {_shown(value)}" for key, value in taken.items())
        notes.append(f"Taken from the assessment, as fixed values: {listing}.")
    if differing := [each for key in own if key in stated if (each := _differs(model, key, own))]:
        notes.append(f"The study differs from the assessment in {'; '.join(differing)}.")
    if run.get("own_fleets") and "cap" not in model.lengths.model_fields_set:
        # The default of 0.8 suits a few fleets, and a run may have dozens.
        cap = SampleSize(sample_size=20, summed=True)
        taken["lengths"] = model.lengths.model_copy(update={"cap": cap})
    indices = [_in_units(each, run.get("index_units", {}), notes) for each in model.indices]
    return taken | {"indices": tuple(indices)}, notes


def _shown(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(f'{each:.2f}' for each in value)}]"
    return f"{value:.4g}"


def _differs(model: AbcSettings, key: str, own: dict[str, Any]) -> str:
    theirs, name = own[key], key
    if key in _SETTLING:
        name = "recruitment_shares" if model.recruitment_shares else "recruitment_season"
    ours, centre = getattr(model, name), ""
    if isinstance(ours, NormalPrior | SigmaPrior):
        from operating_models.abc.priors import sigma_r_median  # brings in numba

        ours = ours.mean if isinstance(ours, NormalPrior) else sigma_r_median(model)
        centre = "a prior centred on "
    if np.shape(ours) == np.shape(theirs) and np.allclose(ours, theirs, _NOTABLE_DIFFERENCE, 0):
        return ""
    theirs = f"{key} = {_shown(theirs)}" if name != key else _shown(theirs)
    return f"{name} ({centre}{_shown(ours)}, against {theirs})"


def _in_units(index: Index, units: dict[str, str], notes: list[str]) -> Index:
    theirs, is_stated = units.get(index.name), "units" in index.model_fields_set
    if theirs == "mixed" and not is_stated:
        raise InputError(
            f"indices: {index.name!r} joins series in numbers and in biomass. Split it in "
            f'ss3.fleets, or state its units, as {{ name = "{index.name}", units = "numbers" }}.'
        )
    if theirs is None or theirs == "mixed":
        return index
    if not is_stated:
        notes.append(f"The index {index.name} is fitted in {theirs}, as in the assessment.")
        return index.model_copy(update={"units": theirs})
    if index.units != theirs:
        notes.append(
            f"The index {index.name} is fitted in {index.units}, as stated, but is in {theirs} in "
            "the assessment."
        )
    return index


def assessment_node(data: xr.Dataset) -> dict[str, xr.Dataset]:
    """The run's own history as a node of the model's tree, if the data came from a run."""
    if not (history := assessment_of(data).get("history")):
        return {}
    series = {name: ("assessed_year", values) for name, values in history.items() if name != "year"}
    return {"assessment": xr.Dataset(series, {"assessed_year": history["year"]})}
