"""Forecasts for the Kobe II matrix from our own projections of the runs."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from mse.advice.kobe.estimates import VALUES, Calendar, Estimates
from mse.core.errors import InputError
from mse.readers.ss3.forecast import constant_catch_forecasts
from operating_models.grid.kind import GridModel

_SSB_RULES = {"1": "first", "4": "last", "mean": "mean"}


def add_projections(
    estimates: Estimates,
    runs: Mapping[str, Path],
    catches: Sequence[float],
    interim: Sequence[float],
    horizon: int,
    calendar: Calendar | None,
    workers: int | None,
    accept_mismatch: bool = False,
    skip_broken: bool = False,
) -> Estimates:
    """`estimates`, which are by calendar year, with forecasts at each of `catches`.

    A run that is skipped leaves the status too, so that the matrix continues the same grid.
    """
    settings: dict = {"accept_mismatch": accept_mismatch, "skip_broken": skip_broken}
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
        settings=GridModel(**settings),
    )
    for own, name in ((estimates.notes, "notes"), (estimates.warnings, "warnings")):
        said = tuple(estimates.warnings)  # these always begin with the runs' names
        own += [text for text in table.attrs[name] if not any(each.endswith(text) for each in said)]
    stated = dict(enumerate(interim, table.attrs["final_year"] + 1))
    estimates.forecasts = table.reindex(columns=["model", "catch_level", "year", *VALUES]).assign(
        asked=table["year"].map(stated).fillna(table["catch_level"])
    )
    skipped = runs.keys() - set(table["model"])
    return estimates.only([name for name in estimates.models if name not in skipped])
