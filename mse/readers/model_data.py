"""The data that each kind of operating model is conditioned on."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.readers.paths import data_path
from mse.readers.ss3.abc_inputs import read_abc_inputs
from mse.readers.ss3.data_file import read_catch
from mse.readers.ss3.files import find_file
from mse.readers.tables.fishery import read_fishery
from mse.readers.tables.stock_series import read_stock_series
from mse.study.settings import ModelSettings
from operating_models.abc.kind import AbcModel
from operating_models.abc.options import Ss3Inputs
from operating_models.production.kind import ProductionModel

_KEYS = {
    "--index": "the operating model's `indices`",
    "--catch-column": "`tables.catch_column`",
    "--years": "`tables.years`",
    "--annual": "`tables.annual`",
}


def abc_data(model: AbcModel, folder: Path) -> xr.Dataset:
    if is_abc_run(model, folder):
        settings = model.ss3 or Ss3Inputs()
        return read_abc_inputs(data_path(folder, settings.run or "."), settings)
    return read_fishery(folder, model.tables.model_dump())


def is_abc_run(model: AbcModel, folder: Path) -> bool:
    """Whether a Stock Synthesis run is named, or is in the folder with no catch table."""
    if model.ss3 and model.ss3.run:
        return True
    has_table = data_path(folder, model.tables.catch).exists()
    return not has_table and folder.is_dir() and bool(find_file(folder, "Report.sso"))


def production_data(model: ProductionModel, folder: Path) -> xr.Dataset:
    tables = model.tables
    paths = {name: data_path(folder, name) for name in (tables.catch, tables.indices) if name}
    try:
        data = read_stock_series(
            data_path(folder, tables.catch),
            paths.get(tables.indices or ""),
            model.indices,
            catch_column=tables.catch_column,
            years=None if tables.earlier_catch else tables.years,
            annual=tables.annual,
            use_errors=tables.use_errors,
        )
    except InputError as error:
        raise InputError(_with_keys(str(error))) from None
    data.attrs["table_warnings"] = list(map(_with_keys, data.attrs["table_warnings"]))
    hashes = data.attrs["input_hashes"]
    data.attrs["input_hashes"] = {name: hashes[str(path)] for name, path in paths.items()}
    if tables.earlier_catch:
        return _with_earlier_catch(data, folder, tables.earlier_catch, tables.years)
    return data


def _with_keys(text: str) -> str:
    """The readers name the flags of `mse fit`; a study has keys for the same."""
    keys = " and ".join(f"{flag} is {key}" for flag, key in _KEYS.items() if flag in text)
    return f"{text} In a study, {keys}." if keys else text


def annual_catch(data: xr.Dataset) -> xr.DataArray:
    """The catch of all fleets and seasons by year, from any kind's data."""
    return data["catch"].groupby("year").sum(...)


def describe_data(model: ModelSettings, data: xr.Dataset) -> str:
    """The years, seasons, fleets and indices that were read, for a user to confirm."""
    years, seasons = data["year"].values, np.unique(data["season"]).size
    by_season = f"in {seasons} seasons a year" if seasons > 1 else "by year"
    fleets = "all fleets together"
    if "fleet" in data.coords:
        fleets = _named("fleet", "fleets", data["fleet"].values.tolist())
    used, held = model.observed_indices(data), data["index"].values.tolist()
    unused = [name for name in held if name.casefold() not in map(str.casefold, used)]
    return (
        f"Read the catch of {years[0]}–{years[-1]}, {by_season}, for {fleets}; "
        f"and {_named('index', 'indices', used)}."
    ) + (f" Read but not used: {_named('index', 'indices', unused)}." if unused else "")


def _named(one: str, several: str, names: Sequence[str]) -> str:
    if len(names) > 1:
        return f"{len(names)} {several} ({', '.join(names)})"
    return f"the {one} {names[0]}" if names else f"no {one}"


def _with_earlier_catch(
    data: xr.Dataset, folder: Path, name: str, years: tuple[int, int] | None
) -> xr.Dataset:
    """The data, led by a Stock Synthesis file's catches of earlier years, and cut to `years`."""
    path, seasons = data_path(folder, name), data.attrs["seasons"]
    source = read_catch(path)
    start, end = data["year"].values[[0, -1]].tolist()
    first, last = years or (int(source["year"][0]), end)
    if not (
        source["year"][0] <= first < start <= min(source["year"][-1] + 1, last) and last <= end
    ):
        raise InputError(
            f"{path}: its catches of {int(source['year'][0])}–{int(source['year'][-1])} cannot "
            f"lead the catch table's {start}–{end} to give {first}–{last}. "
            "Change tables.earlier_catch or tables.years."
        )
    if seasons not in (1, source.sizes["season"]):
        raise InputError(
            f"{path}: it has {source.sizes['season']} seasons, but the catch table has {seasons}. "
            "Set tables.annual = true."
        )
    earlier = source.sel(year=slice(first, start - 1))
    catch = earlier.values.reshape(earlier.sizes["year"], seasons, -1).sum(axis=2).ravel()
    later = data.isel(step=data["year"].values <= last).drop_vars("step", errors="ignore")
    joined = later.reset_coords(["year", "season"]).pad(step=(catch.size, 0))
    joined["catch"][: catch.size] = catch
    joined = joined.assign_coords(
        year=("step", np.append(earlier["year"].values.repeat(seasons), later["year"])),
        season=("step", np.append(np.arange(catch.size) % seasons + 1, later["season"])),
    )
    note = f"The catches of {first}–{start - 1} come from another source: {name}."
    joined.attrs = data.attrs | {
        "table_notes": [*data.attrs["table_notes"], note + _agreement(source, annual_catch(later))],
        "input_hashes": {**data.attrs["input_hashes"], name: source.attrs["sha256"]},
    }
    return joined


def _agreement(source: xr.DataArray, catch: xr.DataArray) -> str:
    """A sentence that shows up another unit or another stock, if the two sources overlap."""
    other, own = xr.align(source.sum("season"), catch)
    if not own.sum() > 0:
        return ""
    ratio = float(other.sum() / own.sum())
    return f" Over the years that both cover, it has {ratio:.0%} of the catch table's total."
