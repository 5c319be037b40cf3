"""A rough forecast of a study's time, memory and disk, from the sizes of its inputs alone.

The constants were measured on one x86-64 core, with kernels already compiled.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import xarray as xr

from mse.core.errors import InputError
from mse.simulation.management import Management
from mse.stages.project import LARGEST_BATCH
from mse.store.stacks import files_of_a_variable
from mse.study.settings import (
    ModelSettings,
    Study,
    conditioning_key,
    named_periods,
    reference_set,
    tuning_weights,
)
from operating_models.kind import Workload
from procedures.procedure import Procedure

MAX_MEMORY = 32e9
MAX_DISK = 2e12

# Seconds.
_PER_MODEL = 0.3
_PER_PROJECTION, _PER_TRIAL = 0.08, 0.03
_REPORT, _REPORT_PER_MODEL, _REPORT_PER_PROJECTION = 6.0, 0.2, 0.12
# Storing, summarising and charting one replicate-year, which more workers hardly hasten.
_PER_RECORDED_YEAR = 1.6e-6

# A search runs until it converges. This length is typical.
_TRIALS = 7

# Bytes.
_LIBRARIES = 500e6
_PER_DRAWING_PROCESS, _MOST_DRAWING_PROCESSES = 170e6, 3
_COPIES_IN_MEMORY = 3
_STATISTICS_PER_REPLICATE = 800
_PACKED_SHARE = 0.7
_FILES, _FILES_PER_MODEL = 8e6, 2e6

# Files and folders. An array takes a folder, its metadata and its chunks.
_ENTRIES, _ENTRIES_PER_CONDITIONING, _ENTRIES_PER_MODEL = 300, 270, 100
_ENTRIES_PER_STACK, _STACKED_VARIABLES, _LARGE_VARIABLES = 54, 16, 10


@dataclass(frozen=True)
class _Sizes:
    """An operating model's dimensions."""

    years: int
    last_year: int
    steps: int
    fleets: int
    indices: int
    work: Workload

    @classmethod
    def of(cls, model: ModelSettings, data: xr.Dataset, workers: int) -> "_Sizes":
        first, last = data["year"].values[[0, -1]].tolist()
        sizes, years = data.sizes, last - first + 1
        seasons = sizes.get("model_season", sizes.get("season", data.attrs.get("seasons", 1)))
        fleets, indices = sizes.get("fleet", 1), len(model.observed_indices(data))
        return cls(years, last, years * seasons, fleets, indices, model.workload(data, workers))

    @property
    def bytes(self) -> float:
        """Each draw's selectivity, mortality and history."""
        by_age = self.work.cells * (self.fleets + self.indices + 1)
        return 8.0 * self.work.draws * (by_age + 8 * self.years + self.steps * self.indices)

    def record_bytes(self, management: Management) -> float:
        """What one replicate of a projection records."""
        return 8.0 * (management.last_year - self.last_year) * (6 + self.fleets + self.indices)


def estimate_cost(study: Study, data: Mapping[str, xr.Dataset], workers: int) -> dict[str, float]:
    """Seconds for each stage of a first run, peak `memory` and `disk` in bytes, and `files`."""
    sizes = {
        name: _Sizes.of(model, data[name], workers)
        for name, model in study.operating_models.items()
    }
    distinct = {conditioning_key(model): name for name, model in study.operating_models.items()}
    conditioning = _PER_MODEL * len(sizes) + sum(
        sizes[name].work.conditioning_seconds for name in distinct.values()
    )
    cost = {
        "conditioning": conditioning,
        "tuning": 0.0,
        "projection": 0.0,
        "report": _REPORT + _REPORT_PER_MODEL * len(sizes),
        "memory": _LIBRARIES
        + _PER_DRAWING_PROCESS * min(workers - 1, _MOST_DRAWING_PROCESSES)
        + _COPIES_IN_MEMORY * sum(each.bytes for each in sizes.values()),
        # A conditioning is kept twice: in the store, and for reuse.
        "disk": _FILES
        + _FILES_PER_MODEL * len(sizes)
        + 2 * sum(sizes[name].bytes for name in distinct.values()),
        "files": _ENTRIES
        + _ENTRIES_PER_CONDITIONING * len(distinct)
        + _ENTRIES_PER_MODEL * len(sizes),
    }
    if study.management and study.procedures:
        for key, more in _closed_loop(study, study.management, sizes, workers).items():
            cost[key] += more
    return cost


def _closed_loop(
    study: Study, management: Management, sizes: Mapping[str, _Sizes], workers: int
) -> dict[str, float]:
    each_worker = math.ceil(study.replicates / workers)
    tuning = projection = 0.0
    count = steps = 0
    for name, procedure in study.procedures.items():
        versions = len(procedure.tune.targets) if procedure.tune else 1
        count += versions
        for each in sizes.values():
            replicate = _replicate(procedure, each, management, management.last_year)
            projection += versions * (_PER_PROJECTION + each_worker * replicate)
        trials, last_year = _trials(study, management, procedure)
        steps += trials * bool(procedure.tune)
        for model in tuning_weights(study, name):
            replicate = _replicate(procedure, sizes[model], management, last_year)
            tuning += trials * (_PER_TRIAL + each_worker * replicate)
    records = [each.record_bytes(management) for each in sizes.values()]
    # The cache has a link to each large chunk.
    chunks = (_STACKED_VARIABLES + _LARGE_VARIABLES) * files_of_a_variable(count, study.replicates)
    years = sum(management.last_year - each.last_year for each in sizes.values())
    at_once = min(study.replicates, LARGEST_BATCH * workers)
    return {
        "tuning": tuning,
        "projection": projection,
        "report": count
        * (_REPORT_PER_PROJECTION * len(sizes) + _PER_RECORDED_YEAR * study.replicates * years),
        "memory": _COPIES_IN_MEMORY * at_once * max(records)
        + _STATISTICS_PER_REPLICATE * study.replicates * max(len(reference_set(study)), 1),
        "disk": _PACKED_SHARE * count * study.replicates * sum(records),
        "files": steps + len(sizes) * (_ENTRIES_PER_STACK + chunks),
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
    seconds = sizes.work.replicate_year_seconds * (last_year - sizes.last_year)
    if estimator := procedure.estimator:
        start = sizes.last_year - sizes.years
        seen = (
            management.last_data_year("catch", y) for y in management.tac_years if y <= last_year
        )
        seconds += sum(estimator.seconds(year - start) for year in seen)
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
        f"memory and {_size(cost['disk'])} of disk, in {_rough(cost['files'])} files and folders."
        "\nThis may be out by a factor of 2 or more. "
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
