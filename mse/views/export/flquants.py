"""Projections as FLR's `FLQuants`, in files that R's `readRDS` takes."""

from pathlib import Path

import numpy as np
import xarray as xr

from mse.store.layout import safe_name
from mse.views.export.r_objects import RObject, s4, strings, write_rds
from mse.views.export.selection import Selection
from mse.views.export.tidy import QUANTS, with_ratios

_RATIOS = ("depletion", "ssb_ssbmsy", "f_fmsy")


def write_flquants(selection: Selection, folder: Path) -> None:
    for model, procedure, stored in selection.projections():
        projection = with_ratios(stored)
        quants = {
            name: _quant(
                projection[name], "" if name in _RATIOS else stored[name].attrs.get("units", "")
            )
            for name in QUANTS
            if name in projection and projection[name].size
        }
        whole = s4("FLQuants", "FLCore", {"desc": strings([]), "lock": False}, quants)
        write_rds(folder / "rds" / safe_name(model) / f"{safe_name(procedure)}.rds", whole)


def _quant(values: xr.DataArray, units: str) -> RObject:
    by = [each for each in ("fleet", "index") if each in values.dims]
    names = {
        "quant": values[by[0]].values if by else ["all"],
        "year": values["year"].values,
        "unit": ["unique"],
        "season": ["all"],
        "area": ["unique"],
        "iter": values["replicate"].values + 1,
    }
    array = np.asarray(values.transpose(*by, "year", "replicate"), dtype=float)
    slots = {"dimnames": {name: strings(each) for name, each in names.items()}, "units": units}
    return s4("FLQuant", "FLCore", slots, array.reshape([len(each) for each in names.values()]))
