"""MSY for a catch that is shared among seasons as the projections share it."""

import numpy as np
import xarray as xr
from scipy.optimize import elementwise

from mse.core.errors import InputError
from operating_models.production.model import fish_year
from procedures.production.assessment import AssessmentModel


def msy_under_shares(dynamics: AssessmentModel, fit: xr.Dataset, shares: np.ndarray) -> xr.Dataset:
    """Each draw's `msy`, `ssb_msy` on 1 January, and `pressure_at_msy` over the fit's Fmsy.

    Under equal shares they are the fit's own. Otherwise biomass rises and falls within the year,
    and MSY is the largest annual catch under which it returns to where it started.
    """
    r, k = fit["r"].values, fit["k"].values
    msy, biomass, pressure = fit["msy"].values, fit["b_msy"].values, np.ones(r.size)
    if np.ptp(shares) > 1e-12:
        depletion, catch = _best_cycle(dynamics, r, biomass / k, shares)
        year = fish_year(dynamics, depletion, r, catch, shares)
        msy, biomass, pressure = year.catch * k, depletion * k, year.f_fmsy
    return xr.Dataset(
        {
            "msy": ("draw", msy, {"units": "t"}),
            "ssb_msy": ("draw", biomass, {"units": "t"}),
            "pressure_at_msy": ("draw", pressure),
        }
    )


def _best_cycle(
    dynamics: AssessmentModel, r: np.ndarray, guess: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The depletion on 1 January whose sustainable catch is largest, and that catch over K."""

    def surplus(catch: np.ndarray, depletion: np.ndarray, r: np.ndarray) -> np.ndarray:
        start, rate, asked = (each.flatten() for each in (depletion, r, catch))
        end = fish_year(dynamics, start, rate, asked, shares).next_depletion
        return end.reshape(depletion.shape) - depletion

    def loss(depletion: np.ndarray, r: np.ndarray) -> np.ndarray:
        return -elementwise.find_root(surplus, (0.0, 1.0 + r), args=(depletion, r)).x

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
