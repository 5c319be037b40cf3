"""Forecasts of Stock Synthesis runs at constant catches, by our own engine."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse.compute.workers import Workers
from mse.core.errors import InputError
from mse.readers.ss3.dynamics_grid import rebuild_runs
from mse.readers.ss3.runs import factors, find_runs
from operating_models.assumptions import catch_shares
from operating_models.grid.checks import agreement, large_differences
from operating_models.grid.kind import GridModel
from operating_models.grid.members import by_run, gather
from operating_models.grid.reference_points import assessed_points

_BASIS = "Projections have recruits on the stock-recruit curve, and use each run's own benchmarks."


def constant_catch_forecasts(
    runs: Mapping[str, Path] | Iterable[Path | str] | Path | str,
    catches: Sequence[float],
    years: int,
    *,
    interim: Sequence[float] = (),
    skip_broken: bool = False,
    workers: Workers | int | None = None,
    settings: GridModel | None = None,
) -> pd.DataFrame:
    """Each run at each of `catches`, in tonnes a year, for `years` years after its final one.

    The first of those years take the `interim` catches instead. Recruits follow the curve, and
    the ratios are to each run's own SSBmsy and Fmsy, so that they continue its status. The columns
    are `model`, `catch_level`, `year`, `ssb_ssbmsy`, `f_fmsy` and the `catch` taken. `attrs` has
    `notes`, `warnings`, `final_year` and `input_hashes`.
    """
    levels = np.array(catches, dtype=float)
    if not levels.size or not all(0 <= each < np.inf for each in [*levels, *interim]):
        raise InputError("Give one or more catches, in tonnes, each 0 or more.")
    if years <= len(interim):
        raise InputError(f"A forecast of {years} years has none at these catches. Give more years.")
    settings = settings or GridModel(skip_broken=skip_broken)
    settings = settings.model_copy(update={"indices": (), "starting_states": 1, "weights": {}})
    rebuilt, skipped = rebuild_runs(
        runs if isinstance(runs, Mapping) else find_runs(runs), settings, workers
    )
    # Each is a grid of one, so that no run's forecast depends on the catches of the others.
    alone = {name: gather({name: run}, factors([name]), settings) for name, run in rebuilt.items()}
    first, *later = sorted({int(data["year"][-1]) for data in alone.values()})
    if later:
        raise InputError(
            f"The runs end in different years, from {first} to {later[-1]}, so their catches "
            "would start in different years. Project those that end together."
        )
    asked = np.repeat(levels[:, None], years, axis=1)
    asked[:, : len(interim)] = interim
    parts = [_project(data, settings, levels, asked) for data in alone.values()]
    table = pd.concat(parts, ignore_index=True)
    checks = xr.concat([data[["difference"]] for data in alone.values()], "member")
    _, shares = catch_shares(settings.future, next(iter(alone.values()))["catch"])
    table.attrs = {
        "notes": [*by_run(rebuilt, "notes"), agreement(checks), shares, _BASIS],
        "warnings": [*skipped, *by_run(rebuilt, "warnings"), *large_differences(checks)],
        "final_year": first,
        "input_hashes": {
            file: sha for data in alone.values() for file, sha in data.attrs["input_hashes"].items()
        },
    }
    return table


def _project(
    data: xr.Dataset, settings: GridModel, levels: np.ndarray, asked: np.ndarray
) -> pd.DataFrame:
    """One run under the catches `asked(level, year)`."""
    model = settings.build(settings.condition(data, seed=0), data)
    outcome = model.start([0] * levels.size).advance(asked, np.zeros(asked.shape))
    own, catch, years = assessed_points(data), outcome.catch.sum(axis=-1), asked.shape[1]
    f = outcome.f_fmsy * model.dataset["f_msy"].item()
    f[catch == 0] = 0.0  # Z − M leaves rounding, which logs magnify
    return pd.DataFrame(
        {
            "model": data["member"].item(),
            "catch_level": levels.repeat(years),
            "year": np.tile(model.last_year + 1 + np.arange(years), levels.size),
            "ssb_ssbmsy": outcome.ssb.ravel() / own["ssb_msy"].item(),
            "f_fmsy": f.ravel() / own["f_msy"].item(),
            "catch": catch.ravel(),
        }
    )
