"""Catches that were revised after a model was fitted."""

from pathlib import Path

import numpy as np
import xarray as xr

from mse.readers.paths import data_path
from mse.readers.tables import axes, series
from mse.readers.tables.table import Table

# A revision past this factor is a change of unit.
_LARGEST_REVISION = 20


def with_revised_catch(data: xr.Dataset, folder: Path, file: str) -> xr.Dataset:
    """The data with `catch` revised by a table, and the original kept as `fitted_catch`."""
    new, sha = read_revised_catch(data["catch"], folder, file)
    hashes = data.attrs["input_hashes"] | {file: sha}
    return data.assign(catch=new, fitted_catch=data["catch"]).assign_attrs(input_hashes=hashes)


def read_revised_catch(old: xr.DataArray, folder: Path, file: str) -> tuple[xr.DataArray, str]:
    """The catch by (year, season, fleet) as a table revises it, and that table's SHA-256.

    A row gives the total of a year, or of one fleet or season in it. That total is split as the
    catch that it replaces was. What has no row stays as it is.
    """
    table = series.catch_table(data_path(folder, file))
    first, last = old["year"].values[[0, -1]].tolist()
    years, tonnes = table.integers("year", 0, 9999), table.numbers("catch_t")
    table.refuse(
        "year",
        (years < first) | (years > last),
        f"is outside the model's years, {first}–{last}. Remove the row; later catches belong in "
        "management.interim_catch.",
    )
    table.refuse("catch_t", tonnes < 0, "is negative. Write the catch in tonnes, or 0 for none.")
    given = {"year": axes.Axis(range(first, last + 1), years - first)}
    if "season" in table:
        given["season"] = axes.season_axis(table, old.sizes["season"])
    if "fleet" in table:
        given["fleet"] = axes.fleet_axis(table, old["fleet"].values.tolist())
    totals = xr.DataArray(axes.arrange(table, "catch_t", tonnes, given, None), dims=list(given))
    pooled = [name for name in old.dims if name not in given]
    before = old.sum(pooled).transpose(*given)
    replaced = before.values[tuple(axis.positions for axis in given.values())]
    if old.size > before.size:
        fix = "replaces a catch of 0, which shows no split. Give the rows by season and fleet."
        table.refuse("catch_t", (replaced == 0) & (tonnes > 0), fix)
    split = (old / before.where(before > 0)).fillna(1.0)
    new = old.copy(data=(split * totals).fillna(old).transpose(*old.dims).values)
    _check(table, old, new, years == first, tonnes.sum(), replaced.sum())
    return new, table.sha256


def _check(
    table: Table,
    old: xr.DataArray,
    new: xr.DataArray,
    in_first_year: np.ndarray,
    tonnes: float,
    replaced: float,
) -> None:
    if replaced and tonnes and not 1 / _LARGEST_REVISION < tonnes / replaced < _LARGEST_REVISION:
        raise table.header_error(
            f"these catches sum to {tonnes:,.0f}, and replace {replaced:,.0f} t. Give tonnes."
        )
    was, now = (each.isel(year=0).values for each in (old, new))
    if was.any() and not (now.any() and np.allclose(now / now.sum(), was / was.sum(), atol=1e-9)):
        table.refuse(
            "year",
            in_first_year,
            "is the first year, whose mix of fleets and seasons sets the fitted initial state. "
            "Remove its rows, or fit the model to the revised catches.",
        )
