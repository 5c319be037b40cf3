"""Which of the runs' indices procedures see."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from operating_models.annual_indices import FEWEST_INDEX_YEARS
from operating_models.grid.checks import GATE
from operating_models.grid.settings import GridSettings

# An index that stopped longer ago than this is not brought back unless the user asks.
_LONGEST_LAPSE = 3
_MISSES = f"the rebuilt model misses the run's Vuln_bio for it by over {GATE:.0%}"

Chosen = dict[str, tuple[str, ...]]


def choose_indices(
    runs: Mapping[str, xr.Dataset], settings: GridSettings
) -> tuple[Chosen, list[str]]:
    """The fleets that make each index, and notes on the choice."""
    stated = settings.indices
    if stated is None:
        return _running(runs, settings)
    chosen: Chosen = stated if isinstance(stated, dict) else {name: (name,) for name in stated}
    for run_name, run in runs.items():
        for name, fleets in chosen.items():
            if problem := _problem(run, fleets, settings):
                raise InputError(f"The index {name!r} cannot be used in {run_name}: {problem}.")
    return chosen, []


def join_indices(run: xr.Dataset, chosen: Chosen) -> xr.Dataset:
    """The run with the chosen indices, each taking every season from the fleet that covers it."""
    seasons, known = run.sizes["season"], run["index"].values.tolist()
    covers = run["index_timing"].notnull().transpose("index", "season").values
    places = np.zeros((len(chosen), seasons), dtype=int)
    for row, fleets in zip(places, chosen.values(), strict=True):
        candidates = np.array([known.index(fleet) for fleet in fleets])
        row[:] = candidates[covers[candidates].argmax(axis=0)]
    parts = run[["abundance", "index_weight", "index_timing"]].drop_vars("index")
    joined = parts.isel(
        index=xr.DataArray(places, dims=("index", "season")),
        season=xr.DataArray(np.arange(seasons), dims="season"),
    )
    # No two of an index's fleets have a value at the same time.
    member = np.array([[name in fleets for name in known] for fleets in chosen.values()], bool)
    member = member.reshape(len(chosen), len(known))
    for name in ("observed", "vulnerable", "index_difference"):
        values = np.where(member, run[name].values[..., None, :], np.nan)
        joined[name] = run[name].dims, np.fmax.reduce(values, axis=-1, initial=np.nan)
    return run.drop_dims("index").assign(joined).assign_coords(index=np.array(list(chosen), str))


def _running(runs: Mapping[str, xr.Dataset], settings: GridSettings) -> tuple[Chosen, list[str]]:
    fitted = {
        str(name): None for run in runs.values() for name in run["index"].values[run["fitted"]]
    }
    names = [
        name
        for name in fitted
        if all(
            name not in _missing(run)
            and not _problem(run, (name,), settings)
            and _is_running(run, name, settings)
            for run in runs.values()
        )
    ]
    notes = [
        f"Procedures see the fitted indices that are still running: {', '.join(names) or 'none'}. "
        "To choose others, or to join seasonal ones, set indices."
    ]
    refused: dict[str, dict[str, None]] = {}
    for run in runs.values():
        missing = dict.fromkeys(_missing(run), _MISSES)
        for name, problem in (run.attrs["refused_indices"] | missing).items():
            refused.setdefault(problem, {})[name] = None
    notes += [
        f"Cannot be simulated, since {why}: {', '.join(each)}." for why, each in refused.items()
    ]
    return {name: (name,) for name in names}, notes


def _missing(run: xr.Dataset) -> list[str]:
    return run["index"].values[run["index_difference"].values > GATE].tolist()


def _years_seen(run: xr.Dataset, fleets: tuple[str, ...], settings: GridSettings) -> np.ndarray:
    seen = run["observed"].sel(index=list(fleets)).notnull().any(["season", "index"]).values
    return np.unique(settings.year_of(run["step"].values[seen]))


def _is_running(run: xr.Dataset, name: str, settings: GridSettings) -> bool:
    last_year = settings.year_of(run["step"].values)[-1]
    return bool(last_year - _years_seen(run, (name,), settings)[-1] <= _LONGEST_LAPSE)


def _problem(run: xr.Dataset, fleets: tuple[str, ...], settings: GridSettings) -> str | None:
    known = run["index"].values.tolist()
    for fleet in fleets:
        if problem := run.attrs["refused_indices"].get(fleet):
            return f"{problem}. Leave {fleet} out of indices"
        if fleet in _missing(run) and not settings.accept_mismatch:
            return f"{_MISSES}. Leave {fleet} out of indices, or set accept_mismatch = true"
        if fleet not in known:
            return (
                f"no fleet named {fleet!r} has an index. Choose from {', '.join(known) or 'none'}"
            )
    own = run[["observed", "index_timing", "index_weight"]].sel(index=list(fleets))
    per_year = settings.calendar.steps_per_year if settings.calendar else 1
    seen, steps = own["observed"].notnull().values, own["step"].values % per_year
    if any((seen[steps == step].any(axis=0).sum(axis=-1) > 1).any() for step in range(per_year)):
        return "two of its fleets cover the same season. Make them separate indices"
    for season in range(own.sizes["season"]):
        sharing = own.isel(season=season, index=own["index_timing"][season].notnull().values)
        parts = sharing["index_timing"].values, sharing["index_weight"].values
        if not all(np.allclose(each, each[:1]) for each in parts):
            return "its quarters' fleets follow different fish. Make them separate indices"
    if (years := _years_seen(run, fleets, settings).size) < FEWEST_INDEX_YEARS:
        return (
            f"it has {years} years, and simulating its error takes {FEWEST_INDEX_YEARS}. "
            "Leave it out"
        )
    return None
