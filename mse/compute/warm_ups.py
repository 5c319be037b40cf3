"""Trifling work on made-up numbers, which compiles the kernels that a study will need.

Usage: python -m mse.compute.warm_ups PARENT NAME...
"""

import gc
import os
import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import psutil
import xarray as xr

from operating_models.abc.kind import AbcModel
from procedures.estimators.base import Estimator
from procedures.estimators.biomass_dynamic import BiomassDynamic
from procedures.estimators.pella_tomlinson import PellaTomlinson
from procedures.observations import Observations

if TYPE_CHECKING:
    from mse.study.settings import Study


def _project() -> None:
    from operating_models.age_structured.model import AgeStructuredModel, msy_under_shares

    def filled(value: float, dimensions: str) -> xr.DataArray:
        names = dimensions.split()
        return xr.DataArray(np.full([3 if n == "age" else 1 for n in names], value), dims=names)

    shares = filled(1.0, "season fleet")
    variables = {
        "natural_mortality": filled(0.3, "draw season group age"),
        "selectivity": filled(1.0, "draw season fleet group age"),
        "body_weight": filled(1.0, "season group age"),
        "fecundity": filled(1.0, "group age"),
        "settlement": filled(1.0, "season group"),
        "numbers": filled(1.0, "draw group age"),
        "index_weight": filled(1.0, "draw index season group age"),
        "msy_harvest_rate": filled(0.2, "draw season"),
        **dict.fromkeys(("r0", "ssb0", "steepness"), filled(0.8, "draw")),
    }
    attributes = {"spawning_season": 1, "plus_group": True, "harvest_cap": 0.9}
    dynamics = xr.Dataset(variables, attrs=attributes)
    msy_under_shares(dynamics, shares)
    root = xr.Dataset({"catch_share": shares, "ssb": filled(1.0, "draw year")})
    model = AgeStructuredModel(xr.DataTree.from_dict({"/": root, "dynamics": dynamics}))
    model.start([0]).advance(np.zeros((1, 1)), np.zeros((1, 1)))


def _fit(estimator: Estimator) -> None:
    years, catch = np.arange(2000, 2020), np.linspace(1.0, 2.0, 20)[None]
    index = (1.0 + 0.1 * np.sin(years)) / catch
    key = np.ones(1, np.uint64)
    estimator.estimate(Observations(2020, 2021, years, catch, {"index": index}, np.ones(1), key))


WARM_UPS: dict[str, Callable[[], None]] = {
    "projection": _project,
    "posterior": lambda: _fit(BiomassDynamic(r_median=0.4, r_sd=0.3)),
    "mode": lambda: _fit(BiomassDynamic(r_median=0.4, r_sd=0.3, inference="mode")),
    "pella-tomlinson": lambda: _fit(PellaTomlinson()),
}


def needed_by(study: "Study") -> list[str]:
    """Names of `WARM_UPS`, in the order in which a run comes to their kernels."""
    names = []
    for part in (
        *study.operating_models.values(),
        *(p.estimator for p in study.procedures.values()),
    ):
        match part:
            case AbcModel():
                names.append("projection")
            case BiomassDynamic():
                names.append(part.inference)
            case PellaTomlinson():
                names.append("pella-tomlinson")
    return list(dict.fromkeys(names))


def main(parent: str, *names: str) -> None:
    """It ends with its parent, which if it is killed cannot see to that."""
    watched = psutil.Process(int(parent))

    def end_with_parent() -> None:
        watched.wait()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    gc.set_threshold(100_000)  # the compiler makes many objects, and little garbage
    for name in names:
        WARM_UPS[name]()


if __name__ == "__main__":
    main(*sys.argv[1:])
