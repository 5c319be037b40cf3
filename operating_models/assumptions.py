"""What a projection assumes about the future, for every kind of operating model."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field, NonNegativeFloat, model_validator

from mse.core.errors import InputError
from operating_models.robustness import Correlation, Robustness

Share = Annotated[float, Field(ge=0)]
SeasonMean = Literal["geometric", "arithmetic"]

# A gap between past and future mean recruitment is pointed out from this size.
_NOTABLE_SHIFT = 0.05
_FEWEST_PAIRS = 5


class Future(Robustness):
    """How the projected years differ. A key about indices takes one value, or a table by index."""

    recruitment_mean: float | Literal["fitted", "unchanged"] = 0.0
    """The mean log deviation, on top of any bias correction. `fitted` carries on each draw's past
    mean recruitment. `unchanged`, which `recruitment_sd` alone implies, keeps mean recruitment as
    it was. Reference points do not move."""
    recruitment_sd: NonNegativeFloat | Literal["fitted"] | None = None
    """The marginal SD of the log deviations, by default σr. `fitted` takes that of each draw's
    past."""
    recruitment_autocorrelation: Correlation | Literal["fitted"] | None = None
    """Their correlation between years, by default the draws' mean. `fitted` takes each draw's
    own."""
    bias_correction: bool | None = None
    """Makes the curve the mean of future recruitment, not its median. The default is as fitted."""
    season_mean: SeasonMean = "geometric"
    """The `geometric` or `arithmetic` mean that turns an index's seasons into a year."""
    share_years: tuple[int, int] | None = None
    """The span whose catches share a TAC among fleets and seasons, by default the last three
    years."""
    shares: dict[str, Share | tuple[Share, ...]] | None = None
    """States those shares by fleet, each a number or one for each season. They are scaled to sum to
    1."""

    @model_validator(mode="before")
    @classmethod
    def _keep_the_mean(cls, given: Any) -> Any:
        # Spelled out, so that a stored study still tells an unstated mean from a stated 0.
        if not isinstance(given, Mapping) or given.get("recruitment_sd") is None:
            return given
        centred = "recruitment_mean" in given or given.get("bias_correction") is not None
        return given if centred else {**given, "recruitment_mean": "unchanged"}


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


def future_sd(future: Future, own_sd: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """Each draw's SD of future log deviations, given its `fitted(draw, year)` ones."""
    if future.recruitment_sd == "fitted":
        return _sd(fitted)
    return own_sd if future.recruitment_sd is None else np.full_like(own_sd, future.recruitment_sd)


def future_log_mean(
    future: Future, sd: np.ndarray, own_sd: np.ndarray, corrected: bool, past_level: np.ndarray
) -> np.ndarray:
    """Each draw's mean log deviation μ. The arithmetic mean over the curve is exp(μ + σ²/2).

    `own_sd` and `corrected` are the model's own, and `past_level` is the log of the arithmetic
    mean that "fitted" carries on.
    """
    corrected = corrected if future.bias_correction is None else future.bias_correction
    if future.recruitment_mean == "fitted":
        return past_level - 0.5 * sd**2
    correction = -0.5 * sd**2 if corrected else np.zeros_like(sd)
    if future.recruitment_mean != "unchanged":
        return future.recruitment_mean + correction
    # An SD of 0 asks for the deterministic model, which lies on the curve.
    return correction if corrected else np.where(sd > 0, 0.5 * (own_sd**2 - sd**2), 0.0)


def _sd(fitted: np.ndarray) -> np.ndarray:
    return fitted.std(axis=1, ddof=min(1, fitted.shape[1] - 1))


def _autocorrelation(
    future: Future, deviations: xr.DataArray, informed: Sequence[int], weights: np.ndarray | None
) -> tuple[np.ndarray | float, str]:
    if future.recruitment_autocorrelation == "fitted":
        return lag_one_autocorrelation(deviations.values), "the mean of each draw's own"
    if future.recruitment_autocorrelation is not None:
        return future.recruitment_autocorrelation, "as stated"
    if not informed or max(informed) - min(informed) < _FEWEST_PAIRS:
        return 0.0, "assumed, since the data inform too few years"
    # An unbroken span, since the informed years picked out alone are no fair sample.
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
    fitted = deviations.values
    past = np.exp(fitted).mean(axis=1)
    sd = future_sd(future, sigma_r, fitted)
    mean = future_log_mean(future, sd, sigma_r, bias_corrected, np.log(past))
    autocorrelation, source = _autocorrelation(future, deviations, informed_years, weights)
    variables = {
        "recruitment_mean": mean,
        "recruitment_sd": sd,
        "recruitment_autocorrelation": np.full_like(sd, autocorrelation),
        "last_deviation": fitted[:, -1],
    }
    dataset = xr.Dataset({name: ("draw", values) for name, values in variables.items()})
    if future.recruitment_deviations:
        return dataset, []

    def average(values: np.ndarray) -> float:
        return float(np.average(values, weights=weights))

    level, (first, last) = average(np.exp(mean + 0.5 * sd**2)), deviations["year"].values[[0, -1]]
    notes = [
        f"Future log recruitment deviations have mean {average(mean):z.2f}, SD {average(sd):.2f} "
        f"and autocorrelation {average(variables['recruitment_autocorrelation']):z.2f} ({source}), "
        f"so recruitment averages {level:.2f} times the stock-recruit curve. In {first}–{last} it "
        f"averaged {average(past):.2f} times the curve, and the fitted deviations have SD "
        f"{average(_sd(fitted)):.2f}, beside a σR of {average(sigma_r):.2f}."
        + " Reference points do not move with the mean."
        * (future.recruitment_mean not in (0, "unchanged"))
    ]
    if abs(shift := level / average(past) - 1) >= _NOTABLE_SHIFT:
        notes.append(
            f"Mean future recruitment is {abs(shift):.0%} {'higher' if shift > 0 else 'lower'} "
            "than in the past at the same SSB. To carry the past on, set "
            'future.recruitment_mean = "fitted".'
        )
    return dataset, notes
