"""The state-space model of Edwards (2020), fitted to one stock's real data."""

from typing import Literal

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from procedures.production.assessment import AssessmentModel, Inference
from procedures.production.state_space.specification import Specification


class StateSpace(Specification, AssessmentModel):
    """A biomass dynamic model in discrete steps, with process and observation error."""

    kind: Literal["state-space"] = "state-space"

    def check(self, data: xr.Dataset) -> None:
        self._observation_sds([str(name) for name in data["index"].values])
        catch, observed = data["catch"].values, data["observed"].transpose("step", "index").values
        if not (np.isfinite(catch).all() and catch.min() >= 0.0 and catch.max() > 0.0):
            raise InputError("Every step needs a catch of zero or more, and one must be positive.")
        if (observed <= 0.0).any() or np.isinf(observed).any():
            raise InputError("Index values must be positive. Leave a missing one empty.")
        if not (np.isfinite(observed).sum(axis=0) >= 2).any():
            raise InputError("No index has two values, so the data say nothing about the stock.")
        if "observation_sd" in data and (data["observation_sd"] <= 0.0).any():
            raise InputError("An index's SD must be positive. Leave an unknown one empty.")
        if self.k_bounds and self.k_bounds[1] <= catch.max():
            raise InputError(
                f"k_bounds ends at {self.k_bounds[1]:g}, below the catch of {catch.max():g} in "
                "one step. Give the bounds in the unit of the catch, not as logarithms."
            )

    def fit(self, data: xr.Dataset, inference: Inference, seed: int) -> xr.DataTree:
        from procedures.production.state_space.posterior import fit

        self.check(data)
        return fit(self, data, inference, seed)
