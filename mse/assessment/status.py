"""Stock status by year, from the draws of a fitted production model."""

import numpy as np
import xarray as xr

QUANTILES = (0.025, 0.5, 0.975)


def annual_status(fit: xr.Dataset) -> xr.Dataset:
    """Status by (draw, year): biomass at the start of the year, and the mean F/Fmsy during it."""
    seasons = int(fit.attrs["seasons"])
    depletion, f_fmsy = (fit[name].transpose("draw", "step").values for name in _BY_STEP)
    k, b_msy = fit["k"].values[:, None], fit["b_msy"].values[:, None]
    start = depletion[:, ::seasons]
    values = {
        "biomass": start * k,
        "depletion": start,
        "ssb_ssbmsy": start * k / b_msy,
        "f_fmsy": f_fmsy.reshape(len(k), -1, seasons).mean(axis=2),
    }
    variables = {name: (("draw", "year"), array) for name, array in values.items()}
    return xr.Dataset(variables, {"year": fit["year"].values[::seasons]})


_BY_STEP = ("depletion", "f_fmsy")


def quadrant_shares(biomass: np.ndarray, pressure: np.ndarray) -> dict[str, np.ndarray]:
    """The share of draws, along the first axis, in each Kobe quadrant. Green is B > 1 and F < 1."""
    above, below = biomass > 1, pressure < 1
    inside = {
        "green": above & below,
        "yellow": ~above & below,
        "orange": above & ~below,
        "red": ~above & ~below,
    }
    return {colour: draws.mean(axis=0) for colour, draws in inside.items()}
