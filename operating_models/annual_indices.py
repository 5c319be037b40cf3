"""The annual indices that procedures see, and how each draw's abundance relates to them."""

from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from operating_models.assumptions import SeasonMean, lag_one_autocorrelation

FEWEST_INDEX_YEARS = 3
"""To simulate an index's error. Two would give an SD, but one that is too often near zero."""


def season_effects(observed: xr.DataArray, mean: SeasonMean = "geometric") -> xr.DataArray:
    """Each (season, index)'s log level, from ln I = year effect + season effect by least squares.

    A season that was seen only in good years is thus not mistaken for a good season. The levels
    average zero, so that the index keeps its own scale when years are added. NaN for a season
    that an index never covers. They carry the kind of `mean` that makes a year of seasons.

    Seasons that no year links cannot be compared. Each linked group then averages zero, so that
    the values stand as they are, and the attribute `unlinked` names the index.
    """
    logs = np.log(observed.transpose("index", "year", "season").values)
    effects = np.full((logs.shape[2], logs.shape[0]), np.nan)
    attrs: dict[str, Any] = {"mean": mean}
    for i, table in enumerate(logs):
        years, seasons = np.nonzero(np.isfinite(table))
        if years.size:
            design = np.hstack([np.eye(len(table))[years], np.eye(table.shape[1])[seasons]])
            fit = np.linalg.lstsq(design, table[years, seasons])[0]
            levels, groups = fit[len(table) :], _linked_seasons(np.isfinite(table))
            for group in groups:
                effects[group, i] = levels[group] - levels[group].mean()
            if len(groups) > 1:
                attrs.setdefault("unlinked", []).append(str(observed["index"].values[i]))
    coords = {"season": observed["season"].values, "index": observed["index"].values}
    return xr.DataArray(effects, coords, ("season", "index"), attrs=attrs)


def _linked_seasons(seen: np.ndarray) -> np.ndarray:
    """Masks of the groups of seasons that share years of `seen(year, season)`, directly or not."""
    linked = np.linalg.matrix_power(seen.T @ seen, seen.shape[1])
    return np.unique(linked[seen.any(axis=0)], axis=0)


def unlinked_warnings(history: xr.Dataset, names: Collection[str]) -> list[str]:
    """For each of the named indices of an operating model whose seasons cannot be compared."""
    effects = history.get("season_effect", xr.DataArray())
    return [
        f"{name} moves to other seasons with no year of overlap, so its annual values assume that "
        "catchability stayed the same. If it did not, split it into two indices."
        for name in effects.attrs.get("unlinked", ())
        if name in names
    ]


def annual_index(observed: xr.DataArray, effects: xr.DataArray) -> xr.DataArray:
    """The mean of each year's seasons, of the kind that `effects` carry. A gap does not move it.

    With e the seasons' levels, it is the geometric mean of I/e, or else mean(e) ΣI/Σe with sums
    over the seasons seen. Each is the plain mean of a year that has every season.
    """
    observed, levels = observed.reset_coords(drop=True), xr.ufuncs.exp(effects).drop_attrs()
    annual = geometric_mean(observed / levels)
    if effects.attrs.get("mean") == "arithmetic":
        seen = (observed / levels).notnull()
        ratio = observed.where(seen).mean("season") / levels.where(seen).mean("season")
        annual = ratio * levels.mean("season")
    return annual.transpose("year", "index")


def geometric_mean(values: xr.DataArray) -> xr.DataArray:
    """Over the seasons that are not NaN."""
    return xr.ufuncs.exp(xr.ufuncs.log(values).mean("season"))


def index_process(annual: xr.DataArray, abundance: xr.DataArray, trend: np.ndarray) -> xr.Dataset:
    """The variables from which each draw continues each index.

    ln I(y) = ln q + trend × (y − last year) + ln X(y) + e(y), with ln q the mean residual, X the
    `abundance(draw, year, index)`, and e an AR(1) process. It is described at the annual scale
    because seasons of one year share much of their error, which is what a procedure meets.
    """
    years = annual["year"].values
    logs = np.log(abundance.transpose("draw", "index", "year").values)
    residuals = np.log(annual.values.T) - logs - trend[:, None] * (years - years[-1])
    log_catchability = np.nanmean(residuals, axis=-1)
    residuals -= log_catchability[..., None]
    last = np.array([np.flatnonzero(np.isfinite(series))[-1] for series in annual.values.T])
    variables = {
        "log_catchability": log_catchability,
        "catchability_trend": trend,
        "residual_sd": np.nanstd(residuals, axis=-1, ddof=1),
        "residual_autocorrelation": lag_one_autocorrelation(residuals),
        "last_residual": residuals[:, np.arange(last.size), last],
        "last_residual_year": years[last],
    }
    return xr.Dataset(
        {
            name: (("draw", "index"), np.broadcast_to(values, log_catchability.shape).copy())
            for name, values in variables.items()
        }
    )
