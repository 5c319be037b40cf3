"""The estimator of IOTC's bigeye procedure, Resolution 22/03."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from mse.core.errors import InputError
from procedures.estimators.base import Estimate, Estimator, only_index
from procedures.observations import Observations

_FIRST_VALUES, _LAST_VALUES = 5, 2
_POOR_GRADIENT = 1e-2
_SECONDS_A_YEAR = 6e-6
_STATUS = ("depletion", "biomass", "ssb_ssbmsy")
_FITTED = ("msy", "k", "process_sd", "catchability", "fitted_biomass", "biomass_se")


class PellaTomlinson(Estimator):
    """A state-space Pella-Tomlinson model of annual catch C and one index I, in years 1 to T.

        G[t] = B[t] + ((1 + p)/p) r B[t] (1 − (B[t]/K)^p) − C[t],  r = MSY (1 + p)^(1/p) / K
        ln B[t + 1] ~ N(ln G[t], σ²),  ln I[t] ~ N(ln q B[t], observation_sd²)

    ln q is the mean of ln I/B. The biomasses are integrated out by Laplace's method, and MSY, K
    and σ are at their mode. `biomass` is B[T], in tonnes at the start of the last year of catch,
    moved along a normal distribution to its `quantile`. The defaults are those of the official
    software, github.com/pjumppanen/PT41F.t15.tmb.MP.

    >>> estimator = procedures.PellaTomlinson(index="LL1", first_year=1979)
    """

    sentence: ClassVar[str] = (
        "Assesses the stock at each decision with the production model of IOTC's bigeye procedure."
    )
    estimates_fished_biomass: ClassVar[bool] = True
    years_after_catch: ClassVar[int] = 0

    kind: Literal["pella-tomlinson"] = "pella-tomlinson"
    index: str | None = None
    """The index's name, needed if the data have several."""
    first_year: int | None = None
    """The first year used, when the stock is taken to be near K."""
    power: float = Field(-0.16, gt=-1)
    """The exponent p in Bmsy/K = (1 + p)^(−1/p)."""
    observation_sd: PositiveFloat = 0.15
    """The SD of the log index about the model."""
    initial_depletion_sd: PositiveFloat = 0.05
    """The SD of ln B/K in the first year, about zero."""
    msy_median_over_max_catch: PositiveFloat = 0.8
    """The prior median of MSY, as a multiple of the largest annual catch."""
    largest_catches: PositiveInt = 5
    """How many of the largest annual catches are averaged as the largest."""
    msy_sd: PositiveFloat = 0.25
    """The prior SD of ln MSY."""
    process_sd_median: PositiveFloat = 0.15
    """The prior median of the SD of a year's log process error."""
    process_sd_spread: PositiveFloat = 0.2
    """The prior SD of its log."""
    k_over_msy_median: tuple[PositiveFloat, PositiveFloat] = (5.0, 40.0)
    """Gives K's soft bounds, as multiples of the prior median of MSY."""
    quantile: float = Field(0.4, gt=0, lt=1)
    """The quantile of biomass. Lower is more careful."""
    collapse_ratio: float | None = Field(None, ge=0, lt=1)
    """Stops the fit if the last two index values average under this share of the first five. Any
    rule but `bigeye` takes that as a failure."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if abs(self.power) < 1e-6:
            raise ValueError("power cannot be zero; for the Fox curve, write 0.001")
        if self.k_over_msy_median[0] >= self.k_over_msy_median[1]:
            raise ValueError("k_over_msy_median needs a lower bound, then a higher one: [5, 40]")
        return self

    @property
    def quantities(self) -> tuple[str, ...]:
        return (*_FITTED, *_STATUS, "poor_gradient", "collapsed")

    @property
    def index_names(self) -> tuple[str, ...]:
        return () if self.index is None else (self.index,)

    def check(self, available: Sequence[str]) -> None:
        super().check(available)
        if self.index is None:
            only_index(available)

    @property
    def _depletion_at_msy(self) -> float:
        return float((1 + self.power) ** (-1 / self.power))

    def describe(self) -> str:
        start = f" from {self.first_year}" if self.first_year else ""
        return (
            f"A state-space Pella-Tomlinson model with Bmsy/K = {self._depletion_at_msy:.3g} is "
            f"fitted to catch and {self.index or 'the index'}{start}, and gives the "
            f"{100 * self.quantile:.4g}% quantile of biomass at the start of the last year of data."
        )

    def seconds(self, years: int) -> float:
        return _SECONDS_A_YEAR * years

    def estimate(self, observations: Observations) -> Estimate:
        from procedures.estimators import pella_tomlinson_kernels as kernels

        catches, indices = self._series(observations)
        model = kernels.Model(
            self.power,
            self.observation_sd,
            self.initial_depletion_sd,
            self.msy_sd,
            math.log(self.process_sd_median),
            self.process_sd_spread,
            math.log(self.k_over_msy_median[0]),
            math.log(self.k_over_msy_median[1]),
        )
        fits = np.full((len(catches), len(kernels.RESULTS)), np.nan)
        unit, collapsed = np.ones(len(catches)), np.zeros(len(catches), dtype=bool)
        for n, (catch, index) in enumerate(zip(catches, indices, strict=True)):
            marks = index > 0
            collapsed[n] = self._has_collapsed(index[index >= 0])
            largest = np.sort(catch)[-self.largest_catches :].mean()
            if not collapsed[n] and marks.sum() > 1 and largest > 0:
                unit[n] = self.msy_median_over_max_catch * largest
                logs = np.log(np.where(marks, index, 1.0))
                data = kernels.Data(catch / unit[n], logs, 1.0 * marks, float(marks.sum()))
                kernels.fit(model, data, fits[n])

        values = dict(zip(kernels.RESULTS, fits.T, strict=True))
        for name in ("msy", "k", "fitted_biomass", "biomass_se"):
            values[name] *= unit
        values["catchability"] /= unit
        shift = NormalDist().inv_cdf(self.quantile) * values["biomass_se"]
        biomass = np.maximum(values["fitted_biomass"] + shift, 0.0)
        values["depletion"], values["biomass"] = biomass / values["k"], biomass
        values["ssb_ssbmsy"] = values["depletion"] / self._depletion_at_msy
        values["poor_gradient"] = 1.0 * (values.pop("gradient") > _POOR_GRADIENT)
        values["collapsed"] = 1.0 * collapsed
        failed = ~(np.isfinite(biomass) | collapsed)
        return Estimate({name: np.where(failed, np.nan, v) for name, v in values.items()}, failed)

    def cautions(self, observations: Observations) -> list[str]:
        count = int((self._series(observations)[1][0] > 0).sum())
        few = f"The index has only {count} values, so the priors all but set the estimate."
        return [few] * (count < _FIRST_VALUES + _LAST_VALUES)

    def _name(self, observations: Observations) -> str:
        return self.index or only_index(list(observations.indices))

    def _series(self, observations: Observations) -> tuple[np.ndarray, np.ndarray]:
        """Catch and the index by (replicate, year), from the first year to the last of catch."""
        caught = observations.years[np.isfinite(observations.catch).any(axis=0)]
        used = (observations.years >= (self.first_year or 0)) & np.isin(observations.years, caught)
        if not used.any():
            raise InputError(
                f"The estimator's first_year is {self.first_year}, but there is no catch from "
                "then on. Set estimator.first_year to the first year of your data."
            )
        return observations.catch[:, used], observations.indices[self._name(observations)][:, used]

    def _has_collapsed(self, known: np.ndarray) -> bool:
        if not (self.collapse_ratio and known.size):
            return False
        first, last = known[:_FIRST_VALUES].mean(), known[-_LAST_VALUES:].mean()
        return bool(last < self.collapse_ratio * first)
