"""From a fit's single axis of steps to years and seasons."""

import numpy as np
import xarray as xr

ONLY_FLEET = "all"


def by_season(values: xr.DataArray) -> xr.DataArray:
    """The same values with `step` split into `(year, season)`. The years must be whole."""
    ordered = values.transpose("step", ...)
    years, others = np.unique(values["year"].values), ordered.dims[1:]
    table = ordered.values.reshape(years.size, -1, *ordered.shape[1:])
    coords = {name: values[name].values for name in others if name in values.coords}
    coords |= {"year": years, "season": np.arange(1, table.shape[1] + 1)}
    return xr.DataArray(table, coords, ("year", "season", *others))


def fleet_catch(data: xr.Dataset) -> xr.DataArray:
    """The catch in tonnes by `(year, season, fleet)`, all of it by one fleet."""
    return by_season(data["catch"]).expand_dims(fleet=[ONLY_FLEET], axis=-1)
