"""One stock's data and a model's settings, as the kernels take them."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from procedures.production.curves import Curve
from procedures.production.state_space.layout import Priors, Series
from procedures.production.state_space.series import make_series
from procedures.production.state_space.specification import Specification


class Problem(NamedTuple):
    """The series has one step more than the data if an index is taken during a step."""

    curve: Curve
    priors: Priors
    series: Series
    seasons: int
    catch_unit: float
    """The largest annual catch."""
    index_sd: np.ndarray
    """By (step, index), with any fixed extra SD."""
    timing: np.ndarray
    used: np.ndarray
    """Whether each index has any value."""


def annual_catch(data: xr.Dataset) -> np.ndarray:
    year = data["year"].values
    return np.bincount((year - year.min()).astype(int), data["catch"].values)


def pose(model: Specification, data: xr.Dataset) -> Problem:
    seasons, annual = int(data.attrs["seasons"]), annual_catch(data)
    unit = float(annual.max())
    names = [str(name) for name in data["index"].values]
    catch = data["catch"].values.astype(float) / unit
    observed = data["observed"].transpose("step", "index").values.astype(float)
    sd = np.full(observed.shape, model._observation_sds(names))
    if "observation_sd" in data:
        given = data["observation_sd"].transpose("step", "index").values
        sd = np.where(np.isnan(given), sd, given)
    sd, timing = np.hypot(sd, model._extra_sds(names)), model.timing(names)
    used = ~np.isnan(observed).all(axis=0)
    more = int(timing.any())
    indices, sds = (
        np.pad(values[:, used], ((0, more), (0, 0)), constant_values=fill)
        for values, fill in ((observed, np.nan), (sd, 1.0))
    )
    series = make_series(np.pad(catch, (0, more)), indices, sds, timing[used])
    priors = model._with_stock_priors(
        model._priors(unit, seasons), annual, int(data["year"][0]), seasons
    )
    return Problem(model._curve(), priors, series, seasons, unit, sd, timing, used)
