"""Forecasts of Stock Synthesis runs at constant catches, by our own engine."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mse.ss3.dynamics_grid import rebuild_runs
from mse.ss3.runs import find_runs
from mse.workers import Workers
from operating_models.grid.settings import GridModel
from procedures.errors import InputError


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
    the ratios are to MSY under the projected catch shares. The columns are `model`,
    `catch_level`, `year`, `ssb_ssbmsy`, `f_fmsy` and the `catch` taken. `attrs` has `notes`,
    `warnings`, `final_year` and `input_hashes`.
    """
    levels = np.array(catches, dtype=float)
    if not levels.size or not all(0 <= each < np.inf for each in [*levels, *interim]):
        raise InputError("Give one or more catches, in tonnes, each 0 or more.")
    if years <= len(interim):
        raise InputError(f"A forecast of {years} years has none at these catches. Give more years.")
    settings = settings or GridModel(indices=(), skip_broken=skip_broken)
    data = rebuild_runs(runs if isinstance(runs, Mapping) else find_runs(runs), settings, workers)
    settings = settings.model_copy(update={"starting_states": 1})
    model = settings.build(settings.condition(data, seed=0), data)

    draws = np.arange(data.sizes["member"]).repeat(levels.size)
    level = np.tile(levels, data.sizes["member"])
    asked = np.repeat(level[:, None], years, axis=1)
    asked[:, : len(interim)] = interim
    outcome = model.start(draws).advance(asked, np.zeros(asked.shape))
    table = pd.DataFrame(
        {
            "model": data["member"].values[draws].repeat(years),
            "catch_level": level.repeat(years),
            "year": np.tile(model.last_year + 1 + np.arange(years), draws.size),
            "ssb_ssbmsy": (outcome.ssb / model.dataset["ssb_msy"].values[draws, None]).ravel(),
            "f_fmsy": outcome.f_fmsy.ravel(),
            "catch": outcome.catch.sum(axis=-1).ravel(),
        }
    )
    assumed = [note for note in model.notes if note.startswith("Assumed")]
    basis = (
        "Forecasts have recruits on the stock-recruit curve, and their ratios are to MSY under "
        "the projected catch shares, which can differ from the runs' own."
    )
    table.attrs = {
        "notes": [*data.attrs["notes"], *assumed, basis],
        "warnings": model.warnings,
        "final_year": model.last_year,
        "input_hashes": data.attrs["input_hashes"],
    }
    return table
