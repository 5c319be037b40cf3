"""Whether a production model's settings and data can make an operating model."""

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from operating_models.annual_indices import FEWEST_INDEX_YEARS
from operating_models.assumptions import catch_shares
from operating_models.production.seasons import by_season, fleet_catch
from operating_models.production.settings import ProductionSettings


def check(settings: ProductionSettings, data: xr.Dataset) -> None:
    _check_whole_years(data)
    for name in settings.indices:
        _check_index(name, data)
    settings.model.check(data.sel(index=list(settings.indices)))
    catch_shares(settings.future, fleet_catch(data))


def _check_whole_years(data: xr.Dataset) -> None:
    seasons = data.attrs["seasons"]
    for year, count in zip(*np.unique(data["year"].values, return_counts=True), strict=True):
        if count != seasons:
            raise InputError(
                f"The catch of {year} covers {count} of {seasons} seasons, but an operating model "
                "needs whole years. Complete the year, or leave it out with tables.years."
            )


def _check_index(name: str, data: xr.Dataset) -> None:
    known = data["index"].values.tolist()
    if name not in known:
        raise InputError(f"There is no index named {name!r}. Choose from: {', '.join(known)}.")
    years = int(by_season(data["observed"].sel(index=name)).notnull().any("season").sum())
    if years < FEWEST_INDEX_YEARS:
        raise InputError(
            f"The index {name!r} has values in {years} of the years used, but "
            f"{FEWEST_INDEX_YEARS} are needed to simulate its error. Remove it from `indices`."
        )
