"""Users' own recruitment deviations and index errors, in place of random ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.readers.paths import data_path
from mse.readers.tables.axes import YEAR, Axis, arrange
from mse.readers.tables.parts import rows_where
from mse.readers.tables.table import Table, read_table
from operating_models.robustness import Robustness

_KEYS = YEAR | {"replicate": ("iter", "iteration", "sim", "rep"), "operating_model": ()}
_DEVIATIONS = _KEYS | {"recruitment_deviation": ("deviation", "log_deviation", "value", "data")}
_ERRORS = _KEYS | {"index": ("series",), "index_error": ("error", "log_error", "value", "data")}
_LARGEST_LOG = 20
# Logs scatter about 0. If this many are all positive, and average this much, they are factors.
_FEWEST_TO_JUDGE, _MEAN_OF_FACTORS = 10, 0.7


@dataclass(frozen=True)
class Needed:
    """What the tables of one operating model must cover."""

    model: str
    replicates: int
    years: range
    indices: Sequence[str]


def read_supplied(future: Robustness, folder: Path, needed: Needed) -> xr.Dataset:
    """The tables that `future` names, by (replicate, projected year) and for errors by index.

    A table's replicates are taken in rising order, so they may count from 0 or from 1. One with no
    such column gives a single series. Rows that the study does not need are left out.
    """
    supplied, hashes = xr.Dataset(), {}
    if file := future.recruitment_deviations:
        table = _of_model(read_table(data_path(folder, file), _DEVIATIONS), needed.model)
        values = _arranged(table, "recruitment_deviation", needed, {})
        supplied["recruitment_deviation"] = ("deviation_replicate", "supplied_year"), values
        hashes[file] = table.sha256
    if file := future.index_errors:
        table = _of_model(read_table(data_path(folder, file), _ERRORS), needed.model)
        indices = _index_axis(table, needed.indices)
        values = _arranged(table, "index_error", needed, {"index": indices})
        supplied["index_error"] = ("error_replicate", "supplied_year", "supplied_index"), values
        supplied.coords["supplied_index"] = list(indices.labels)
        hashes[file] = table.sha256
    if supplied:
        supplied.coords["supplied_year"] = list(needed.years)
    return supplied.assign_attrs(input_hashes=hashes)


def _of_model(table: Table, model: str) -> Table:
    """An export may hold several models, of which each takes its own rows."""
    names = table.labels("operating_model") if "operating_model" in table else []
    if len(set(names)) < 2:
        return table
    if model not in names:
        raise InputError(
            f"{table.name}: it holds the operating models {', '.join(dict.fromkeys(names))}, and "
            f"none is {model!r}. Keep the rows of one."
        )
    return rows_where(table, np.array(names) == model)


def _index_axis(table: Table, indices: Sequence[str]) -> Axis:
    if "index" not in table and len(indices) == 1:
        return Axis(indices, np.zeros(len(table), dtype=np.int64))
    known = {name.casefold(): name for name in indices}
    names = [known.get(text.casefold(), "") for text in table.labels("index")]
    fix = f"is not an index of this model. Choose from: {', '.join(indices)}."
    table.refuse("index", np.array(names) == "", fix)
    labels, positions = np.unique(names, return_inverse=True)
    return Axis(labels.tolist(), positions)


def _arranged(table: Table, column: str, needed: Needed, more: dict[str, Axis]) -> np.ndarray:
    years, span = table.integers("year", 0, 9999), needed.years
    replicates = Axis([0], np.zeros(len(table), dtype=np.int64))
    if "replicate" in table:
        labels, positions = np.unique(table.integers("replicate", 0, 10**9), return_inverse=True)
        if labels.size < needed.replicates:
            raise InputError(
                f"{table.name}: it has {labels.size:,} replicates, but the study has "
                f"{needed.replicates:,}. Add more, or set replicates = {labels.size}."
            )
        replicates = Axis(labels[: needed.replicates].tolist(), positions)
    axes = {"replicate": replicates, "year": Axis(span, years - span.start), **more}
    kept = np.isin(years, span) & (replicates.positions < needed.replicates)
    fix = f"Give a value for every projected year, {span[0]}–{span[-1]}."
    if not kept.any():
        raise InputError(f"{table.name}: its years are {years.min()}–{years.max()}. {fix}")
    table = rows_where(table, kept)
    values = table.numbers(column)
    table.refuse(column, abs(values) > _LARGEST_LOG, "is too large for a logarithm. Correct it.")
    if values.size >= _FEWEST_TO_JUDGE and values.min() > 0 and values.mean() > _MEAN_OF_FACTORS:
        raise table.header_error(
            f"every value is above 0, and they average {values.mean():.2f}, so they look like "
            "multipliers. Give their natural logarithms."
        )
    axes = {name: Axis(axis.labels, axis.positions[kept]) for name, axis in axes.items()}
    return arrange(table, column, values, axes, fix)
