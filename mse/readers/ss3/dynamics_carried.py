"""The stock that goes on after a run's final year: the forecast's, or the mean of some years."""

from itertools import takewhile

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.readers.ss3.dynamics_stock import mean_stock
from mse.readers.ss3.dynamics_tables import RunTables
from operating_models.grid.settings import GridSettings

_FORECAST_YEARS = 10
CARRIED = {
    "selectivity": "selectivity",
    "catch_weight": "weight in the catch",
    "fecundity": "fecundity",
    "mortality": "natural mortality",
    "settlement": "shares of recruits",
}
_NOTABLE_CHANGE = 1e-3


def forecast_stocks(tables: RunTables, stocks: xr.Dataset) -> list[xr.Dataset]:
    """Each forecast year's. What a year lacks, as in older versions, is the year before's."""
    found, before = [], mean_stock(stocks, [tables.final_year])
    years = range(tables.final_year + 1, tables.last_row + 1)[:_FORECAST_YEARS]
    for year in takewhile(lambda year: tables.by_year("spawnbio")[tables.row(year)] > 0, years):
        own = stocks.sel(row=year, drop=True)
        usable = [
            name
            for name in [*CARRIED, "counted"]
            if np.isfinite(own[name].values).all() and own[name].values.any()
        ]
        before = before.assign(own[usable]).assign(
            index_weight=own["index_weight"].fillna(before["index_weight"])
        )
        found.append(before)
    return found


def carried_stock(
    tables: RunTables,
    stocks: xr.Dataset,
    forecast: xr.Dataset | None,
    settings: GridSettings,
    notes: list[str],
) -> xr.Dataset:
    """As `carry_forward` asks. `forecast` is the first forecast year's, if there is one."""
    if settings.carry_forward == "forecast":
        if forecast is None:
            raise InputError("it has no forecast. Give years in carry_forward.")
        notes.append("Selectivity and biology are carried forward from the run's forecast.")
        return forecast
    years = settings.year_of(tables.years)
    first, last = settings.carry_forward or (years[-1], years[-1])
    if not years[0] <= first <= last <= years[-1]:
        raise InputError(
            f"carry_forward is {first} to {last}, but the run covers {years[0]} to {years[-1]}. "
            "Give a first and a last year within it."
        )
    stock = mean_stock(stocks, tables.years[(years >= first) & (years <= last)].tolist())
    span = f"{first}–{last}" if first < last else first
    notes.append(f"Selectivity and biology are carried forward from {span}.")
    if forecast is not None:
        changed = differing_parts(stock, forecast, _NOTABLE_CHANGE)
        if changed:
            notes.append(
                f"The run's own forecast used other values ({', '.join(changed)}), so projections "
                'will differ from it. To use those, set carry_forward = "forecast".'
            )
    return stock


def differing_parts(stock: xr.Dataset, other: xr.Dataset, tolerance: float) -> list[str]:
    """In words, the parts that differ by more than this fraction of their largest value."""
    return [
        name
        for key, name in CARRIED.items()
        if abs(stock[key] - other[key]).max() > tolerance * other[key].max()
    ]
