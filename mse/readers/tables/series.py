"""The tables that run through time: catch and indices of abundance."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.readers.tables import axes
from mse.readers.tables.axes import FLEET, SEASON, YEAR, Axis
from mse.readers.tables.limits import MAX_YEARS
from mse.readers.tables.table import Table, fold, read_table

TIME_HEADINGS = YEAR | SEASON | FLEET
CATCH_HEADINGS = TIME_HEADINGS | {"catch_t": ("catch", "catch_tonnes", "catch_mt", "tonnes")}
_INDICES = TIME_HEADINGS | {"index": ("series",), "cpue": ("value", "obs", "observed")}
_ONLY_FLEET = "all"


def catch_table(path: Path) -> Table:
    return axes.long_form(read_table(path, CATCH_HEADINGS), CATCH_HEADINGS, ["catch_t"])


def index_table(path: Path) -> Table:
    table = read_table(path, _INDICES)
    if "index" in table and set(table.columns) <= _INDICES.keys():
        table.require("cpue", fix="'index' names the series; call the column of values 'cpue'.")
    return axes.long_form(table, _INDICES, ["cpue"])


def catch_array(
    table: Table, fleets: Sequence[str] | None, *, sparse: bool = False
) -> xr.DataArray:
    """Catch in tonnes by year, season and fleet. Without `fleets`, they are sorted by name.

    In a `sparse` table, an absent row is a catch of 0.
    """
    if fleets is None:
        named = table.labels("fleet") if "fleet" in table else [_ONLY_FLEET]
        totals = np.array([fold(name) in ("total", "sum", "grandtotal") for name in named])
        if len(set(named)) > 1:
            axes.refuse_lookalikes(table, "fleet", named)
            table.refuse("fleet", totals, "would be counted twice. Remove the rows of totals.")
        fleets = list(axes.spellings(named).values())
    axes.check_count(table, fleets, "fleets")
    seasons = axes.season_numbers(table)
    dimensions = {
        "year": _unbroken_years(table),
        "season": Axis(range(1, seasons.max() + 1), seasons - 1),
        "fleet": axes.fleet_axis(table, fleets),
    }
    values = table.numbers("catch_t", fix="Write 0 if nothing was caught, or else an estimate.")
    table.refuse("catch_t", values < 0, "is negative. Write the catch in tonnes, or 0 for none.")
    fix = "Add the row, and write 0 only if nothing was caught, or else an estimate."
    catch = np.nan_to_num(
        axes.arrange(table, "catch_t", values, dimensions, None if sparse else fix)
    )
    if not catch.any():
        raise table.error("catch_t", 0, "every catch is 0. Give the catches in tonnes.")
    coords = {name: list(axis.labels) for name, axis in dimensions.items()}
    return xr.DataArray(catch, coords, tuple(dimensions), attrs={"units": "t"})


def _unbroken_years(table: Table) -> Axis:
    years = table.integers("year", 0, 9999)
    present = np.unique(years)
    for before, after in pairwise(present):
        if after > before + 1:
            raise table.error(
                "year",
                int((years == after).argmax()),
                f"the years jump from {before} to {after}. Correct the year, or add the years "
                f"from {before + 1}, with their catches: 0 only if nothing was caught.",
            )
    if len(present) > MAX_YEARS:
        raise InputError(
            f"{table.name}: {len(present)} years are over the limit of {MAX_YEARS}. Start later."
        )
    return Axis(present.tolist(), years - present[0])


def index_array(table: Table, catch: xr.DataArray) -> xr.DataArray:
    """Indices on the years and seasons of the catch, ordered by fleet and then by name."""
    values = table.numbers("cpue", gaps=True)
    fix = "is not above zero, so has no logarithm. Leave the cell empty or write NA for a gap."
    table.refuse("cpue", values <= 0, fix)
    years = table.integers("year", 0, 9999)
    first, last = int(catch.year[0]), int(catch.year[-1])
    fix = f"is outside the years of the catch, {first}–{last}. Remove the row or extend the catch."
    table.refuse("year", (years < first) | (years > last), fix)
    series, index_fleets = _series(table, catch.fleet.values.tolist())
    dimensions = {
        "year": Axis(range(first, last + 1), years - first),
        "season": axes.season_axis(table, catch.sizes["season"]),
        "index" if "index" in table else "fleet": series,
    }
    observed = axes.arrange(table, "cpue", values, dimensions, None)
    for at, name in enumerate(series.labels):
        if np.isnan(observed[..., at]).all():
            position = int((series.positions == at).argmax())
            raise table.error("cpue", position, f"{name} has no values. Add them or remove it.")
    coords = {
        "year": catch.year.values,
        "season": catch.season.values,
        "index": list(series.labels),
        "index_fleet": ("index", index_fleets),
    }
    return xr.DataArray(observed, coords, ("year", "season", "index"), attrs={"units": "relative"})


def _series(table: Table, fleets: list[str]) -> tuple[Axis, list[str]]:
    """The series of each row, and the fleet of each series."""
    row_fleets = axes.fleet_axis(table, fleets).positions.tolist()
    names = axes.names_or(table, "index", [fleets[at] for at in row_fleets])
    owner: dict[str, int] = {}
    for position, (name, fleet) in enumerate(zip(names, row_fleets, strict=True)):
        if owner.setdefault(name, fleet) != fleet:
            raise table.error(
                "fleet",
                position,
                f"the index {name} has fleet {fleets[owner[name]]} in earlier rows. "
                "Give each index one fleet.",
            )
    axes.check_count(table, owner, "indices")
    ordered = sorted(owner, key=lambda name: (owner[name], name.casefold()))
    positions = np.array([ordered.index(name) for name in names])
    return Axis(ordered, positions), [fleets[owner[name]] for name in ordered]
