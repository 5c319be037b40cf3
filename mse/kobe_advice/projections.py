"""Forecasts for the Kobe II matrix from our own projections of the runs."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import xarray as xr

from mse.kobe_advice.estimates import VALUES, Calendar, Estimates
from mse.ss3.forecast import constant_catch_forecasts
from operating_models.base import OperatingModel
from operating_models.grid.settings import GridModel
from procedures.errors import InputError

_SSB_RULES = {"1": "first", "4": "last", "mean": "mean"}
_BASIS = "Projections have recruits on the stock-recruit curve, and use each run's own benchmarks."


class _OwnBenchmarks(GridModel):
    """Judges projections by the runs' own SSBmsy and Fmsy, so that they continue the status.

    An operating model's MSY keeps the catch shares fixed, and can be far from the assessment's.
    """

    def build(self, conditioned: xr.DataTree, data: xr.Dataset) -> OperatingModel:
        model = super().build(conditioned, data)
        tree = model.tree.copy()
        for name in ("ssb_msy", "f_msy"):
            reported = data[name].sel(basis="reported").values
            tree[name] = xr.DataArray(reported[conditioned.dataset["position"].values], dims="draw")
        return type(model)(tree)


def add_projections(
    estimates: Estimates,
    runs: Mapping[str, Path],
    catches: Sequence[float],
    interim: Sequence[float],
    horizon: int,
    calendar: Calendar | None,
    workers: int | None,
) -> None:
    """Give `estimates`, which are by calendar year, forecasts at each of `catches`."""
    settings: dict = {}
    if calendar:
        if str(calendar.quarter) not in _SSB_RULES:
            raise InputError("Projections give SSB in --quarter 1, 4 or mean. Choose one of those.")
        settings["calendar"] = {
            "steps_per_year": 4,
            "first_step": calendar.step,
            "first_year": calendar.year,
            "ssb": _SSB_RULES[str(calendar.quarter)],
        }
        estimates.notes.append("Projected F/Fmsy is the mean of a year's four quarters.")
    table = constant_catch_forecasts(
        runs,
        catches,
        horizon,
        interim=interim,
        workers=workers,
        settings=_OwnBenchmarks(**settings),
    )
    table.loc[table["catch"] == 0, "f_fmsy"] = 0.0  # Z - M leaves rounding, which logs magnify
    unused = ("Procedures see", "Forecasts have")  # notes on indices and on the other benchmarks
    estimates.notes += [*(n for n in table.attrs["notes"] if not n.startswith(unused)), _BASIS]
    estimates.warnings += [w for w in table.attrs["warnings"] if w not in estimates.warnings]
    stated = dict(enumerate(interim, table.attrs["final_year"] + 1))
    estimates.forecasts = table.reindex(columns=["model", "catch_level", "year", *VALUES]).assign(
        asked=table["year"].map(stated).fillna(table["catch_level"])
    )
