"""From rebuilt runs to one dataset along `member`, by calendar year.

A calendar year has one or more steps, the runs' own years, and each step has the runs' seasons,
`model_season`. `season` counts the seasons of all a year's steps.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.errors import InputError
from operating_models.grid.checks import (
    LARGE_DIFFERENCE,
    agreement,
    index_differences,
    large_differences,
    named,
)
from operating_models.grid.indices import choose_indices, join_indices
from operating_models.grid.settings import GridSettings
from operating_models.grid.weights import grid_weights

_SHARED = {
    "step": "years",
    "season": "seasons",
    "fleet": "fleets",
    "group": "groups",
    "age": "ages",
}


def gather(
    runs: Mapping[str, xr.Dataset], factors: pd.DataFrame, settings: GridSettings
) -> xr.Dataset:
    """The runs, their `weight` and `level(member, factor)`, and the real catch and indices."""
    _require_alike(runs)
    weights = grid_weights(list(runs), factors, settings.weights)
    chosen, notes = choose_indices(runs, settings)
    members = [join_indices(run, chosen) for run in runs.values()]
    stacked = xr.concat(members, "member", data_vars="all", join="exact", combine_attrs="drop")
    data = _by_calendar_year(stacked, settings).assign_coords(member=np.array(list(runs)))
    data["weight"] = "member", weights
    levels = factors.loc[list(runs)].to_numpy(dtype=str)
    data["level"] = xr.DataArray(
        levels, {"factor": factors.columns.to_numpy(dtype=str)}, ("member", "factor")
    )

    warnings = by_run(runs, "warnings") + _disagreements(data) + large_differences(data)
    warnings += index_differences(data)
    catch = (data["dead_catch"] * data["weight"]).sum("member")
    data["catch"] = by_season(catch).transpose("year", "season", "fleet")
    data["observed"] = by_season(data["observed"].isel(member=int(weights.argmax()), drop=True))
    for name in ("abundance", "vulnerable"):
        data[name] = by_season(data[name])
    data.attrs = {
        "notes": [*by_run(runs, "notes"), *notes, agreement(data)],
        "warnings": warnings,
        "ssb_unit": "t" if all(run.attrs["ssb_unit"] == "t" for run in runs.values()) else "eggs",
        "ssb_of_year": settings.calendar.ssb if settings.calendar else "first",
        "input_hashes": {
            f"{name}/{file}": sha
            for name, run in runs.items()
            for file, sha in run.attrs["input_hashes"].items()
        },
    }
    return data.drop_vars("dead_catch")


def by_season(values: xr.DataArray) -> xr.DataArray:
    """The same values with `step` and `model_season` as one axis, `season`."""
    ordered = values.transpose(..., "step", "model_season")
    seasons = np.arange(1, values.sizes["step"] * values.sizes["model_season"] + 1)
    joined = ordered.values.reshape(*ordered.shape[:-2], seasons.size)
    return xr.DataArray(
        joined, {**values.coords, "season": seasons}, (*ordered.dims[:-2], "season")
    )


def ssb_of_year(ssb: np.ndarray, rule: str) -> np.ndarray:
    """From the SSB of each step, along the last axis."""
    if rule == "mean":
        return sum_of_steps(ssb) / ssb.shape[-1]
    return ssb[..., 0 if rule == "first" else -1]


def sum_of_steps(values: np.ndarray) -> np.ndarray:
    """Along the last axis, in an order that the array's shape cannot change."""
    return sum(np.moveaxis(values, -1, 0), start=np.zeros(values.shape[:-1]))


def _require_alike(runs: Mapping[str, xr.Dataset]) -> None:
    (first, pattern), *others = runs.items()
    for name, run in others:
        for dimension, noun in _SHARED.items():
            if not np.array_equal(run[dimension], pattern[dimension]):
                own, theirs = (each[dimension].values for each in (run, pattern))
                raise InputError(
                    f"The runs {first} and {name} have different {noun} ({theirs.size}, ending in "
                    f"{theirs[-1]}, against {own.size}, ending in {own[-1]}). Put them in "
                    "separate operating models, each with its own `runs`."
                )


def _by_calendar_year(stacked: xr.Dataset, settings: GridSettings) -> xr.Dataset:
    per_year = settings.calendar.steps_per_year if settings.calendar else 1
    steps = stacked["step"].values
    years = settings.year_of(steps)
    if (count := int((years == years[-1]).sum())) < per_year:
        raise InputError(
            f"By the calendar, the runs end after step {count} of {per_year} in {years[-1]}, but "
            "an operating model needs a whole last year. Check calendar.first_step."
        )
    whole = stacked.isel(step=slice(steps.size % per_year, None)).drop_vars("step")
    split = whole.rename(step="each", season="model_season").coarsen(each=per_year)
    data = split.construct(each=("year", "step"))
    return data.assign_coords(year=years[steps.size % per_year :: per_year])


def by_run(runs: Mapping[str, xr.Dataset], key: str) -> list[str]:
    """Each message once, after the names of the runs that it concerns if not all."""
    concerned: dict[str, list[str]] = {}
    for name, run in runs.items():
        for text in run.attrs[key]:
            concerned.setdefault(text, []).append(name)
    return [
        text if len(names) == len(runs) else f"{named(names)}: {text}"
        for text, names in concerned.items()
    ]


def _disagreements(data: xr.Dataset) -> list[str]:
    """Procedures see one history, so it matters where the runs were given different ones."""
    warnings = []
    catch = data["dead_catch"].sum(["step", "model_season", "fleet"])
    gap = (catch.max("member") - catch.min("member")).sum() / catch.mean("member").sum()
    if gap > LARGE_DIFFERENCE:
        warnings.append(
            f"The runs' catches differ by {float(gap):.0%}. Procedures see their weighted mean."
        )
    heaviest = data.isel(member=int(data["weight"].values.argmax()))
    for name in data["index"].values:
        values, seen = (each["observed"].sel(index=name).values for each in (data, heaviest))
        if not np.allclose(values, seen, rtol=1e-4, equal_nan=True):
            warnings.append(
                f"The index {name} differs among the runs. Procedures see that of "
                f"{heaviest['member'].item()}, and each run's error is measured against it."
            )
    return warnings
