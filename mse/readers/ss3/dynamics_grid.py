"""The data of an operating model of kind `grid`."""

from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path

import xarray as xr

from mse.compute.workers import Workers
from mse.readers.paths import data_path
from mse.readers.ss3.runs import factors, find_runs, read_runs
from mse.store.cache.readings import Readings
from operating_models.grid.members import gather
from operating_models.grid.settings import GridSettings
from operating_models.kind import AFTER_FITTING

AFTER_READING = {*AFTER_FITTING, "starting_states"}
"""The keys that play no part in a grid's data."""
_OF_GATHERING = {"runs", "skip_broken", "weights", "indices"}


def read_grid(settings: GridSettings, folder: Path) -> xr.Dataset:
    """The runs that the settings name, gathered along `member`. The whole is kept too."""
    paths = [settings.runs] if isinstance(settings.runs, str) else settings.runs
    runs = find_runs([data_path(folder, path) for path in paths])
    settings = _without(settings, AFTER_READING)
    left_out: list[str] = []

    def read() -> xr.Dataset:
        rebuilt, skipped = rebuild_runs(runs, settings)
        left_out.extend(skipped)  # perhaps by a passing fault, so the whole is then not kept
        # A weight stated for a run that was left out is no mistake.
        weights = {k: each for k, each in settings.weights.items() if k in rebuilt or k not in runs}
        levels = factors(runs).loc[list(rebuilt)]
        data = gather(rebuilt, levels, settings.model_copy(update={"weights": weights}))
        data.attrs["warnings"] = skipped + data.attrs["warnings"]
        return data

    readings, files = Readings.of_user(), partial(_output_files, runs.values())
    data = readings.read(read, files, "grid", dict(runs), settings, keep=lambda: not left_out)
    readings.prune()
    return data


def rebuild_runs(
    runs: Mapping[str, Path], settings: GridSettings, workers: Workers | int | None = None
) -> tuple[dict[str, xr.Dataset], list[str]]:
    """Each run rebuilt, or as it was kept, and a warning for each broken one that was skipped."""
    readings, of_run = Readings.of_user(), _without(settings, AFTER_READING | _OF_GATHERING)
    reader = partial(_read_run, settings=of_run, readings=readings)
    found = read_runs(reader, runs, skip_broken=settings.skip_broken, workers=workers)
    readings.prune()
    return found


def _read_run(run: Path, settings: GridSettings, readings: Readings) -> xr.Dataset:
    def read() -> xr.Dataset:
        from mse.readers.ss3.dynamics import read_dynamics  # brings in the kernels

        return read_dynamics(run, settings)

    return readings.read(read, partial(_output_files, [run]), "run", run, settings)


def _without(settings: GridSettings, keys: set[str]) -> GridSettings:
    """With these keys at their defaults, so that what is kept cannot depend on them."""
    return GridSettings.model_construct(
        **{key: getattr(settings, key) for key in GridSettings.model_fields.keys() - keys}
    )


def _output_files(runs: Iterable[Path]) -> list[Path]:
    """All that a run's reader may open: its `.sso` files, and a report of any other name."""
    return [
        file
        for run in runs
        for file in sorted((run if run.is_dir() else run.parent).iterdir())
        if file == run or ".sso" in file.name.casefold()
    ]
