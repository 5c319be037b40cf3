"""What the closed loop may ask of an operating model, however it was conditioned."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.errors import InputError
from mse.core.remarks import Remarked
from operating_models.summaries import from_node

SUMMARY_COLUMNS = ("quantity", "year", "median", "lower", "upper", "ess", "rhat")


@dataclass(frozen=True)
class Outcome:
    """What happened to a batch of replicates over some years. Axes start (replicate, year)."""

    ssb: np.ndarray
    """Spawning biomass, in tonnes."""
    f_fmsy: np.ndarray
    """Fishing pressure over its MSY level, by the model's reference points."""
    recruits: np.ndarray
    """Recruits, in fish."""
    catch: np.ndarray
    """Tonnes removed, with a last axis of fleets."""
    abundance: np.ndarray
    """What each index follows, with a last axis of indices: the geometric mean over seasons."""
    other_f_fmsy: np.ndarray | None = None
    """As `f_fmsy`, by the other reference points, in a model that has them."""


class Population(Protocol):
    """The true state of a batch of replicates."""

    def advance(self, catch: np.ndarray, deviations: np.ndarray) -> Outcome:
        """Try to take `catch` (tonnes) under log `deviations`, both (replicate, year)."""
        ...


@dataclass(frozen=True)
class OperatingModel(Remarked, ABC):
    """A set of weighted draws of a stock, with the real data that procedures start from.

    All of it is in `tree`, which Zarr stores as it is. The root has, for every kind:

    - `weight(draw)`, which sums to 1
    - `ssb0`, `ssb_msy`, `msy` by `draw`, in tonnes: the chosen `reference_points`. Those that are
      shown beside them, if any, are `other_ssb0` and so on
    - `ssb`, `f_fmsy`, `recruits` by `(draw, year)`: the history, on the same footing
    - `catch(year, fleet)` in tonnes and annual `observed_index(year, index)`: the real data
    - `catch_share(season, fleet)`: how a TAC is shared
    - `recruitment_mean`, `recruitment_sd`, `recruitment_autocorrelation` by `draw`: the future
      log deviations; and `last_deviation(draw)`, from which they continue
    - `log_catchability` (in the last year), `catchability_trend`, `residual_sd`,
      `residual_autocorrelation`, `last_residual` and `last_residual_year` by `(draw, index)`
    - attributes `kind`, `warnings`, `notes` and `draws_are_sample`, which is true where the draws
      are a random sample (a posterior) and false where they are the whole set (a grid)

    Child nodes hold what is particular to the conditioning, such as `posterior`.
    """

    tree: xr.DataTree
    kind: ClassVar[str]

    @property
    def dataset(self) -> xr.Dataset:
        return self.tree.dataset

    @cached_property
    def worked_out(self) -> dict[object, Any]:
        """What was derived from the model on request, kept for its later batches."""
        return {}

    @property
    def last_year(self) -> int:
        return int(self.dataset["year"].values[-1])

    def summary(self) -> pd.DataFrame:
        """Medians and 95% intervals of the main quantities, with the chains' diagnostics."""
        table = from_node(self.tree.children["summary"].to_dataset(inherit=False))
        return table.reindex(columns=[*SUMMARY_COLUMNS, *sorted({*table} - {*SUMMARY_COLUMNS})])

    def target_rates(self, depletion: float) -> np.ndarray:
        """As `rates_holding`, worked out once, with errors that name the study's key."""
        key = "target_rates", depletion
        if key not in self.worked_out:
            try:
                self.worked_out[key] = self.rates_holding(depletion)
            except NotImplementedError:
                raise InputError(
                    f"A {self.kind} model has no rate for target_depletion. Remove it."
                ) from None
            except InputError:
                raise InputError(
                    f"The estimator's target_depletion is {depletion:g}, but in some draws no "
                    "catch holds the stock there. Raise it, or check the operating model's "
                    "future.shares."
                ) from None
        return self.worked_out[key]

    def rates_holding(self, depletion: float) -> np.ndarray:
        """By draw, the annual catch per tonne of SSB under which SSB settles at `depletion` × SSB0.

        The catch is shared as in projections, and recruitment is on its curve, as for MSY.
        """
        raise NotImplementedError

    @abstractmethod
    def start(self, draws: Sequence[int] | np.ndarray) -> Population:
        """One replicate for each listed draw, at the end of the last conditioned year."""
