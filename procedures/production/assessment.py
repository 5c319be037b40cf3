"""What every production model takes and gives, when it is fitted to one stock's real data."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray as xr
from pydantic import Field

from mse.core.settings import Settings


def during(start: np.ndarray, end: np.ndarray, timing: np.ndarray | float) -> np.ndarray:
    """Biomass after the share `timing` of a step, changing at a steady rate between its ends."""
    return start ** (1.0 - timing) * end**timing


class Inference(Settings):
    """How a posterior is drawn."""

    engine: Literal["importance", "nuts"] = "importance"
    """The sampler: `importance`, or `nuts` as a slower check."""
    draws: int = Field(4000, ge=8, le=1_000_000)
    """The number of draws, and importance sampling's effective sample size."""


class AssessmentModel(Settings):
    """A biomass dynamic model with its priors. Rates are per year, whatever the step.

    Its data are a dataset along `step`, one for each year or each season, with no step missing:

    - `catch(step)`, in tonnes; `observed(step, index)`, NaN in gaps
    - optionally `observation_sd(step, index)`, of the log; NaN leaves it to the model's settings
    - coordinates `year(step)` and `season(step)`, from 1; the attribute `seasons`, per year
    """

    @abstractmethod
    def check(self, data: xr.Dataset) -> None:
        """Raise `InputError` if these settings do not suit the data."""

    @abstractmethod
    def fit(self, data: xr.Dataset, inference: Inference, seed: int) -> xr.DataTree:
        """The posterior, as draws of equal weight. Nothing in it depends on the catch's unit.

        The root has the data, the attributes `warnings`, `notes`, `engine` and `ess`, and:

        - by `draw`: `r`, `k`, `msy`, `b_msy`, `f_msy`, `initial_depletion` and `process_sd`
          (per step; 0 if the model has none), with `r`, `msy` and `f_msy` per year
        - by `(draw, step)`: `depletion` at the start of the step, and `f_fmsy` during it
        - `next_depletion(draw)`: after the last step, before any process error
        - `next_error(draw)`: the log of that error, only if an index is taken during a step
        - `catchability(draw, index)`: the median index per unit of depletion
        - by `(draw, step, index)`: `predicted`, the median index, in gaps too
        - `index_sd`: the observation SD used, by `(step, index)` or by `(draw, index)`
        - `extra_sd(draw, index)`, only if it is estimated

        Importance sampling adds the attribute `pareto_k`. NUTS adds `rhat`, `divergences`, and a
        node `posterior` of its parameters by `(chain, iteration)`. The node `prior` has draws of
        the parameters along `iteration`.
        """

    def timing(self, names: Sequence[str]) -> np.ndarray:
        """For each named index, the share of a step after which it is taken. See `during`."""
        return np.zeros(len(names))

    @abstractmethod
    def production(self, depletion: np.ndarray) -> np.ndarray:
        """Surplus production per year, over r K."""

    @abstractmethod
    def advance(
        self, depletion: np.ndarray, r: np.ndarray, catch: np.ndarray, seasons: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """One step of the fitted dynamics, with no process error, for vectors of one length.

        `catch` is over K. Returns the next depletion, the catch taken over K, `f_fmsy`, and the
        depletion that an index follows. An element's arithmetic never depends on the others.
        """
