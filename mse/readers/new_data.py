"""This year's tables, as the annual catch and indices that a procedure was tested on."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.readers.model_data import abc_data, is_abc_run
from mse.readers.paths import data_path
from mse.readers.revised_catch import read_revised_catch
from mse.readers.tables import axes, series
from mse.readers.tables.parts import present, rows_where
from mse.readers.tables.stock_indices import Index, index_by_step
from mse.readers.tables.stock_tables import read_stock_tables
from operating_models.abc.kind import AbcModel
from operating_models.annual_indices import annual_index, season_effects
from operating_models.production.kind import ProductionModel


@dataclass
class RealData:
    """Series by year from the operating model's first. An index is NaN where it has no value."""

    catch: xr.DataArray
    indices: dict[str, xr.DataArray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def new_production_data(model: ProductionModel, folder: Path, history: xr.Dataset) -> RealData:
    tables = model.tables
    indices = data_path(folder, tables.indices) if tables.indices else None
    return read_plain_tables(data_path(folder, tables.catch), indices, history, tables.catch_column)


def new_abc_data(model: AbcModel, folder: Path, history: xr.Dataset) -> RealData:
    if is_abc_run(model, folder):
        run = abc_data(model, folder)
        catch, observed = run["catch"], run["observed"]
    else:
        catch = series.catch_array(series.catch_table(data_path(folder, model.tables.catch)), None)
        table = series.index_table(data_path(folder, model.tables.indices))
        written = np.append(table.integers("year", 0, 9999), catch["year"])
        # An index with a shorter lag runs past the catch.
        years = np.arange(int(catch["year"][0]), written.max() + 1)
        observed = series.index_array(table, catch.reindex(year=years))
    if model.revised_catch:
        catch = read_revised_catch(catch, folder, model.revised_catch)[0]
    data = _with_catch(catch.sum(["season", "fleet"]), history, folder)
    if model.revised_catch:
        data.notes.append(f"The catches of {model.revised_catch} stand, as in the study.")
    spelled = {name.casefold(): name for name in observed["index"].values.tolist()}
    for name in history["index"].values.tolist():
        if name.casefold() not in spelled:
            raise InputError(f"{folder}: its data have no index {name}. Add it, by that name.")
        values = observed.sel(index=spelled[name.casefold()], drop=True)
        data.indices[name] = _annual(name, values.reset_coords(drop=True), history, data)
    return data


def read_plain_tables(
    catch: Path, indices: Path | None, history: xr.Dataset, catch_column: str | None = None
) -> RealData:
    """Tables as `mse fit` takes them. Without `indices`, they are columns of the catch table."""
    span = int(history["year"][0]), 9999
    names = history["index"].values.tolist()
    tables = read_stock_tables(catch, indices, names or None, catch_column, span)
    data = _with_catch(tables.catch.sum(["season", "fleet"]), history, catch)
    data.notes += tables.notes
    data.warnings += tables.warnings
    years = np.arange(span[0], tables.index_table.integers("year", 0, 9999).max() + 1)
    for name, index in zip(names, tables.indices.values(), strict=True):
        seasons = _seasons(index)
        values = index_by_step(name, index, years, seasons or 1, False, False)[0]
        coords = {"year": years, "season": np.arange(1, values.shape[1] + 1)}
        observed = xr.DataArray(values, coords, ("year", "season"))
        annual = _annual(name, observed, history, data) if seasons else observed.isel(season=0)
        data.indices[name] = annual.reset_coords(drop=True)
    return data


def _seasons(index: Index) -> int:
    """The last season in which an index has a value; 0 for an annual index."""
    table = rows_where(index.table, index.table.numbers(index.column, gaps=True) > 0)
    if "season" not in table or not present(table, "season").any():
        return 0
    return int(axes.season_numbers(table).max())


def _annual(name: str, observed: xr.DataArray, history: xr.Dataset, data: RealData) -> xr.DataArray:
    """The annual index under the season effects of the test, so that new years move no old one."""
    observed = observed.expand_dims(index=[name])
    effects = history["season_effect"].sel(index=[name]).reset_coords(drop=True)
    if observed.sizes["season"] == 1 and not effects.sel(season=1).notnull().all():
        return observed.isel(index=0, season=0, drop=True)  # already annual
    if effects.sizes["season"] == 1 < observed.sizes["season"]:
        # A model that was fitted by year stores none, but its own years give them again.
        effects = season_effects(observed.sel(year=slice(None, int(history["year"][-1]))))
    effects = effects.reindex(season=observed["season"])
    unknown = (observed.notnull() & effects.isnull()).any(["year", "index"])
    if seasons := observed["season"].values[unknown.values].tolist():
        data.warnings.append(
            f"{name} has values in season {', '.join(map(str, seasons))}, which it did not cover "
            "when the procedure was tested. They are not used."
        )
    return annual_index(observed, effects).isel(index=0, drop=True)


def _with_catch(catch: xr.DataArray, history: xr.Dataset, source: Path) -> RealData:
    stored = history["catch"].sum("fleet").reset_coords(drop=True)
    first, last = stored["year"].values[[0, -1]].tolist()
    start, end = catch["year"].values[[0, -1]].tolist()
    if start > last + 1 or end < first:
        raise InputError(
            f"{source}: its catches of {start}–{end} do not join those of the test, "
            f"{first}–{last}. Give the catch of every year."
        )
    catch = catch.reset_coords(drop=True).sel(year=slice(first, None))
    if start <= first:
        return RealData(catch)
    whole = xr.concat([stored.sel(year=slice(None, start - 1)), catch], "year")
    return RealData(whole, notes=[f"The catches of {first}–{start - 1} are the stored run's."])
