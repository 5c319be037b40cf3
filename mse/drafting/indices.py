"""Choosing the indices of a drafted study, and joining those that are one season each."""

import re
from collections.abc import Mapping

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from operating_models.grid.indices import Chosen, choose_indices
from operating_models.grid.settings import GridSettings

_SEASON = re.compile(r"[_. -]?(?:quarter|season|seas|qtr|qt|q|s)[_.-]?[1-4](?!\d)", re.IGNORECASE)
_SERIAL = re.compile(r"^[A-Za-z]{0,3}\d+[_.-]")
_LAST_DIGIT = re.compile(r"[_.-][1-4]$")
# After this many years, an index is unlikely to be taken up again.
_LONGEST_LAPSE = 10


def drafted_indices(runs: Mapping[str, xr.Dataset], settings: GridSettings) -> tuple[Chosen, bool]:
    """The fleets of each index, and whether they are still running.

    If no fitted index is running, these are the last to have stopped, if that was not long ago.
    """
    names = list(choose_indices(runs, settings)[0])
    return _joined(names or _last_to_stop(runs, settings), runs, settings), bool(names)


def _last_to_stop(runs: Mapping[str, xr.Dataset], settings: GridSettings) -> list[str]:
    run = next(iter(runs.values()))
    years = settings.year_of(run["step"].values)
    seen = run["observed"].notnull().any("season")
    ends = {
        name: years[seen.sel(index=name).values][-1]
        for name in run["index"].values[run["fitted"].values].tolist()
        if _is_usable((name,), runs, settings)
    }
    latest = max([*ends.values(), years[-1] - _LONGEST_LAPSE])
    return [name for name, end in ends.items() if end == latest]


def _joined(names: list[str], runs: Mapping[str, xr.Dataset], settings: GridSettings) -> Chosen:
    """Names suggest which fleets are one index. They are joined if no two share a season."""
    chosen: Chosen = {name: (name,) for name in names}
    for pattern, serial in ((_SEASON, False), (_SEASON, True), (_LAST_DIGIT, False)):
        stems: dict[str, list[str]] = {}
        for name in (each for each in names if each in chosen):
            stem = _SERIAL.sub("", name) if serial else name
            if marks := list(pattern.finditer(stem)):
                stem = stem[: marks[-1].start()] + stem[marks[-1].end() :]
                stems.setdefault(stem.strip("_.- "), []).append(name)
        for stem, fleets in stems.items():
            is_free = stem and stem not in chosen
            if len(fleets) > 1 and is_free and _is_usable(tuple(fleets), runs, settings):
                chosen = {name: each for name, each in chosen.items() if name not in fleets}
                chosen[stem] = tuple(fleets)
    return dict(sorted(chosen.items(), key=lambda item: names.index(item[1][0])))


def _is_usable(
    fleets: tuple[str, ...], runs: Mapping[str, xr.Dataset], settings: GridSettings
) -> bool:
    try:
        choose_indices(runs, settings.model_copy(update={"indices": {"joined": fleets}}))
    except InputError:
        return False
    return True


def scatter(observed: xr.DataArray, ssb: xr.DataArray) -> dict[str, float]:
    """The SD of each annual log index about log SSB: how well it follows the whole stock."""
    residuals = np.log((observed / ssb).transpose("year", "index").values)
    return dict(
        zip(observed["index"].values.tolist(), np.nanstd(residuals, axis=0).tolist(), strict=True)
    )
