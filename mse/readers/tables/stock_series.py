"""One stock's total catch and indices, as a production model takes them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.core.messages import suggest
from mse.readers.tables import axes, headings, series
from mse.readers.tables.series import CATCH_HEADINGS, TIME_HEADINGS
from mse.readers.tables.stock_errors import with_errors
from mse.readers.tables.stock_indices import Index, find_indices, index_by_step, rows_where
from mse.readers.tables.table import Table, fold, read_table

_OTHER_UNITS = {"kg", "kt", "lb", "lbs", "000", "1000", "thousand", "numbers", "number"}


def read_stock_series(
    catch: Path,
    indices: Path | None,
    names: Sequence[str] = (),
    *,
    catch_column: str | None = None,
    years: tuple[int, int] | None = None,
    annual: bool = False,
    use_errors: bool = False,
    errors: Path | None = None,
) -> xr.Dataset:
    """The data of an `AssessmentModel`, from one table or from a catch and an index table.

    `names` chooses the indices, `years` the first and last year. `annual` sums the catch and
    averages each index over the seasons. `use_errors` takes each point's SD from the table's CVs
    or SEs; `errors` is a separate table of SEs. The attribute `table_notes` says how the columns
    were understood.
    """
    catch_table = within_years(read_table(Path(catch), CATCH_HEADINGS), years)
    index_table = (
        within_years(read_table(Path(indices), TIME_HEADINGS), years) if indices else catch_table
    )
    columns = catch_columns(catch_table, catch_column, alone=indices is not None)
    removed = series.catch_array(long_catch(catch_table, columns), None).sum("fleet")
    all_years = removed["year"].values
    if years and (all_years[0], all_years[-1]) != tuple(years):
        raise InputError(
            f"{catch_table.name}: of the years {years[0]}–{years[1]}, the catch covers only "
            f"{all_years[0]}–{all_years[-1]}. Choose years within those of the catch."
        )
    catches = removed.values.sum(axis=1, keepdims=True) if annual else removed.values
    seasons = catches.shape[1]
    found = find_indices(index_table, () if indices else columns, names)
    notes = _notes(catch_table, columns, index_table, found, use_errors and not errors)
    hashes = {str(catch): catch_table.sha256, str(indices or catch): index_table.sha256}
    if errors:
        error_table, use_errors = read_table(Path(errors), TIME_HEADINGS), True
        found = {name: with_errors(name, index, error_table) for name, index in found.items()}
        notes.append(f"The values in {Path(errors).name} are taken as the SD of each log index.")
        hashes[str(errors)] = error_table.sha256
    pairs = [index_by_step(*each, all_years, seasons, annual, use_errors) for each in found.items()]
    observed, sd = (
        np.stack([a.ravel() for a in part], axis=1) for part in zip(*pairs, strict=True)
    )
    _refuse_copies(index_table, list(found), observed)
    data = xr.Dataset(
        {
            "catch": ("step", catches.ravel(), {"units": "t"}),
            "observed": (("step", "index"), observed, {"units": "relative"}),
        },
        {
            "year": ("step", np.repeat(all_years, seasons)),
            "season": ("step", np.tile(np.arange(1, seasons + 1), len(all_years))),
            "index": list(found),
        },
    )
    if use_errors:
        if np.isnan(sd).all():
            raise index_table.header_error(
                f"no column gives the CVs or SEs of {', '.join(found)}. Add one, headed like "
                f"'{next(iter(found))}_cv', or do not ask to use the errors."
            )
        data["observation_sd"] = (("step", "index"), sd)
    return data.assign_attrs(seasons=seasons, input_hashes=hashes, table_notes=notes)


def _refuse_copies(table: Table, names: Sequence[str], observed: np.ndarray) -> None:
    """An index written beside each fleet's catch would otherwise count once for each fleet."""
    seen: dict[bytes, str] = {}
    for name, values in zip(names, np.nan_to_num(observed.T), strict=True):
        if (other := seen.setdefault(values.tobytes(), name)) != name:
            raise InputError(
                f"{table.name}: the indices {other} and {name} have the same values, which would "
                "count twice. Choose one of them."
            )


def within_years(table: Table, years: tuple[int, int] | None) -> Table:
    written = table.integers("year", 0, 9999)
    if years is None:
        return table
    inside = (written >= years[0]) & (written <= years[1])
    if not inside.any():
        raise InputError(
            f"{table.name}: no row lies in the years {years[0]}–{years[1]}. Give a first and a "
            f"last year that overlap {written.min()}–{written.max()}."
        )
    return rows_where(table, inside)


def catch_columns(table: Table, wanted: str | None, alone: bool) -> list[str]:
    """The columns that sum to the catch. Only a table of catch `alone` may have several."""
    keys = [key for key in table.columns if key not in TIME_HEADINGS]
    if wanted is not None:
        written = {headings.heading(table, key): key for key in keys}
        for text, key in written.items():
            if fold(text) == fold(wanted):
                return [key]
        raise table.header_error(f"no column '{wanted}'. {suggest(wanted, written)}")
    if "catch_t" in table:
        return ["catch_t"]
    keys = [
        key
        for key in keys
        if not (headings.is_uncertainty(table, key) or headings.is_annotation(table, key))
        and (alone or headings.is_catch(key))
    ]
    fix = "Head the total catch in tonnes 'catch_t', or name its column with --catch-column."
    if not keys:
        table.require("catch_t", fix=fix)
    for key in keys:
        parts = set(headings.words(key))
        if parts & _OTHER_UNITS or parts == {"tac"} or headings.is_index(key):
            raise table.header_error(f"'{key}' does not look like a catch in tonnes. {fix}")
    totals = [key for key in keys if {"total", "sum", "all"} & set(headings.words(key))]
    if len(keys) > 1 and (totals or not alone or "fleet" in table):
        raise table.header_error(f"the catch could be any of {', '.join(keys)}, or a sum. {fix}")
    return keys


def long_catch(table: Table, columns: Sequence[str]) -> Table:
    kept = {key: column for key, column in table.columns.items() if key in TIME_HEADINGS}
    if len(columns) == 1:
        return replace(table, columns=kept | {"catch_t": table.columns[columns[0]]})
    wide = replace(table, columns=kept | {key: table.columns[key] for key in columns})
    if any(headings.is_catch(key) for key in columns):
        return wide.stack(columns, "fleet", "catch_t")
    return axes.long_form(wide, TIME_HEADINGS, ["catch_t"])


def _notes(
    catch_table: Table,
    columns: Sequence[str],
    index_table: Table,
    found: Mapping[str, Index],
    use_errors: bool,
) -> list[str]:
    catch = " + ".join(headings.heading(catch_table, key) for key in columns)
    summed = ", summed over fleets" if "fleet" in catch_table else ""
    notes = [f"Catch, in tonnes: {catch}{summed}. Indices: {', '.join(found)}."]
    for name, index in found.items() if use_errors else ():
        if not index.error_columns:
            notes.append(f"{name} has no column of CVs or SEs, so it takes the model's SD.")
        else:
            column = index.error_columns[0]
            meaning = "its CV" if headings.is_cv(index_table, column) else "the SD of its log"
            notes.append(f"For {name}, the column {column} is taken as {meaning}.")
    notes += dict.fromkeys((*catch_table.notes, *index_table.notes))
    used = {*TIME_HEADINGS, *columns}
    for index in found.values():
        used |= {index.column, index.label, *(index.error_columns if use_errors else ())}
    unused = {
        headings.heading(table, key): None
        for table in (catch_table, index_table)
        for key in table.columns
        if key not in used
    }
    return notes + [f"Columns not used: {', '.join(unused)}."] * bool(unused)
