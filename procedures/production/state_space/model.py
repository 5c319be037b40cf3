"""The state-space model of Edwards (2020), fitted to one stock's real data."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray as xr
from pydantic import PositiveFloat

from mse.core.errors import InputError
from procedures.production.assessment import AssessmentModel, Inference
from procedures.production.state_space.problem import annual_catch
from procedures.production.state_space.specification import LogSd, Specification


class StateSpace(Specification, AssessmentModel):
    """A biomass dynamic model in discrete steps, with process and observation error.

    >>> model = procedures.StateSpace(r_median=0.4, r_sd=0.3, extra_sd="estimate")
    """

    kind: Literal["state-space"] = "state-space"
    extra_sd: LogSd | dict[str, LogSd] | Literal["estimate"] = 0.0  # type: ignore[assignment]
    """A log SD whose square is added to an index's variance: a number, a table by index, or
    `estimate`."""
    extra_sd_mean: PositiveFloat = 0.2
    """The mean of its exponential prior, where it is estimated."""

    def check(self, data: xr.Dataset) -> None:
        names = [str(name) for name in data["index"].values]
        for by_index in (self._observation_sds, self._extra_sds, self.timing):
            by_index(names)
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
        annual = sorted(annual_catch(data).tolist())
        self._check_against(annual, int(data["year"][0]), self._k_bounds(annual[-1]))

    def fit(self, data: xr.Dataset, inference: Inference, seed: int) -> xr.DataTree:
        from procedures.production.state_space.posterior import fit

        self.check(data)
        extra_sd_mean = self.extra_sd_mean if self.extra_sd == "estimate" else 0.0
        return fit(self, data, inference, seed, extra_sd_mean)

    def _extra_sds(self, names: Sequence[str]) -> np.ndarray:
        return np.zeros(len(names)) if self.extra_sd == "estimate" else super()._extra_sds(names)
