"""MSY, or its proxy, for a catch that is shared among seasons as the projections share it."""

import numpy as np
import xarray as xr
from scipy.optimize import elementwise

from mse.core.errors import InputError
from operating_models.production.year import fish_year
from procedures.production.assessment import AssessmentModel


def msy_under_shares(dynamics: AssessmentModel, fit: xr.Dataset, shares: np.ndarray) -> xr.Dataset:
    """Each draw's `msy`, `ssb_msy` on 1 January, and `pressure_at_msy` over the fit's Fmsy.

    Under equal shares they are the fit's own. Otherwise biomass rises and falls within the year,
    and MSY is the largest annual catch under which it returns to where it started.
    """
    if np.ptp(shares) <= 1e-12:
        return fitted_points(fit)
    guess = fit["b_msy"].values / fit["k"].values
    return _points(dynamics, fit, shares, *_best_cycle(dynamics, fit["r"].values, guess, shares))


def fitted_points(fit: xr.Dataset) -> xr.Dataset:
    """As `msy_under_shares`, for the fit's own MSY."""
    return _labelled(fit["msy"].values, fit["b_msy"].values, np.ones(fit.sizes["draw"]))


def proxy_under_shares(
    dynamics: AssessmentModel, fit: xr.Dataset, shares: np.ndarray, depletion: float
) -> xr.Dataset:
    """As `msy_under_shares`, for the catch that returns biomass to `depletion` times K."""
    start = np.full(fit.sizes["draw"], depletion)
    catch = _sustainable(dynamics, start, fit["r"].values, shares)
    if not (catch > 0).all():
        raise InputError(
            f"reference_points.depletion is {depletion:g}, and in some draws no catch holds the "
            "stock there. Give a higher one."
        )
    return _points(dynamics, fit, shares, start, catch)


def _points(
    dynamics: AssessmentModel,
    fit: xr.Dataset,
    shares: np.ndarray,
    depletion: np.ndarray,
    catch: np.ndarray,
) -> xr.Dataset:
    year, k = fish_year(dynamics, depletion, fit["r"].values, catch, shares), fit["k"].values
    return _labelled(year.catch * k, depletion * k, year.f_fmsy)


def _labelled(msy: np.ndarray, biomass: np.ndarray, pressure: np.ndarray) -> xr.Dataset:
    points = {"msy": msy, "ssb_msy": biomass, "pressure_at_msy": pressure}
    return xr.Dataset({name: ("draw", values) for name, values in points.items()})


def _sustainable(
    dynamics: AssessmentModel, depletion: np.ndarray, r: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """The annual catch over K under which biomass returns to `depletion` on 1 January."""

    def surplus(catch: np.ndarray, depletion: np.ndarray, r: np.ndarray) -> np.ndarray:
        start, rate, asked = (each.flatten() for each in (depletion, r, catch))
        end = fish_year(dynamics, start, rate, asked, shares).next_depletion
        return end.reshape(depletion.shape) - depletion

    return elementwise.find_root(surplus, (0.0, 1.0 + r), args=(depletion, r)).x


def _best_cycle(
    dynamics: AssessmentModel, r: np.ndarray, guess: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The depletion on 1 January whose sustainable catch is largest, and that catch over K."""

    def loss(depletion: np.ndarray, r: np.ndarray) -> np.ndarray:
        return -_sustainable(dynamics, depletion, r, shares)

    step = 0.1 * np.minimum(guess, 1 - guess)
    around = elementwise.bracket_minimum(
        loss, guess, xl0=guess - step, xr0=guess + step, xmin=0.0, xmax=1.0, args=(r,)
    )
    best = elementwise.find_minimum(loss, around.bracket, args=(r,), tolerances={"xrtol": 1e-6})
    if not best.success.all():
        raise InputError(
            f"MSY under the seasons' shares of the catch was not found for a draw with r = "
            f"{r[~best.success][0]:.3g}. Give more even future.shares, or set tables.annual = true."
        )
    return best.x, -best.f_x
