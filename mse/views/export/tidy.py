"""CSV that R's `read.csv` takes as it is: tidy tables, and the layout of an FLQuant."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse.results.summaries import summaries_of
from mse.store.layout import safe_name
from mse.views.csv_files import csv_bytes
from mse.views.export.selection import Selection, blocks

_STATE = ("ssb", "depletion", "ssb_ssbmsy", "f_fmsy", "recruits")
_POINTS = ("ssb0", "ssb_msy", "msy")

# Each table of the projections: the dimensions of a row, and its values.
_TABLES = {
    "projections": (("replicate", "year"), (*_STATE, "tac", "catch", "reported_catch")),
    "replicates": (("replicate",), ("draw", *_POINTS)),
    "fleet_catch": (("replicate", "year", "fleet"), ("fleet_catch",)),
    "indices": (("replicate", "year", "index"), ("observed_index",)),
    "decisions": (("replicate", "decision"), ("failed",)),
    "estimates": (("replicate", "decision", "quantity"), ("estimate",)),
}
# All procedures meet these, so each is written once for a model, as a study can read it again.
_FUTURES = {
    "recruitment_deviations": (("replicate", "year"), "recruitment_deviation"),
    "index_errors": (("replicate", "year", "index"), "index_error"),
}
QUANTS = (*_STATE, "tac", "catch", "fleet_catch", "observed_index")


def write_csv(selection: Selection, folder: Path) -> None:
    results = selection.results
    for name in ("performance", "conditioning", "tuning", "tuning_curves", "sweeps"):
        _append(selection.rows(getattr(results, name)), folder / f"{name}.csv")
    if selection.pooled_name:
        pooled = summaries_of(results).pool().performance
        _append(selection.rows(pooled), folder / "pooled_performance.csv")
    for model in selection.models:
        _write_history(results.history(model), model, folder)
    for model, procedure, projection in selection.projections():
        for block in map(with_ratios, blocks(projection, "replicate")):
            for name, (keys, values) in _TABLES.items():
                table = _long(block, keys, values, operating_model=model, procedure=procedure)
                _append(table, folder / f"{name}.csv")
            for name, (keys, value) in _FUTURES.items():
                if procedure == selection.procedures[0] and value in block:
                    table = _long(block, keys, (value,), operating_model=model)
                    _append(table, folder / f"{name}.csv")


def write_flr(selection: Selection, folder: Path) -> None:
    """A file for each quantity, since `as.FLQuant` takes no column that could tell them apart."""
    for model, procedure, projection in selection.projections():
        place = folder / "flr" / safe_name(model) / safe_name(procedure)
        place.mkdir(parents=True)
        for block in map(with_ratios, blocks(projection, "replicate")):
            for name in QUANTS:
                if name in block:
                    _append(_quant(block, name), place / f"{name}.csv")


def _quant(block: xr.Dataset, name: str) -> pd.DataFrame:
    by = [each for each in ("fleet", "index") if each in block[name].dims]
    table = _long(block, ("replicate", "year", *by), (name,))
    return pd.DataFrame(
        {
            "quant": table[by[0]] if by else "all",
            "year": table["year"],
            "unit": "unique",
            "season": "all",
            "area": "unique",
            "iter": table["replicate"] + 1,
            "data": table[name],
        }
    )


def _write_history(history: xr.Dataset, model: str, folder: Path) -> None:
    for name, keys, value in (
        ("history_catch", ("year", "fleet"), "catch"),
        ("history_indices", ("year", "index"), "observed_index"),
    ):
        _append(_long(history, keys, (value,), operating_model=model), folder / f"{name}.csv")
    numbered = history.assign_coords(draw=np.arange(history.sizes["draw"]))
    for block in map(with_ratios, blocks(numbered, "draw")):
        states = _long(block, ("draw", "year"), ("weight", *_STATE), operating_model=model)
        _append(states, folder / "history.csv")


def with_ratios(block: xr.Dataset) -> xr.Dataset:
    ssb = block["ssb"].compute()
    return block.assign(ssb=ssb, depletion=ssb / block["ssb0"], ssb_ssbmsy=ssb / block["ssb_msy"])


def _long(
    block: xr.Dataset, keys: Sequence[str], values: Sequence[str], **names: str
) -> pd.DataFrame:
    """A row for each combination of `keys`. A value that the model lacks is missing."""
    sizes = {key: block.sizes[key] for key in keys}
    columns = {
        name: block.variables[name].compute().set_dims(sizes).values.ravel()
        if name in block.variables
        else np.nan
        for name in values
    }
    rows = pd.MultiIndex.from_product([block[key].values.tolist() for key in keys], names=keys)
    return rows.to_frame(index=False).assign(**names, **columns)[[*names, *keys, *values]]


def _append(table: pd.DataFrame, path: Path) -> None:
    if table.empty:
        return
    # R reads `True` as text, and `TRUE` as logical.
    flags = {name: np.where(table[name], "TRUE", "FALSE") for name in table.select_dtypes(bool)}
    with path.open("ab") as file:
        file.write(csv_bytes(table.assign(**flags), header=not file.tell(), missing="NA"))
