"""What a draft takes from an assessment: its runs rebuilt, and their published figures."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from mse.compute.workers import Workers
from mse.core.errors import InputError
from mse.drafting.indices import drafted_indices, scatter
from mse.readers.ss3.dynamics_grid import rebuild_runs
from mse.readers.ss3.runs import factors, find_runs
from operating_models.base import OperatingModel
from operating_models.grid.indices import Chosen
from operating_models.grid.kind import GridModel
from operating_models.grid.members import gather

_DRAWS = 20
_RECENT_YEARS = 3
# The readers name the keys of a study, and here there is none yet.
_FLAGS = {
    "Give a calendar with steps_per_year, first_step, first_year and ssb.": (
        "If they are quarters, give --quarters STEP YEAR, where STEP is the first quarter of YEAR."
    ),
    "Check calendar.first_step.": "Check --quarters.",
    "choose to skip broken runs": "add --skip-broken",
}


@dataclass(frozen=True)
class Assessment:
    """Over a grid, each figure is the median of the runs."""

    runs: dict[str, Path]
    settings: GridModel
    data: xr.Dataset
    indices: Chosen
    indices_are_running: bool

    @cached_property
    def model(self) -> OperatingModel:
        return self.settings.build(self.settings.condition(self.data, 1), self.data)

    @property
    def last_year(self) -> int:
        return int(self.data["year"][-1])

    @cached_property
    def catch(self) -> xr.DataArray:
        """Tonnes by year."""
        return self.data["catch"].sum(["season", "fleet"])

    @cached_property
    def recent_years(self) -> tuple[int, int]:
        """The last three years, or the three up to the last with any catch."""
        last = int(self.catch["year"][self.catch > 0][-1])
        return max(last - _RECENT_YEARS + 1, int(self.data["year"][0])), last

    @property
    def recent_catch(self) -> float:
        return float(self.catch.sel(year=slice(*self.recent_years)).mean())

    @property
    def msy(self) -> float:
        return float(self.model.dataset["msy"].median())

    def status(self, point: str, year: int) -> float:
        """SSB in a year, over `ssb0` or `ssb_msy`."""
        root = self.model.dataset
        return float((root["ssb"].sel(year=year) / root[point]).median())

    def kobe_point(self, basis: str = "") -> tuple[float, float]:
        """The last SSB/SSBmsy and F/Fmsy. By `other_`, MSY is under the projected shares."""
        last = self.model.dataset.sel(year=self.last_year)
        pressure = last["f_fmsy"] * last["f_msy"] / last[f"{basis}f_msy"]
        return self.status(f"{basis}ssb_msy", self.last_year), float(pressure.median())

    def index_scatter(self, first_year: int) -> dict[str, float]:
        root = self.model.dataset.sel(year=slice(first_year, None))
        return scatter(root["observed_index"], root["ssb"].median("draw"))

    @property
    def biomass_at_msy(self) -> float:
        """Tonnes of the fished ages, taken to be in proportion to SSB."""
        return self._fished_biomass / self.status("ssb_msy", self.last_year)

    @cached_property
    def _fished_biomass(self) -> float:
        """Tonnes at the end of the data, of the ages that have recruited to the fishery.

        B = Σ N w s, where s is F at age over its peak, and 1 for all older fish. Unlike SSB, this
        counts both sexes and is never in eggs.
        """
        data = self.data
        by_fleet = ["model_season", "fleet"]
        f = (data["last_f"] * data["selectivity"]).sum(by_fleet).transpose("member", "group", "age")
        peak = f.values.max(axis=-1, keepdims=True)
        recruited = np.maximum.accumulate(f.values, axis=-1) / np.where(peak > 0, peak, 1.0)
        weight = data["catch_weight"].where(data["catch_weight"] > 0).mean(by_fleet).fillna(0.0)
        biomass = (data["numbers"] * weight).transpose(*f.dims).values
        return float(np.median((biomass * recruited).sum(axis=(1, 2))))


def read_assessment(folder: Path, settings: GridModel) -> Assessment:
    """`settings` hold the calendar and what to forgive. The rest is chosen here."""
    try:
        return _read(folder, settings)
    except InputError as error:
        text = str(error)
        for key, flag in _FLAGS.items():
            text = text.replace(key, flag)
        raise InputError(text) from None


def _read(folder: Path, settings: GridModel) -> Assessment:
    found = find_runs(folder)
    rebuilt, skipped = rebuild_runs(found, settings, Workers(progress=True))
    indices, are_running = drafted_indices(rebuilt, settings)
    settings = settings.model_copy(update={"indices": indices})
    data = gather(rebuilt, factors(found).loc[list(rebuilt)], settings)
    data.attrs["warnings"] = skipped + data.attrs["warnings"]
    if not data["catch"].any():
        raise InputError(f"{folder}: the assessment has no catch, so no TAC can be shared out.")
    has_errors = data["ssb_log_sd"].isel(year=-1, step=-1).notnull().all()
    states = max(_DRAWS // len(rebuilt), 1) if has_errors else 1
    settings = settings.model_copy(update={"starting_states": states})
    runs = {name: found[name] for name in rebuilt}
    assessment = Assessment(runs, settings, data, indices, are_running)
    if assessment.recent_years[1] < assessment.last_year:
        future = settings.future.model_copy(update={"share_years": assessment.recent_years})
        settings = settings.model_copy(update={"future": future})
    return Assessment(runs, settings, data, indices, are_running)
