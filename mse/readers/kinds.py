"""The table that joins each kind of operating model to its readers."""

from collections.abc import Callable, Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from mse.core.errors import InputError
from mse.readers.model_data import abc_data, production_data
from mse.readers.new_data import RealData, new_abc_data, new_production_data
from mse.readers.revised_catch import with_revised_catch
from mse.readers.ss3.dynamics_grid import AFTER_READING, read_grid
from operating_models.abc.kind import AbcModel
from operating_models.grid.settings import GridSettings
from operating_models.kind import ModelKind


@dataclass(frozen=True)
class Reader:
    data: Callable[[Any, Path], xr.Dataset]
    """Gives `catch`, the coordinates `year`, `season` and `index`, and `attrs["input_hashes"]`."""
    keys: Set[str]
    """The settings that those data depend on."""
    new_data: Callable[[Any, Path, xr.Dataset], RealData] | None = None
    """Gives the same tables through their last year, as the annual series of a stored history."""


def _abc_data(model: AbcModel, folder: Path) -> xr.Dataset:
    data = abc_data(model, folder)
    return with_revised_catch(data, folder, model.revised_catch) if model.revised_catch else data


READERS = {
    "abc": Reader(_abc_data, {"tables", "ss3", "revised_catch"}, new_abc_data),
    "production": Reader(production_data, {"tables", "indices"}, new_production_data),
    "grid": Reader(read_grid, GridSettings.model_fields.keys() - AFTER_READING),
}


def read_model_data(model: ModelKind, folder: Path, read: dict[str, xr.Dataset]) -> xr.Dataset:
    """A model's data. `read` keeps them for its variants."""
    reader = READERS[model.kind]
    key = model.model_dump_json(include={"kind", *reader.keys})
    if key not in read:
        read[key] = reader.data(model, folder)
    return read[key]


def read_model_tables(model: ModelKind, folder: Path, history: xr.Dataset) -> RealData:
    """The tables that an operating model names, through their last year."""
    if (read := READERS[model.kind].new_data) is None:
        raise InputError(
            f"A {model.kind}'s runs hold no new data. Give this year's tables with --catch and "
            "--indices."
        )
    return read(model, folder, history)
