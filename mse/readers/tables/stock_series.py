"""One stock's total catch and indices, as a production model takes them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.readers.tables import headings
from mse.readers.tables.limits import MAX_YEARS_AHEAD
from mse.readers.tables.parts import present, rows_where
from mse.readers.tables.series import TIME_HEADINGS
from mse.readers.tables.stock_errors import with_errors
from mse.readers.tables.stock_indices import Index, index_by_step
from mse.readers.tables.stock_layouts import DATE, read_stock_table
from mse.readers.tables.stock_roles import CONSTANT
from mse.readers.tables.stock_summary import series_read
from mse.readers.tables.stock_tables import StockTables, read_stock_tables
from mse.readers.tables.table import Table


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
    were understood, and `series_read` holds the same as a table, in JSON.
    `table_warnings` has the doubts about them.
    """
    tables = read_stock_tables(catch, indices, names, catch_column, years)
    catch_table, index_table, removed = tables.catch_table, tables.index_table, tables.catch
    for name in tables.indices:
        if tables.roles.get(name) == CONSTANT:
            raise index_table.header_error(f"{name} is constant, so it is no index. Leave it out.")
    found, late = _up_to(tables.indices, int(removed["year"][-1]))
    removed = removed.sum("fleet")
    all_years = removed["year"].values
    if years and (all_years[0], all_years[-1]) != tuple(years):
        raise InputError(
            f"{catch_table.name}: of the years {years[0]}–{years[1]}, the catch covers only "
            f"{all_years[0]}–{all_years[-1]}. Choose years within those of the catch."
        )
    catches = removed.values.sum(axis=1, keepdims=True) if annual else removed.values
    seasons = catches.shape[1]
    notes = _notes(tables, late, use_errors and not errors)
    hashes = {str(catch): catch_table.sha256, str(indices or catch): index_table.sha256}
    if errors:
        error_table, use_errors = read_stock_table(Path(errors), TIME_HEADINGS), True
        taken = () if indices else tables.catch_columns
        found, pairing = with_errors(found, error_table, taken, tables.seasons)
        notes.append(f"The values in {Path(errors).name} are taken as the SD of each log index.")
        notes += pairing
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
    read = json.dumps(series_read(tables, data))
    return data.assign_attrs(
        seasons=seasons,
        input_hashes=hashes,
        table_notes=notes,
        table_warnings=tables.warnings,
        series_read=read,
    )


def _up_to(found: Mapping[str, Index], last: int) -> tuple[dict[str, Index], list[str]]:
    """The indices without their values just past the catch. Later ones may be mistyped years."""
    kept, notes = dict(found), []
    for name, index in found.items():
        years = index.table.numbers("year")
        late = (years > last) & (years <= last + MAX_YEARS_AHEAD)
        given = present(index.table, index.column)
        if (late & given).any() and (~late & given).any():
            kept[name] = replace(index, table=rows_where(index.table, ~late))
            dropped = ", ".join(f"{year:.0f}" for year in np.unique(years[late & given]))
            notes.append(f"The catch ends in {last}, so {name} is left out in {dropped}.")
    return kept, notes


def _refuse_copies(table: Table, names: Sequence[str], observed: np.ndarray) -> None:
    """An index written beside each fleet's catch would otherwise count once for each fleet."""
    seen: dict[bytes, str] = {}
    for name, values in zip(names, np.nan_to_num(observed.T), strict=True):
        if (other := seen.setdefault(values.tobytes(), name)) != name:
            raise InputError(
                f"{table.name}: the indices {other} and {name} have the same values, which would "
                "count twice. Choose one of them."
            )


def _notes(tables: StockTables, more: Sequence[str], use_errors: bool) -> list[str]:
    catch_table, index_table = tables.catch_table, tables.index_table
    columns, found = tables.catch_columns, tables.indices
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
    notes += [*tables.notes, *more]
    used = {*TIME_HEADINGS, DATE, *columns}
    for index in found.values():
        used |= {index.column, index.label, *(index.error_columns if use_errors else ())}
    unused = {
        headings.heading(table, key): None
        for table in (catch_table, index_table)
        for key in table.columns
        if key not in used
    }
    return notes + [f"Columns not used: {', '.join(unused)}."] * bool(unused)
