"""The two estimators that are given the true stock: perfect information, and the shortcut."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from mse.core.errors import InputError
from mse.core.random_streams import normals
from procedures.estimators.base import Estimate, Estimator
from procedures.observations import Observations


@dataclass(frozen=True)
class Truth:
    """One year of a batch's true state. It is no part of `Observations`, so no rule gets it."""

    ssb: np.ndarray
    f_fmsy: np.ndarray
    ssb0: np.ndarray
    ssb_msy: np.ndarray
    msy: np.ndarray
    position: int
    """Years since the first year of the real data."""
    random_key: np.ndarray
    """Each replicate's stream of errors, which is the same at every decision."""


class TruthEstimator(Estimator):
    """Reads the true stock with a factor e of error on its size.

    Biomass, depletion and SSB/SSBmsy are multiplied by e, and F/Fmsy is divided by it. Reference
    points are exact. Etarg is the catch per tonne of SSB that holds a stock at `target_depletion`,
    or else at SSBmsy, where it is MSY/SSBmsy.
    """

    reads_truth: ClassVar[bool] = True
    years_after_catch: ClassVar[int] = 0

    target_depletion: float | None = Field(None, gt=0, lt=1)
    """The SSB/SSB0 at which `target_exploitation_rate` holds the stock, by default that at MSY."""

    @property
    def quantities(self) -> tuple[str, ...]:
        status = ("depletion", "biomass", "ssb_ssbmsy", "f_fmsy")
        return (*status, "target_exploitation_rate", "msy", "k")

    @property
    def index_names(self) -> tuple[str, ...]:
        return ()

    def estimate(self, observations: Observations) -> Estimate:
        raise InputError(
            "Perfect information and the shortcut read the true stock, which only a simulation "
            "knows. For real data, choose an estimator that works from catches and indices."
        )

    def read(self, truth: Truth, target_rate: np.ndarray | None = None) -> Estimate:
        """`target_rate` is each replicate's Etarg at `target_depletion`, if there is one."""
        if (target_rate is None) != (self.target_depletion is None):
            raise ValueError("target_rate goes with target_depletion")
        error = self._error(truth)
        biomass = truth.ssb * error
        values = {
            "depletion": biomass / truth.ssb0,
            "biomass": biomass,
            "ssb_ssbmsy": biomass / truth.ssb_msy,
            "f_fmsy": truth.f_fmsy / error,
            "target_exploitation_rate": truth.msy / truth.ssb_msy
            if target_rate is None
            else target_rate,
            "msy": truth.msy.copy(),
            "k": truth.ssb0.copy(),
        }
        return Estimate(values, ~np.isfinite(np.sum(list(values.values()), axis=0)))

    def _target_text(self) -> str:
        target = self.target_depletion
        return "" if target is None else f" The target depletion is {target:.4g}."

    @abstractmethod
    def _error(self, truth: Truth) -> np.ndarray | float: ...


class PerfectInformation(TruthEstimator):
    """The true stock, in the last year whose catch is known.

    >>> estimator = procedures.PerfectInformation(target_depletion=0.4)
    """

    sentence: ClassVar[str] = "Knows the true state of the stock, as no real procedure can."

    kind: Literal["perfect"] = "perfect"

    def describe(self) -> str:
        known = "The true stock is known without error, as of the last year of catch data."
        return known + self._target_text()

    def _error(self, truth: Truth) -> float:
        return 1.0


class Shortcut(TruthEstimator):
    """The truth with error, in place of an assessment.

    e[y] = (1 + bias) exp(σ x[y] − σ²/2), where x[y] = ρ x[y − 1] + √(1 − ρ²) z is stationary.

    >>> estimator = procedures.Shortcut(sd=0.2, autocorrelation=0.7)
    """

    sentence: ClassVar[str] = (
        "Sees the true state of the stock with an error, in place of an assessment."
    )

    kind: Literal["shortcut"] = "shortcut"
    bias: float = Field(0.0, gt=-1)
    """The mean relative error of biomass: 0.1 is 10% too high."""
    sd: float = Field(ge=0, le=2)
    """The marginal SD of the log error."""
    autocorrelation: float = Field(0.0, gt=-1, lt=1)
    """The error's correlation between years."""

    def describe(self) -> str:
        return (
            f"The true biomass is seen with a bias of {100 * self.bias:+g}% and a lognormal error "
            f"of log SD {self.sd:g} and yearly autocorrelation {self.autocorrelation:g}."
        ) + self._target_text()

    def _error(self, truth: Truth) -> np.ndarray:
        rho = self.autocorrelation
        series, *shocks = normals(truth.random_key, truth.position + 1).T
        for shock in shocks:
            series = rho * series + np.sqrt(1 - rho**2) * shock
        return (1 + self.bias) * np.exp(self.sd * series - self.sd**2 / 2)
