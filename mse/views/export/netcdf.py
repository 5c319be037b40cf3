"""NetCDF-4 files without groups, which every reader takes."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from mse.results.stored import shown_warnings
from mse.store.layout import safe_name
from mse.views.export.selection import Selection, spans


def write_netcdf(selection: Selection, folder: Path) -> None:
    results = selection.results
    about = {
        "source": selection.origin,
        "warnings": shown_warnings(results),
        "notes": results.notes,
    }
    for model in selection.models:
        path = folder / "netcdf" / "history" / f"{safe_name(model)}.nc"
        _write(results.history(model).assign_attrs(about), path)
    for model, procedure, projection in selection.projections():
        path = folder / "netcdf" / "projections" / safe_name(model) / f"{safe_name(procedure)}.nc"
        _write(projection.assign_attrs(about), path)


def _write(dataset: xr.Dataset, path: Path) -> None:
    """By hand, because xarray reads a whole variable before it writes any of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5netcdf.File(path, "w") as file:
        # To NetCDF, a dimension of length zero is one that can grow.
        file.dimensions = {name: size for name, size in dataset.sizes.items() if size}
        file.attrs.update(_attributes(dataset.attrs))
        for name, variable in dataset.variables.items():
            if variable.size:
                _write_variable(file, str(name), variable)


def _write_variable(file: h5netcdf.File, name: str, variable: xr.Variable) -> None:
    kind = variable.dtype.kind
    dtype = h5py.string_dtype() if kind in "OTU" else np.int8 if kind == "b" else variable.dtype
    missing = np.nan if kind == "f" else None
    stored = file.create_variable(name, variable.dims, dtype, fillvalue=missing)
    stored.attrs.update(_attributes(variable.attrs))
    if kind == "b":
        stored.attrs["dtype"] = "bool"  # how xarray marks a flag, for which NetCDF has no type
    for span in spans(variable.shape[0]) if variable.ndim else [...]:
        stored[span] = variable[span].values.astype(object if kind in "OTU" else dtype)


def _attributes(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {
        name: value if type(value) in (str, int, float) else json.dumps(value, ensure_ascii=False)
        for name, value in attributes.items()
    }
