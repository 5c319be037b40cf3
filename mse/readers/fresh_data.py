"""Annual catch and indices for advice where no stored run says what to expect."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from mse.readers.kinds import read_model_data, read_model_tables
from mse.readers.model_data import annual_catch
from mse.readers.new_data import RealData
from mse.readers.tables.parts import by_step
from mse.readers.tables.series import TIME_HEADINGS
from mse.readers.tables.stock_indices import Index, find_indices, index_by_step, named_indices
from mse.readers.tables.stock_layouts import read_stock_table
from mse.readers.tables.stock_roles import DATES, lone_role
from mse.readers.tables.stock_rows import refuse_repeats, refuse_several_stocks
from mse.readers.tables.stock_tables import read_stock_tables
from operating_models.annual_indices import season_effects
from operating_models.kind import ModelKind
from operating_models.production.seasons import by_season


def read_fresh_tables(
    catch: Path, indices: Path | None, names: Sequence[str], catch_column: str | None = None
) -> RealData:
    """Tables as `mse fit` takes them. With no `names`, every index is read."""
    tables = read_stock_tables(catch, indices, names, catch_column)
    removed = tables.catch.sum(["season", "fleet"]).reset_coords(drop=True)
    return RealData(removed, _annual(tables.indices), tables.notes, tables.warnings)


def read_fresh_indices(path: Path, names: Sequence[str]) -> RealData:
    """Indices from a table that need hold no catch. The catch is NaN in their years."""
    table = read_stock_table(path, TIME_HEADINGS)
    likely, others = find_indices(table, ())
    roles = {name: lone_role(name, by_step(i.table, i.column)) for name, i in likely.items()}
    unnamed = {name: index for name, index in likely.items() if not roles[name]}
    found = named_indices(table, likely | others, names) if names else unnamed
    if not found:
        raise table.header_error("no column holds an index. Add one, or name it with --index.")
    for name, index in found.items():
        if roles.get(name) == DATES:
            raise table.header_error(f"{name} is {DATES}, so it is no index. Leave it out.")
        refuse_several_stocks(index.table)
        refuse_repeats(index.table, index.column, ["year", "season"], "index")
    indices = _annual(found)
    return RealData(np.nan * xr.align(*indices.values(), join="outer")[0], indices, [*table.notes])


def read_fresh_model(model: ModelKind, folder: Path) -> RealData:
    """An operating model's tables through their last year, as a run on them would see them."""
    data = read_model_data(model, folder, {})
    observed = data["observed"].sel(index=list(model.observed_indices(data)))
    observed = by_season(observed) if "step" in observed.dims else observed
    effects = season_effects(observed, model.future.season_mean)
    catch = annual_catch(data).expand_dims(fleet=["all"])
    return read_model_tables(model, folder, xr.Dataset({"catch": catch, "season_effect": effects}))


def _annual(found: Mapping[str, Index]) -> dict[str, xr.DataArray]:
    series = {}
    for name, index in found.items():
        written = index.table.integers("year", 0, 9999)
        years = np.arange(written.min(), written.max() + 1)
        values = index_by_step(name, index, years, 1, True, False)[0]
        series[name] = xr.DataArray(values[:, 0], {"year": years})
    return series
