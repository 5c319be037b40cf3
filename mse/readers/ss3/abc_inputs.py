"""The inputs of ABC conditioning from a Stock Synthesis run."""

import json
from collections import Counter
from collections.abc import Iterable
from pathlib import Path, PureWindowsPath

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.readers.ss3.abc_assessment import run_history, run_settings
from mse.readers.ss3.abc_biology import read_biology, read_settlements
from mse.readers.ss3.abc_fleets import Mapped, own_fleets, stated_fleets
from mse.readers.ss3.data_file import DataFile, Observation, Samples, read_data_file
from mse.readers.ss3.files import find_file
from mse.readers.ss3.report import Report
from mse.readers.tables.limits import MAX_BINS
from operating_models.abc.options import LengthBins, Ss3Inputs

_ABUNDANCE_UNITS = {0: "numbers", 1: "biomass"}  # others are effort, recruitment and so on


def read_abc_inputs(folder: Path, settings: Ss3Inputs) -> xr.Dataset:
    """The dataset that `read_fishery` gives from tables, by the rules of docs/methods/abc.md.

    Its attribute `assessment` holds what the run itself says, as `abc.from_run` takes it.
    """
    report = Report(folder)
    data, samples = read_data_file(_data_path(report))
    if data.months.sum() < 11.9 or np.ptp(data.months) > 0.01 * data.months.mean():
        raise InputError(
            f"{data.path}: its seasons last {', '.join(f'{each:g}' for each in data.months)} "
            "months, but the ABC model needs equal seasons that fill a year. Give tables instead."
        )
    years = _years(data, settings)
    tonnes = _dead_catch(report, data, years)
    mapped = _mapped(report, data, samples, settings, years, tonnes)
    is_mapped = bool(settings.fleets)
    settings = settings.model_copy(update={"fleets": mapped.fleets})
    observed, units = _indices(data, samples, mapped, years)
    fishery = xr.Dataset({"catch": _catch(data, settings, years, tonnes), "observed": observed})
    seasons = data.months.size
    settlements = read_settlements(report, seasons)
    biology, mortality = read_biology(report, seasons, settings.length_at_age, settlements)
    fishery.update(biology)
    fishery["length_composition"] = _lengths(data, samples, settings, years)
    groups = [fleet.selectivity_group or name for name, fleet in settings.fleets.items()]
    fishery.coords["selectivity_group"] = ("fleet", groups)
    assessment = {
        "settings": run_settings(report, seasons, settlements, mortality),
        "index_units": units,
        "history": run_history(report, years),
        "notes": mapped.notes,
        "own_fleets": not is_mapped,
    }
    fishery.attrs["assessment"] = json.dumps(assessment)
    fishery.attrs["input_hashes"] = {report.path.name: report.sha256, data.path.name: data.sha256}
    return fishery


def _data_path(report: Report) -> Path:
    if report.version.startswith("3.2"):
        raise InputError(
            f"{report.path}: ABC inputs need the data file of Stock Synthesis 3.30, and this run "
            f"is of {report.version}. Convert it with ss_trans, or give tables instead."
        )
    named = PureWindowsPath(report.header("Data_File") or "data.ss").name
    for name in (named, "data_echo.ss_new", "data.ss_new"):
        if path := find_file(report.path.parent, name):
            return path
    raise InputError(f"{report.path.parent}: the run's data file, {named}, is missing. Add it.")


def _years(data: DataFile, settings: Ss3Inputs) -> range:
    start, end = data.years[[0, -1]].tolist()
    first, last = settings.years or (start, end)
    if not start <= first <= last <= end:
        raise InputError(
            f"{data.path}: it covers {start}–{end}, but ss3.years is {first}–{last}. Change that."
        )
    return range(first, last + 1)


def _numbers(data: DataFile, fleets: Iterable[int | str], key: str) -> list[int]:
    """The fleets' numbers, counted from 1."""
    names, found = [fleet.name for fleet in data.fleets], []
    for fleet in fleets:
        number = names.index(str(fleet)) + 1 if names.count(str(fleet)) == 1 else 0
        number = fleet if isinstance(fleet, int) else number
        if not 1 <= number <= len(names):
            listing = ", ".join(f"{place} {name}" for place, name in enumerate(names, 1))
            raise InputError(f"ss3.{key}: {data.path} has no fleet {fleet!r}. It has {listing}.")
        if number in found:
            raise InputError(f"ss3.{key}: the fleet {fleet!r} is listed twice. Keep one.")
        found.append(number)
    return found


def _mapped(
    report: Report,
    data: DataFile,
    samples: Samples,
    settings: Ss3Inputs,
    years: range,
    tonnes: np.ndarray,
) -> Mapped:
    """The study's fleets, or else the run's own with every index that the model can fit."""
    if settings.fleets:
        return stated_fleets(settings.fleets)
    ignored, spelled = (
        _numbers(data, settings.ignored_fleets, "ignored_fleets"),
        [fleet.name for fleet in data.fleets],
    )
    names = {
        number: name if spelled.count(name) == 1 else f"{name}_{number}"
        for number, name in enumerate(spelled, 1)
        if number not in ignored
    }
    indexed, refused = [], []
    for number in (each for each in names if _select(samples.indices, [each], years)):
        try:
            _series(data, samples, [number], years, "")
            indexed.append(number)
        except InputError:
            refused.append(names[number])
    mapped = own_fleets(
        report,
        names,
        int(data.years[-1]),
        catching=[number for number in names if tonnes[..., number - 1].any()],
        sampled={each.fleet for each in _select(samples.lengths, list(names), years)},
        indexed=indexed,
    )
    if refused:
        mapped.notes.append(
            "These series are not one positive value of abundance a season, so they cannot be "
            f"fitted: {', '.join(refused)}."
        )
    return mapped


def _catch(data: DataFile, settings: Ss3Inputs, years: range, tonnes: np.ndarray) -> xr.DataArray:
    mapped = {
        name: _numbers(data, fleet.catch, f"fleets.{name}.catch")
        for name, fleet in settings.fleets.items()
    }
    uses = Counter(_numbers(data, settings.ignored_fleets, "ignored_fleets"))
    uses.update(number for numbers in mapped.values() for number in numbers)
    for number, fleet in enumerate(data.fleets, 1):
        if uses[number] > 1:
            raise InputError(f"ss3.fleets: the catch of fleet {number} is listed twice. Keep one.")
        if not uses[number] and (total := tonnes[..., number - 1].sum()):
            raise InputError(
                f"{data.path}: fleet {number} ({fleet.name}) caught {total:,.0f} t in "
                f"{years[0]}–{years[-1]}. Add it to ss3.fleets, or to ss3.ignored_fleets."
            )
    catch = [tonnes[..., np.array(numbers) - 1].sum(axis=2) for numbers in mapped.values()]
    coords = {"year": list(years), "season": range(1, data.months.size + 1), "fleet": list(mapped)}
    return xr.DataArray(np.stack(catch, axis=2), coords, tuple(coords), attrs={"units": "t"})


def _dead_catch(report: Report, data: DataFile, years: range) -> np.ndarray:
    """Tonnes by year, season and fleet: as given, unless only the run knows the dead weight."""
    catch = data.catch[np.isin(data.years, years)]
    table = report.table("TIME_SERIES", "Area").select_dtypes("number")
    if not {"yr", "seas"} <= set(table):
        raise report.error("TIME_SERIES", 0, "the table's header is damaged.")
    totals = table[table["yr"].isin(years)].groupby(["yr", "seas"]).sum()
    if len(totals) != catch[..., 0].size:
        raise InputError(f"{data.path}: its years or seasons are not those of {report.path.name}.")
    for place, fleet in enumerate(data.fleets):
        dead, retained = (totals.get(f"{kind}(b):_{place + 1}") for kind in ("dead", "retain"))
        if dead is None or retained is None:
            if catch[..., place].any():
                raise InputError(f"{data.path}: {report.path.name} has no catch of {fleet.name}.")
        elif not fleet.gives_tonnes or not np.allclose(dead, retained, rtol=1e-4):
            catch[..., place] = dead.to_numpy().reshape(len(years), -1)
    return catch


def _select(observations: list[Observation], numbers: list[int], years: range) -> list[Observation]:
    return [each for each in observations if abs(each.fleet) in numbers and each.year in years]


def _season(data: DataFile, observation: Observation) -> int:
    """Counted from 0. Adding 1000 to a month only changes how the run times the sample."""
    month = observation.month - 1000 * (observation.month > 1000)
    if not 1 <= month < 13:
        raise InputError(
            f"{data.path}, line {observation.line}: the month is {observation.month:g}. Indices "
            "that pool several periods cannot be used: leave this one out of ss3.fleets."
        )
    return int((month - 1) * data.months.size / 12 + 1e-9)


def _indices(
    data: DataFile, samples: Samples, mapped: Mapped, years: range
) -> tuple[xr.DataArray, dict[str, str]]:
    """The values, and each index's units, which are `mixed` if its series differ in them."""
    if not mapped.indices:
        raise InputError("ss3.fleets: no fleet has an index. Give at least one, as index = [5].")
    series, units = [], {}
    for name, source in mapped.indices.items():
        key = f"fleets.{name}.index"
        numbers = _numbers(data, source.members, key)
        series.append(_series(data, samples, numbers, years, key))
        seen = _select(samples.indices, numbers, years)
        kinds = {_ABUNDANCE_UNITS[samples.index_units[each.fleet]] for each in seen}
        units[name] = kinds.pop() if len(kinds) == 1 else "mixed"
    fleets = [source.fleet for source in mapped.indices.values()]
    coords = {"index": list(mapped.indices), "index_fleet": ("index", fleets)}
    dimensions = ("year", "season", "index")
    return xr.DataArray(np.stack(series, 2), coords, dimensions, attrs={"units": "relative"}), units


def _series(
    data: DataFile, samples: Samples, numbers: list[int], years: range, key: str
) -> np.ndarray:
    """One index, by year and season."""
    observed = np.full((len(years), data.months.size), np.nan)
    if not (chosen := _select(samples.indices, numbers, years)):
        raise InputError(f"ss3.{key}: {data.path} has no values of it in these years.")
    for each in chosen:
        cell, where = (each.year - years[0], _season(data, each)), f"{data.path}, line {each.line}"
        if samples.index_units.get(each.fleet) not in _ABUNDANCE_UNITS or each.values[0] <= 0:
            raise InputError(f"{where}: not a positive index of abundance. Change ss3.{key}.")
        if not np.isnan(observed[cell]):
            raise InputError(f"{where}: a second value for one season. Change ss3.{key}.")
        observed[cell] = each.values[0]
    return observed


def _lengths(data: DataFile, samples: Samples, settings: Ss3Inputs, years: range) -> xr.DataArray:
    """Each fleet's samples, added as they stand, as proportions."""
    pooled = {}
    for name, fleet in settings.fleets.items():
        key = f"fleets.{name}.lengths"
        numbers = _numbers(data, fleet.catch if fleet.lengths is None else fleet.lengths, key)
        chosen = [each for each in _select(samples.lengths, numbers, years) if each.fleet > 0]
        if chosen:
            pooled[name] = np.sum([each.values for each in chosen], axis=0)
        elif fleet.lengths:
            raise InputError(f"ss3.{key}: {data.path} has no such samples in these years.")
    if not pooled:
        raise InputError(
            f"{data.path}: these fleets have no length samples in these years, and the ABC model "
            "needs some. Change ss3.fleets or ss3.years, or give tables instead."
        )
    # The last bin is open in Stock Synthesis, and is given the width of the one before.
    own = np.append(samples.lower_edges, 2 * samples.lower_edges[-1] - samples.lower_edges[-2])
    cuts = _cuts(data, own, settings.length_bins)
    counts = np.add.reduceat(np.array(list(pooled.values()))[:, : cuts[-1]], cuts[:-1], axis=1)
    totals = counts.sum(axis=1)
    for name in np.array(list(pooled))[totals == 0]:
        raise InputError(f"{data.path}: {name} has no fish in the bins. Change ss3.length_bins.")
    midpoints = (own[cuts[:-1]] + own[cuts[1:]]) / 2
    coords = {"length_fleet": list(pooled), "length": ("length", midpoints, {"units": "cm"})}
    return xr.DataArray(counts / totals[:, None], coords, tuple(coords), attrs={"units": "1"})


def _cuts(data: DataFile, edges: np.ndarray, bins: LengthBins | None) -> np.ndarray:
    """The places among the data's edges of those that are wanted."""
    cuts, count = np.arange(edges.size), edges.size - 1.0
    if bins:
        steps, count = (edges - bins.lower) / bins.width, (bins.upper - bins.lower) / bins.width
        is_wanted = np.isclose(steps, steps.round()) & (steps > -1e-6) & (steps < count + 1e-6)
        cuts = cuts[is_wanted]
    if not (np.isclose(cuts.size - 1, count) and 2 <= cuts.size - 1 <= MAX_BINS):
        listing = ", ".join(f"{edge:g}" for edge in edges)
        raise InputError(
            f"ss3.length_bins must give 2 to {MAX_BINS} bins whose edges are among those of "
            f"{data.path}: {listing}."
        )
    return cuts
