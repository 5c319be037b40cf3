"""The history of a production model, had it never been fished."""

import numpy as np
import xarray as xr

from operating_models.base import OperatingModel
from operating_models.production.year import LEAST_DEPLETION
from procedures.production.assessment import AssessmentModel


def unfished_history(model: OperatingModel, dynamics: AssessmentModel) -> xr.Dataset:
    """As `with_unfished` takes it. Biomass starts at K, and meets each step's process error."""
    fit = model.tree.children["conditioning"].dataset
    r, k, seasons = fit["r"].values, fit["k"].values, fit.attrs["seasons"]
    last = model.tree.children["dynamics"].dataset["depletion"].values
    fished = np.vstack([fit["depletion"].transpose("step", "draw").values, last])

    def step(depletion: np.ndarray, catch: float) -> np.ndarray:
        expected = dynamics.advance(depletion.copy(), r, catch / k, seasons)[0]
        return np.maximum(expected, LEAST_DEPLETION)

    path = np.ones_like(fished)
    for at, catch in enumerate(fit["catch"].values):
        path[at + 1] = step(path[at], 0.0) * fished[at + 1] / step(fished[at], catch)
    return xr.Dataset(
        {
            "dynamic_ssb0": (("draw", "year"), (path[:-1:seasons] * k).T),
            "depletion": ("draw", path[-1]),
        }
    )
