"""Stock status by year, from the draws of a fitted production model."""

import numpy as np
import pandas as pd
import xarray as xr

from operating_models.summaries import interval_table

PARAMETERS = ("msy", "b_msy", "f_msy", "r", "k", "initial_depletion", "process_sd")
_BY_STEP = ("depletion", "f_fmsy")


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


def summary_table(fit: xr.Dataset) -> pd.DataFrame:
    """Medians and 95% intervals of status by year, reference points and parameters."""
    last = int(fit["year"][-1])
    draws = annual_status(fit)
    if fit.attrs["seasons"] > 1:
        final = fit.isel(step=-1, drop=True)
        seasonal = {
            "biomass": final["depletion"] * fit["k"],
            "depletion": final["depletion"],
            "ssb_ssbmsy": final["depletion"] * fit["k"] / fit["b_msy"],
            "f_fmsy": final["f_fmsy"],
        }
        for name, values in seasonal.items():
            draws[f"last_season_{name}"] = values.expand_dims(last_year=[last])
    draws["next_depletion"] = fit["next_depletion"].expand_dims(next_year=[last + 1])
    draws.update(fit[[*PARAMETERS, "catchability", *(["extra_sd"] if "extra_sd" in fit else [])]])
    table = interval_table(draws, ("draw",))
    return table.astype({"year": "Int64"}).assign(ess=float(fit.attrs["ess"]))


def kobe_table(fit: xr.Dataset) -> pd.DataFrame:
    """The probability of each quadrant, by year."""
    status = annual_status(fit)
    shares = quadrant_shares(status["ssb_ssbmsy"].values, status["f_fmsy"].values)
    return pd.DataFrame({"year": status["year"].values, **shares})


def timing_note(fit: xr.Dataset) -> str:
    last = int(fit["year"][-1])
    seasonal = f" Rows named last_season are for season {fit.attrs['seasons']} of {last} alone."
    return (
        "Biomass, depletion (B/K) and ssb_ssbmsy (B/Bmsy) are at the start of the year; f_fmsy is "
        f"the mean during it. next_depletion is at the start of {last + 1}, after the last catch "
        f"and before any process error.{seasonal * (fit.attrs['seasons'] > 1)} "
        "r, msy and f_msy are per year."
    )
