"""The grid engine under constant catch, beside the first release, plain C and MSEtool."""

import ctypes
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks import grid_timing
from benchmarks.common import MSETOOL_SECONDS, c_library, cpu_seconds, reference_data, row
from benchmarks.release import RELEASE, in_release
from operating_models.age_structured.baranov import advance_in_shares
from operating_models.age_structured.baranov_catch_kernels import _SERIES
from operating_models.grid.model import RebuiltModel

FOR_C = """
    fleet_area mortality selectivity yields overlap ceiling natural_survival fecundity settlement
    movement counted index_weight index_timing r0 ssb0 steepness
""".split()  # noqa: SIM905


def _kernel_and_c_seconds(model: RebuiltModel, library: ctypes.CDLL) -> tuple[float, float]:
    stocks, shares = model._arrays.stocks, np.ascontiguousarray(model._arrays.shares)
    catch, deviations = (each.repeat(len(shares), axis=1) for each in grid_timing.futures(model))
    members = np.zeros(len(catch), dtype=int)
    start, (_, seasons, fleets, cells) = model.start(members).numbers, stocks.selectivity.shape
    sizes = (*catch.shape, len(shares), seasons, fleets, stocks.overlap.shape[-1])
    sizes += (stocks.settlement.shape[2], stocks.ages, cells, stocks.index_timing.shape[2])
    sizes += (stocks.areas, stocks.movement.shape[2], *stocks.spawning_season)
    sizes += (*stocks.f_measure, *stocks.curve)
    given = (*(getattr(stocks, name) for name in FOR_C), _SERIES, shares, catch, deviations)

    def ours() -> tuple[np.ndarray, ...]:
        return advance_in_shares(stocks, members, start.copy(), catch, shares, deviations)

    expected = ours()

    def theirs() -> list[np.ndarray]:
        numbers, results = start.copy(), [np.zeros(each.shape) for each in expected]
        problem = np.array([*sizes, *(each.ctypes.data for each in (*given, numbers, *results))])
        library.project(ctypes.c_void_p(problem.ctypes.data))
        return results

    for found, wanted in zip(theirs(), expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-5, atol=1e-6)
    count = grid_timing.REPLICATES * grid_timing.YEARS
    return cpu_seconds(ours, 5) / count, cpu_seconds(theirs, 5) / count


def measure() -> list[dict]:
    data, library, rows = reference_data() / "data", c_library("grid_engine.c"), []
    command = [sys.executable, grid_timing.__file__, data]
    released = json.loads(subprocess.check_output(command, **in_release()))
    for run in grid_timing.RUNS:
        model, name, unit = grid_timing.rebuilt(data, run), Path(run).name, "replicate-year"
        ours, (kernel, c) = grid_timing.seconds(model), _kernel_and_c_seconds(model, library)
        rows.append(row(name, ours, unit, RELEASE, released[run]))
        if name.startswith("simple"):
            rows.append(row(name, ours, unit, "MSEtool 3.7.6", MSETOOL_SECONDS, stated=True))
        rows.append(row(f"{name}, the kernel", kernel, unit, "plain C", c))
    return rows
