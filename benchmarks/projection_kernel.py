"""The projection kernel beside plain C, and how its cost grows with a stock's size."""

import ctypes

import numpy as np
import xarray as xr

from benchmarks.common import c_library, cpu_seconds, row
from benchmarks.models import albacore_model
from operating_models.age_structured.model import AgeStructuredModel

REPLICATES, YEARS, TONNES = 2000, 30, 38_000.0


def _inputs(model: AgeStructuredModel, replicates: int, years: int) -> tuple[np.ndarray, ...]:
    deviations = np.random.default_rng(1).normal(0, 0.3, (replicates, years))
    draws = np.arange(replicates) % model.dataset.sizes["draw"]
    return draws, np.full(deviations.shape, TONNES), deviations


def _our_seconds(model: AgeStructuredModel, replicates: int, years: int) -> float:
    draws, catch, deviations = _inputs(model, replicates, years)
    model.start(draws[:1]).advance(catch[:1], deviations[:1])  # compiles
    return cpu_seconds(lambda: model.start(draws).advance(catch, deviations), 5)


def _c_seconds(model: AgeStructuredModel) -> float:
    project = c_library("projection.c").project
    draws, catch, deviations = _inputs(model, REPLICATES, YEARS)
    ours, arrays = model.start(draws).advance(catch, deviations), model._arrays
    compared = ours.ssb, ours.f_fmsy, ours.recruits, ours.catch, ours.abundance
    stock, theirs = arrays.draws, [np.empty_like(each) for each in compared]
    _, seasons, fleets, cells = stock.selectivity.shape
    sizes = (REPLICATES, YEARS, seasons, fleets, stock.settlement.shape[1], stock.ages, cells)
    sizes += (ours.abundance.shape[2], stock.spawning_season, stock.plus_group)
    fixed = (draws, *stock[:5], *stock[-3:], arrays.msy_rates, arrays.index_weight, catch)

    def run() -> None:
        state = arrays.numbers[draws], arrays.last_ssb[draws]
        pointers = [
            each.ctypes.data for each in (*fixed, arrays.shares, deviations, *state, *theirs)
        ]
        problem = np.array([*sizes, np.float64(stock.harvest_cap).view(np.int64), *pointers])
        project(ctypes.c_void_p(problem.ctypes.data))

    seconds = cpu_seconds(run, 5)
    for mine, other in zip(compared, theirs, strict=True):
        np.testing.assert_allclose(other, mine, rtol=1e-6)
    return seconds


def _enlarged(model: AgeStructuredModel, dimension: str) -> AgeStructuredModel:
    """Ten times the fleets or the ages, each with a tenth of the catch or of the fish."""
    root, dynamics = model.dataset[["catch_share", "ssb"]], model.tree["dynamics"].to_dataset(False)
    size = 10 * dynamics.sizes[dimension]
    places = np.arange(size) % dynamics.sizes[dimension]
    dynamics = dynamics.isel({dimension: places}).drop_vars(dimension, errors="ignore")
    if dimension == "fleet":
        root = root.isel(fleet=places).drop_vars("fleet")
        root["catch_share"] = root["catch_share"] / 10
    else:
        dynamics["numbers"] = dynamics["numbers"] / 10
    return AgeStructuredModel(xr.DataTree.from_dict({"/": root, "dynamics": dynamics}))


def measure() -> list[dict]:
    model, count = albacore_model(), REPLICATES * YEARS
    ours = _our_seconds(model, REPLICATES, YEARS)
    larger = {
        "replicates": _our_seconds(model, 10 * REPLICATES, YEARS),
        "years": _our_seconds(model, REPLICATES, 10 * YEARS),
        "ages": _our_seconds(_enlarged(model, "age"), REPLICATES, YEARS),
        "fleets": _our_seconds(_enlarged(model, "fleet"), REPLICATES, YEARS),
    }
    return [
        row(
            "Albacore's projection kernel",
            ours / count,
            "replicate-year",
            "plain C",
            _c_seconds(model) / count,
        ),
        *(
            row(f"The kernel, ten times the {name}", seconds, "run", "ten albacore runs", 10 * ours)
            for name, seconds in larger.items()
        ),
    ]
