"""A stock's tables, read and checked against each other, as one labelled dataset."""

from collections.abc import Callable, Mapping
from pathlib import Path

import xarray as xr

from mse.core.errors import InputError
from mse.readers.tables import axes, biology, lengths, series
from mse.readers.tables.table import Table, read_table


def _fleet_table(path: Path) -> Table:
    return read_table(path, axes.FLEET | {"selectivity_group": ("selectivity",)})


_READERS: dict[str, Callable[[Path], Table]] = {
    "catch": series.catch_table,
    "indices": series.index_table,
    "biology": biology.biology_table,
    "lengths": lengths.length_table,
    "fleets": _fleet_table,
}


def read_fishery(folder: Path | str, files: Mapping[str, str | None]) -> xr.Dataset:
    """Read the tables of an ABC model into one xarray dataset.

    Bad input raises `InputError`, with the file, the place and the fix.

    Arguments:
        folder: The folder of the tables.
        files: The path within it of `catch`, `indices`, `biology` and, if there are any, `lengths`
            and `fleets`.

    >>> tables = mse.load_study("my-study").operating_models["reference"].tables
    >>> mse.read_fishery("my-study", dict(tables))["catch"].dims
    ('year', 'season', 'fleet')
    """
    names = _file_names(files)
    tables = {role: _READERS[role](Path(folder) / name) for role, name in names.items()}
    groups = _selectivity_groups(tables["fleets"]) if "fleets" in tables else {}
    catch = series.catch_array(tables["catch"], list(groups) or None)
    fleets = catch.fleet.values.tolist()
    fishery = xr.Dataset({"catch": catch, "observed": series.index_array(tables["indices"], catch)})
    fishery.update(biology.biology_arrays(tables["biology"], catch.sizes["season"]))
    if "lengths" in tables:
        largest = float(fishery.mean_length.max())
        fishery["length_composition"] = lengths.length_array(tables["lengths"], fleets, largest)
    fishery.coords["selectivity_group"] = ("fleet", [groups.get(name, name) for name in fleets])
    fishery.attrs["input_hashes"] = {name: tables[role].sha256 for role, name in names.items()}
    if notes := [note for table in tables.values() for note in table.notes]:
        fishery.attrs["encoding_notes"] = notes
    return fishery


def _file_names(files: Mapping[str, str | None]) -> dict[str, str]:
    for role in sorted(files.keys() - _READERS.keys()):
        raise InputError(f"'{role}' is not a kind of table. Use {', '.join(_READERS)}.")
    for role in ("catch", "indices", "biology"):
        if not files.get(role):
            raise InputError(f"No file is named for the table '{role}'. Name one in the study.")
    # A study written on Windows must also run on a cluster.
    return {role: name.replace("\\", "/") for role in _READERS if (name := files.get(role))}


def _selectivity_groups(table: Table) -> dict[str, str]:
    fleets = table.labels("fleet")
    seen: set[str] = set()
    for position, fleet in enumerate(fleets):
        if fleet.casefold() in seen:
            raise table.error("fleet", position, f"{fleet} is listed twice. Keep one row.")
        seen.add(fleet.casefold())
    if "selectivity_group" not in table:
        for key in table.columns:
            if key.casefold().startswith("sel"):
                fix = "Name it 'selectivity_group', or remove it."
                raise table.header_error(f"the column '{key}' would be ignored. {fix}")
    return dict(zip(fleets, axes.names_or(table, "selectivity_group", fleets), strict=True))
