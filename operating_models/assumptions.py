"""What a projection assumes about the future, for every kind of operating model."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from mse.core.errors import InputError
from operating_models.robustness import Robustness

Share = Annotated[float, Field(ge=0)]

# A gap between past and future mean recruitment is pointed out from this size.
_NOTABLE_SHIFT = 0.05
_FEWEST_PAIRS = 5


class Future(Robustness):
    """Settings that change projections and leave the conditioning as it is."""

    recruitment_mean: float | Literal["fitted"] = 0.0
    """Mean log deviation from the curve, on top of any bias correction; or the fitted mean.
    Reference points do not move with it."""
    recruitment_sd: float | None = Field(None, ge=0)
    """Marginal SD of the log deviations. By default, each draw's own σr."""
    recruitment_autocorrelation: float | None = Field(None, gt=-1, lt=1)
    """By default, that of the fitted deviations in the years that the data inform."""
    share_years: tuple[int, int] | None = None
    """First and last year whose catches share out a TAC. By default, the last three."""
    shares: dict[str, Share | tuple[Share, ...]] | None = None
    """Stated shares by fleet, each a number or one for each season. They are scaled to sum to 1."""


def catch_shares(future: Future, catch: xr.DataArray) -> tuple[xr.DataArray, str]:
    """Each (season, fleet)'s share of a TAC, with a sentence that says where it comes from."""
    years = catch["year"].values
    first, last = future.share_years or (max(years[0], years[-1] - 2), years[-1])
    if not years[0] <= first <= last <= years[-1]:
        raise InputError(
            f"future.share_years is {first} to {last}, but the catches run from {years[0]} to "
            f"{years[-1]}. Give a first and a last year within them."
        )
    shares = catch.sel(year=slice(first, last)).sum("year").transpose("season", "fleet")
    source = f"as in the catches of {first}–{last}"
    if future.shares is not None:
        shares, source = _stated_shares(future.shares, shares), "as stated in the study"
    if not shares.sum() > 0:
        raise InputError(
            f"Every catch share is zero ({source}). Set future.share_years to years with catch, "
            "or give future.shares."
        )
    shares = (shares / shares.sum()).drop_attrs().reset_coords(drop=True)
    return shares, f"Assumed: future catch is shared among fleets and seasons {source}."


def _stated_shares(
    stated: dict[str, float | tuple[float, ...]], recent: xr.DataArray
) -> xr.DataArray:
    fleets, seasons = list(recent["fleet"].values), recent.sizes["season"]
    if set(stated) != set(fleets):
        raise InputError(
            f"future.shares names {', '.join(stated)}, but the fleets are {', '.join(fleets)}. "
            "Give a share for each, with 0 for one that stops fishing."
        )
    shares = xr.zeros_like(recent, dtype=float)
    for fleet, share in stated.items():
        if isinstance(share, tuple):
            if len(share) != seasons:
                raise InputError(
                    f"future.shares.{fleet} has {len(share)} numbers. Give one, or one for each "
                    f"of the {seasons} seasons."
                )
            shares.loc[:, fleet] = np.array(share)
        else:
            pattern = recent.sel(fleet=fleet).values
            pattern = pattern if pattern.sum() > 0 else np.ones(seasons)
            shares.loc[:, fleet] = share * pattern / pattern.sum()
    return shares


def lag_one_autocorrelation(series: np.ndarray) -> np.ndarray:
    """Along the last axis, about each series' own mean, over the pairs with no NaN.

    The usual estimate r from n values is too low by about (1 + 4r)/n (Marriott and Pope 1954),
    which is added back. The result is held within ±0.95, and is 0 with too few pairs.
    """
    seen = np.isfinite(series)
    count = np.maximum(seen.sum(-1), 1)
    centred = np.where(seen, series - (np.nansum(series, -1) / count)[..., None], 0.0)
    pairs = (seen[..., 1:] & seen[..., :-1]).sum(-1)
    # Scaled so that a series with no gaps gets the usual estimate, and gaps do not shrink it.
    products = (centred[..., 1:] * centred[..., :-1]).sum(-1) * (count - 1)
    squares = (centred**2).sum(-1) * pairs
    usable = (pairs >= _FEWEST_PAIRS) & (squares > 0)
    usual = products / np.where(usable, squares, 1)
    return np.clip(np.where(usable, usual + (1 + 4 * usual) / count, 0.0), -0.95, 0.95)


def _fitted_autocorrelation(
    deviations: xr.DataArray, informed: Sequence[int], weights: np.ndarray | None
) -> tuple[float, str]:
    """Over the unbroken span of informed years, since those picked out alone are no fair sample."""
    if not informed or max(informed) - min(informed) < _FEWEST_PAIRS:
        return 0.0, "assumed, since the data inform too few years"
    span = deviations.sel(year=slice(min(informed), max(informed)))
    source = f"from {min(informed)}–{max(informed)}, the years that the data inform"
    return float(np.average(lag_one_autocorrelation(span.values), weights=weights)), source


def future_recruitment(
    future: Future,
    deviations: xr.DataArray,
    sigma_r: np.ndarray,
    informed_years: Sequence[int],
    bias_corrected: bool,
    weights: np.ndarray | None = None,
) -> tuple[xr.Dataset, list[str]]:
    """The recruitment variables of an operating model, and notes that state them.

    `deviations(draw, year)` are the fitted logs of recruitment over the curve. Means over draws
    use their `weights`, which are equal by default.
    """
    sd = sigma_r if future.recruitment_sd is None else np.full_like(sigma_r, future.recruitment_sd)
    correction = -0.5 * sd**2 if bias_corrected else np.zeros_like(sd)
    fitted = deviations.values.mean(axis=1)
    stated = future.recruitment_mean
    mean = fitted if stated == "fitted" else stated + correction
    autocorrelation, source = future.recruitment_autocorrelation, "as stated"
    if autocorrelation is None:
        autocorrelation, source = _fitted_autocorrelation(deviations, informed_years, weights)
    future_mean, past_mean, mean_sd = (
        np.average(each, weights=weights) for each in (mean, fitted, sd)
    )
    notes = [
        f"Future log recruitment deviations have mean {future_mean:.2f}, SD {mean_sd:.2f} and "
        f"autocorrelation {autocorrelation:.2f} ({source}). The stock-recruit curve is a "
        f"{'mean' if bias_corrected else 'median'}."
        + (" Reference points do not move with this mean." if stated != 0 else "")
    ]
    shift = float(np.expm1(future_mean - past_mean))
    if abs(shift) >= _NOTABLE_SHIFT:
        notes.append(
            f"The fitted deviations average {past_mean:.2f}, so future recruitment is "
            f"{abs(shift):.0%} {'higher' if shift > 0 else 'lower'} than in the past at the same "
            'SSB. To carry the past on, set future.recruitment_mean = "fitted".'
        )
    variables = {
        "recruitment_mean": mean,
        "recruitment_sd": sd,
        "recruitment_autocorrelation": np.full_like(sd, autocorrelation),
        "last_deviation": deviations.values[:, -1],
    }
    return xr.Dataset({name: ("draw", values) for name, values in variables.items()}), notes
