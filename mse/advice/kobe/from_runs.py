"""Estimates and forecasts from folders of Stock Synthesis runs."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse.advice.kobe.estimates import RATIOS, VALUES, Estimates, listed
from mse.core.errors import InputError
from mse.readers.ss3.files import find_file, list_folder
from mse.readers.ss3.runs import factors, read_runs
from mse.readers.ss3.status import read_status

OWN_FORECAST = "as forecast"

_DIAGNOSTIC = re.compile(r"^\.|retro|jitter|profile|mcmc|aspm|hindcast", re.IGNORECASE)
_SAME_FIT = 0.01

Forecasts = dict[str, dict[str, xr.Dataset]]
"""By model and catch level."""


def run_estimates(
    runs: Mapping[str, Path], matrix: bool | None, skip_broken: bool, workers: int | None
) -> Estimates:
    """With `matrix` None, forecasts are taken if the folders are laid out by catch level."""
    fits, warnings = read_runs(_usable_status, runs, skip_broken=skip_broken, workers=workers)
    forecasts: Forecasts = {}
    if regrouped := _as_catch_levels(fits, runs):
        fits = {name: next(iter(levels.values())) for name, levels in regrouped.items()}
        forecasts = regrouped
    elif matrix is not False:
        try:
            forecasts = _from_subfolders(fits, runs, workers)
        except InputError as error:
            if matrix:
                raise
            warnings.append(f"The runs' subfolders give no Kobe II matrix. {error}")
    if matrix and not forecasts:
        forecasts = {name: {OWN_FORECAST: fit} for name, fit in fits.items()}
    estimates = Estimates(
        pd.concat([_rows(fit).assign(model=name) for name, fit in fits.items()], ignore_index=True),
        {name: int(fit.attrs["final_year"]) for name, fit in fits.items()},
        factors(list(fits)),
        input_hashes={name: fit.attrs["input_hashes"] for name, fit in fits.items()},
        warnings=warnings + _warnings(fits, forecasts),
    )
    if forecasts and matrix is not False:
        parts = []
        for name, levels in forecasts.items():
            for level, run in levels.items():
                rows = _rows(run).assign(model=name, catch_level=level)
                parts.append(rows[rows["year"] > run.attrs["final_year"]])
                if level != OWN_FORECAST:
                    estimates.input_hashes[f"{name}/{level}"] = run.attrs["input_hashes"]
        estimates.forecasts = pd.concat(parts, ignore_index=True)
    return estimates


def _usable_status(folder: Path) -> xr.Dataset:
    status = read_status(folder)
    if np.isnan(_final_ratios(status)).any():
        year, why = status.attrs["final_year"], " ".join(status.attrs["warnings"])
        raise InputError(f"{folder}: the run gives no status for {year}. {why}")
    return status


def _final_ratios(status: xr.Dataset) -> np.ndarray:
    return status[RATIOS].sel(year=status.attrs["final_year"]).to_array().values


def _rows(status: xr.Dataset) -> pd.DataFrame:
    return status[VALUES].to_dataframe().reset_index()


def _same_fit(one: xr.Dataset, other: xr.Dataset, tolerance: float = _SAME_FIT) -> bool:
    return one.attrs["final_year"] == other.attrs["final_year"] and np.allclose(
        _final_ratios(one), _final_ratios(other), rtol=tolerance, atol=0
    )


def _as_catch_levels(fits: Mapping[str, xr.Dataset], runs: Mapping[str, Path]) -> Forecasts:
    """Runs that are not models but forecasts: siblings with one fit and different catches."""
    groups: Forecasts = defaultdict(dict)
    for name, fit in fits.items():
        parent, _, level = name.rpartition("/")
        groups[parent or runs[name].resolve().parent.name][level] = fit
    for first, *others in (list(levels.values()) for levels in groups.values()):
        if not all(_same_fit(first, other, 1e-3) and _differ(first, other) for other in others):
            return {}
    return dict(groups) if len(groups) < len(fits) else {}


def _differ(one: xr.Dataset, other: xr.Dataset) -> bool:
    catches = (catch.values for catch in xr.align(one["catch"], other["catch"]))
    return not np.allclose(next(catches), next(catches), rtol=_SAME_FIT, equal_nan=True)


def _from_subfolders(
    fits: Mapping[str, xr.Dataset], runs: Mapping[str, Path], workers: int | None
) -> Forecasts:
    """The layout of Winker et al.: in each model's folder, a run for each catch level."""
    folders = {name: _subfolders(runs[name]) for name in fits}
    levels = list(dict.fromkeys(level for found in folders.values() for level in found))
    if not levels:
        return {}
    wanted = {f"{name}/{level}": runs[name] / level for name in fits for level in levels}
    if absent := [f"{n}/{level}" for n in fits for level in levels if level not in folders[n]]:
        raise InputError(
            f"There is no Report.sso in {listed(absent)}. Give each model the same catch levels."
        )
    read = read_runs(read_status, wanted, workers=workers)[0]
    if other := [key for key, run in read.items() if not _same_fit(run, fits[_model(key)])]:
        raise InputError(
            f"The final status in {listed(other)} is not its model's. Keep only forecasts of "
            "that fit in a model's folder."
        )
    return {name: {level: read[f"{name}/{level}"] for level in levels} for name in fits}


def _model(key: str) -> str:
    return key.rpartition("/")[0]


def _subfolders(run: Path) -> Sequence[str]:
    inside = list_folder(run) if run.is_dir() else []
    folders = (each for each in inside if each.is_dir() and not _DIAGNOSTIC.search(each.name))
    return [folder.name for folder in folders if find_file(folder, "Report.sso")]


def _warnings(fits: Mapping[str, xr.Dataset], forecasts: Forecasts) -> list[str]:
    """Each warning once, with the runs that it concerns."""
    concerned = defaultdict(list)
    for name, fit in fits.items():
        for text in fit.attrs["warnings"]:
            concerned[text].append(name)
        for level, run in forecasts.get(name, {}).items():
            for text in run.attrs["warnings"]:
                # Forecasts are usually run without a Hessian, and a grid's matrix needs none.
                if text not in fit.attrs["warnings"] and "Hessian" not in text:
                    concerned[text].append(f"{name}/{level}")
    return [f"{listed(names)}: {text}" for text, names in concerned.items()]
