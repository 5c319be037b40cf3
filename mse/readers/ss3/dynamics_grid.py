"""The data of an operating model of kind `grid`."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import xarray as xr

from mse.compute.workers import Workers
from mse.readers.ss3.dynamics import read_dynamics
from mse.readers.ss3.runs import factors, find_runs, read_runs
from operating_models.grid.members import gather
from operating_models.grid.settings import GridSettings


def read_grid(settings: GridSettings, folder: Path) -> xr.Dataset:
    """The runs that the settings name, under the data folder."""
    paths = [settings.runs] if isinstance(settings.runs, str) else settings.runs
    return rebuild_runs(find_runs([folder / path.replace("\\", "/") for path in paths]), settings)


def rebuild_runs(
    runs: Mapping[str, Path], settings: GridSettings, workers: Workers | int | None = None
) -> xr.Dataset:
    """These runs, rebuilt and gathered along `member`."""
    reader = partial(read_dynamics, settings=settings)
    rebuilt, skipped = read_runs(reader, runs, skip_broken=settings.skip_broken, workers=workers)
    # A weight stated for a run that was left out is no mistake.
    weights = {
        key: each for key, each in settings.weights.items() if key in rebuilt or key not in runs
    }
    data = gather(
        rebuilt, factors(runs).loc[list(rebuilt)], settings.model_copy(update={"weights": weights})
    )
    data.attrs["warnings"] = skipped + data.attrs["warnings"]
    return data
