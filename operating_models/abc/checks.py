"""Whether an ABC model's settings suit its data."""

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from operating_models.abc.loess import FEWEST_POINTS, loess_sd
from operating_models.abc.parameters import curve_names, selectivity_medians
from operating_models.abc.settings import AbcSettings
from operating_models.assumptions import catch_shares


def check(model: AbcSettings, data: xr.Dataset) -> None:
    catch_shares(model.future, data["catch"])
    years = data["year"].values
    if model.last_fitted_year is not None and model.last_fitted_year not in years[2:]:
        raise InputError(
            f"last_fitted_year is {model.last_fitted_year}, but {model.source('catch', data)} runs "
            f"from {years[0]} to {years[-1]}. Give one of its years, from the third on."
        )
    data = model.fitted_data(data)
    _check_time(model, data)
    _check_indices(model, data)
    curves = curve_names(data)
    for name in model.selectivity:
        if name not in curves:
            raise InputError(
                f"selectivity.{name} matches no fleet or selectivity group. "
                f"Use one of: {', '.join(curves)}."
            )
    for name in curves:
        selectivity_medians(model, data, name)


def _check_time(model: AbcSettings, data: xr.Dataset) -> None:
    years, seasons = data["year"].values, data.sizes["season"]
    for key in ("spawning_season", "recruitment_season"):
        if getattr(model, key) > seasons:
            raise InputError(
                f"{key} is {getattr(model, key)}, but {model.source('catch', data)} has {seasons} "
                f"season(s). Give a number from 1 to {seasons}."
            )
    shares = model.recruitment_shares
    if shares is not None and (len(shares) != seasons or not sum(shares) > 0):
        raise InputError(
            f"recruitment_shares is {list(shares)}. Give a share for each of the {seasons} "
            "season(s), with at least one above 0."
        )
    if shares and model.recruitment_season != 1:
        raise InputError("recruitment_season and recruitment_shares are both given. Keep one.")
    if years.size < 3:
        raise InputError(
            f"{model.source('catch', data)} has {years.size} year(s). Give at least three."
        )
    if not data["catch"].isel(year=0).sum() > 0:
        raise InputError(
            f"{model.source('catch', data)} has no catch in {years[0]}, whose mix of fleets sets "
            "the initial equilibrium. Start the table in the first year with a catch."
        )
    for name, prior in model.status_priors.items():
        if not years[0] <= prior.span[0] <= prior.span[1] <= years[-1]:
            raise InputError(
                f"status_priors.{name}.years is {prior.years}, but the fitted data run from "
                f"{years[0]} to {years[-1]}. Give a year, or a first and a last year, within them."
            )


def _check_indices(model: AbcSettings, data: xr.Dataset) -> None:
    known, file = list(data["index"].values), model.source("indices", data)
    for index in model.indices:
        if index.name not in known:
            raise InputError(
                f"indices names {index.name!r}, which {file} lacks. Use one of: {', '.join(known)}."
            )
        if model.index_names.count(index.name) > 1:
            raise InputError(f"indices names {index.name!r} twice. Keep one.")
        observed = data["observed"].sel(index=index.name).transpose("year", "season").values
        if np.isfinite(observed).any(axis=1).sum() < 3:
            raise InputError(
                f"Index {index.name!r} in {file} covers fewer than three years. Remove it from "
                "indices, or add values."
            )
        if index.sd is None and not loess_sd(observed) > 1e-3:
            raise InputError(
                f"Index {index.name!r} in {file} is too short or too smooth for a LOESS curve to "
                f"measure its scatter: a season needs {FEWEST_POINTS} years. State its log SD, as "
                f'in indices = [{{ name = "{index.name}", sd = 0.2 }}].'
            )
