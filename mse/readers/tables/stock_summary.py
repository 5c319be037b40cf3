"""What was read from a stock's tables, as rows for a user to confirm."""

import numpy as np
import xarray as xr

from mse.core.rounding import rounded
from mse.readers.tables import headings
from mse.readers.tables.contents import years_of
from mse.readers.tables.parts import by_step
from mse.readers.tables.series import TIME_HEADINGS
from mse.readers.tables.stock_catch import catch_series
from mse.readers.tables.stock_layouts import DATE
from mse.readers.tables.stock_roles import EFFORT
from mse.readers.tables.stock_tables import StockTables


def series_read(tables: StockTables, data: xr.Dataset) -> list[dict[str, str]]:
    """Each series with its role, its years, its number of values and their range."""
    years = data["year"].values
    names = " + ".join(headings.heading(tables.catch_table, key) for key in tables.catch_columns)
    fleets = tables.catch["fleet"].values.tolist()
    rows = [_row(names if len(fleets) == 1 else "total", "catch (t)", years, data["catch"].values)]
    for fleet, catch in catch_series(tables.catch).items():
        if fleet:
            rows.append(_row(fleet, "part of the catch", years_of(catch), catch.to_numpy()))
    for name in tables.indices:
        observed = data.sel(index=name)
        rows.append(_row(name, "index", years, observed["observed"].values))
        if "observation_sd" in data and observed["observation_sd"].notnull().any():
            rows.append(_row(name, "SD of its log", years, observed["observation_sd"].values))
    used = {*TIME_HEADINGS, DATE, *tables.catch_columns}
    for index in tables.indices.values():
        used |= {index.column, index.label, *(index.error_columns * ("observation_sd" in data))}
    unused = {}
    for table in (tables.catch_table, tables.index_table):
        for key in (key for key in table.columns if key not in used):
            name, values = headings.heading(table, key), by_step(table, key)
            reason = tables.roles.get(name, EFFORT if headings.is_effort(key) else "")
            role = f"not used: {reason}" if reason else "not used"
            unused[name] = _row(name, role, years_of(values), values.to_numpy())
    return [*rows, *unused.values()]


def _row(name: str, role: str, years: np.ndarray, values: np.ndarray) -> dict[str, str]:
    given = ~np.isnan(values)
    years, values = years[given], values[given]
    row = {"series": name, "role": role, "years": "", "values": "", "range": ""}
    if given.any():
        row["years"] = f"{years.min():.0f}-{years.max():.0f}"
        row["values"] = str(given.sum())
        row["range"] = " to ".join(dict.fromkeys(map(rounded, (values.min(), values.max()))))
    return row
