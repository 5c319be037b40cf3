"""A rough forecast of a study's time, memory and disk, from the sizes of its inputs alone.

The constants were measured on one x86-64 core, with kernels already compiled (docs/limits.md).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import xarray as xr

from mse.management import Management
from mse.model_data import observed_indices
from mse.study import ModelSettings, Study, conditioning_key, named_periods, tuning_weights
from operating_models.abc.settings import AbcModel
from operating_models.grid.settings import GridModel
from procedures.errors import InputError
from procedures.procedure import Procedure
from procedures.production.estimator import BiomassDynamic

MAX_MEMORY = 32e9
MAX_DISK = 2e12

# Seconds. A cell is one age of one group in one season.
_SWEEP_PER_CELL_YEAR = 33e-9
_FIT_PER_DRAW_STEP = {"importance": 2e-7, "nuts": 1e-5}
_PER_MODEL = 1.0
_PER_PROJECTION, _PER_TRIAL = 0.15, 0.05
_PER_REPLICATE_YEAR = 2e-6
_BARANOV_PER_CELL_FLEET = 1e-8
_POSTERIOR_OF_30_YEARS, _MODE_OF_30_YEARS, _POWER_OF_YEARS = 1e-3, 3e-4, 1.4
_REPORT, _REPORT_PER_MODEL, _REPORT_PER_PROJECTION = 2.0, 2.0, 0.4

# Chains and searches run until they converge. These lengths are typical.
_SWEEPS, _PILOT_SWEEPS, _INNER_SWEEPS = 48_000, 12_000, 700
_TRIALS = 7

# Bytes.
_LIBRARIES = 420e6
_COPIES_IN_MEMORY = 3
_STATISTICS_PER_REPLICATE = 800
_PACKED_SHARE = 0.7
_FILES, _FILES_PER_MODEL = 8e6, 2e6
_LARGEST_BATCH = 2000


@dataclass(frozen=True)
class _Sizes:
    """An operating model's dimensions."""

    years: int
    last_year: int
    steps: int
    cells: int
    fleets: int
    indices: int
    draws: int
    is_grid: bool

    @classmethod
    def of(cls, model: ModelSettings, data: xr.Dataset) -> "_Sizes":
        first, last = data["year"].values[[0, -1]].tolist()
        sizes, years = data.sizes, last - first + 1
        seasons = sizes.get("model_season", sizes.get("season", data.attrs.get("seasons", 1)))
        cells = seasons * sizes.get("group", sizes.get("sex", 1)) * sizes.get("age", 1)
        if isinstance(model, GridModel):
            draws, cells = sizes["member"] * model.starting_states, cells * sizes.get("step", 1)
        else:
            draws = model.sampling.draws
        fleets, indices = sizes.get("fleet", 1), len(observed_indices(model, data))
        is_grid = isinstance(model, GridModel)
        return cls(years, last, years * seasons, cells, fleets, indices, draws, is_grid)

    @property
    def bytes(self) -> float:
        """Each draw's selectivity, mortality and history."""
        by_age = self.cells * (self.fleets + self.indices + 1)
        return 8.0 * self.draws * (by_age + 8 * self.years + self.steps * self.indices)

    def record_bytes(self, management: Management) -> float:
        """What one replicate of a projection records."""
        return 8.0 * (management.last_year - self.last_year) * (6 + self.fleets + self.indices)


def estimate_cost(study: Study, data: Mapping[str, xr.Dataset], workers: int) -> dict[str, float]:
    """Seconds for each stage of a first run, and `memory` at its peak and `disk` in bytes."""
    sizes = {name: _Sizes.of(model, data[name]) for name, model in study.operating_models.items()}
    distinct = {conditioning_key(model): name for name, model in study.operating_models.items()}
    conditioning = _PER_MODEL * len(sizes) + sum(
        _conditioning(study.operating_models[name], sizes[name], workers)
        for name in distinct.values()
    )
    cost = {
        "conditioning": conditioning,
        "tuning": 0.0,
        "projection": 0.0,
        "report": _REPORT + _REPORT_PER_MODEL * len(sizes),
        "memory": _LIBRARIES + _COPIES_IN_MEMORY * sum(each.bytes for each in sizes.values()),
        # A conditioning is kept twice: in the store, and for reuse.
        "disk": _FILES
        + _FILES_PER_MODEL * len(sizes)
        + 2 * sum(sizes[name].bytes for name in distinct.values()),
    }
    if study.management and study.procedures:
        for key, more in _closed_loop(study, study.management, sizes, workers).items():
            cost[key] += more
    return cost


def _conditioning(model: ModelSettings, sizes: _Sizes, workers: int) -> float:
    if isinstance(model, GridModel):
        return 0.0
    if not isinstance(model, AbcModel):
        return _FIT_PER_DRAW_STEP[model.sampling.engine] * sizes.draws * sizes.steps
    sampling = model.sampling
    fixed = isinstance(model.steepness, float) and isinstance(model.natural_mortality, float)
    is_cut = model.treatment == "cut" and not fixed
    chain = sampling.warmup + (sampling.sweeps or (_PILOT_SWEEPS if is_cut else _SWEEPS))
    sweeps: float = chain * math.ceil(sampling.chains / workers)
    if is_cut:
        sweeps += sampling.draws * (sampling.inner_sweeps or _INNER_SWEEPS) / workers
    return sweeps * _SWEEP_PER_CELL_YEAR * sizes.cells * sizes.years


def _closed_loop(
    study: Study, management: Management, sizes: Mapping[str, _Sizes], workers: int
) -> dict[str, float]:
    each_worker = math.ceil(study.replicates / workers)
    tuning = projection = 0.0
    count = 0
    for name, procedure in study.procedures.items():
        versions = len(procedure.tune.targets) if procedure.tune else 1
        count += versions
        for each in sizes.values():
            replicate = _replicate(procedure, each, management, management.last_year)
            projection += versions * (_PER_PROJECTION + each_worker * replicate)
        trials, last_year = _trials(study, management, procedure)
        for model in tuning_weights(study, name):
            replicate = _replicate(procedure, sizes[model], management, last_year)
            tuning += trials * (_PER_TRIAL + each_worker * replicate)
    records = [each.record_bytes(management) for each in sizes.values()]
    at_once = min(study.replicates, _LARGEST_BATCH * workers)
    return {
        "tuning": tuning,
        "projection": projection,
        "report": _REPORT_PER_PROJECTION * count * len(sizes),
        "memory": _COPIES_IN_MEMORY * at_once * max(records)
        + _STATISTICS_PER_REPLICATE * study.replicates,
        "disk": _PACKED_SHARE * count * study.replicates * sum(records),
    }


def _trials(study: Study, management: Management, procedure: Procedure) -> tuple[int, int]:
    """The projections that tuning takes, validation included, and the year in which they stop."""
    tune, sweep = procedure.tune, procedure.sweep
    if tune:
        trials, period = _TRIALS * len(tune.targets), tune.period
    elif sweep:
        trials = 1 + (sweep.points or math.prod(map(len, sweep.parameters.values())))
        period = sweep.period
    else:
        return 0, management.last_year
    years = named_periods(study, management).get(period) if isinstance(period, str) else period
    return trials, years[1] if years else management.last_year


def _replicate(
    procedure: Procedure, sizes: _Sizes, management: Management, last_year: int
) -> float:
    """Seconds to take one replicate to `last_year`. A user's own function counts for nothing."""
    per_year = _PER_REPLICATE_YEAR
    if sizes.is_grid:
        per_year += _BARANOV_PER_CELL_FLEET * sizes.cells * sizes.fleets
    seconds = per_year * (last_year - sizes.last_year)
    if isinstance(estimator := procedure.estimator, BiomassDynamic):
        fit = _POSTERIOR_OF_30_YEARS * max(1, estimator.effective_draws / 200)
        fit = _MODE_OF_30_YEARS if estimator.inference == "mode" else fit
        start = sizes.last_year - sizes.years
        seen = (
            management.last_data_year("catch", y) for y in management.tac_years if y <= last_year
        )
        seconds += fit * sum(((year - start) / 30) ** _POWER_OF_YEARS for year in seen)
    return seconds


def check_size(study: Study, data: Mapping[str, xr.Dataset]) -> None:
    """Refuse sizes that are each within their limit, but together too much."""
    cost = estimate_cost(study, data, workers=1)
    for what, limit in (("memory", MAX_MEMORY), ("disk", MAX_DISK)):
        if cost[what] > limit:
            raise InputError(
                f"the study would need about {_size(cost[what])} of {what}, over the limit of "
                f"{_size(limit)}. Lower replicates, draws or last_year, or run a part at a time "
                "with --model and --procedure."
            )


def describe_cost(cost: Mapping[str, float], workers: int) -> str:
    stages = [key for key in ("conditioning", "tuning", "projection", "report") if cost[key]]
    times = ", ".join(f"{stage} {_duration(cost[stage])}" for stage in stages)
    return (
        f"A first run on {workers} worker{'s' * (workers > 1)} should take roughly "
        f"{_duration(sum(cost[stage] for stage in stages))} ({times}), {_size(cost['memory'])} of "
        f"memory and {_size(cost['disk'])} of disk.\nThis may be out by a factor of 2 or more. "
        "Your own Python functions are not counted, nor is compiling on first use."
    )


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{_rough(seconds / length)} {unit}"
    return f"{_rough(max(seconds, 1))} s"


def _size(count: float) -> str:
    unit, length = ("TB", 1e12) if count >= 1e12 else ("GB", 1e9) if count >= 1e9 else ("MB", 1e6)
    return f"{_rough(count / length)} {unit}"


def _rough(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"
