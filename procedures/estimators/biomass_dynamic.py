"""The state-space production model as a procedure's estimator."""

import math
from collections.abc import Sequence
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from mse.core.errors import InputError
from procedures.estimators.base import Estimate, Estimator
from procedures.observations import Observations
from procedures.production.curves import Curve
from procedures.production.state_space.layout import Priors, Series
from procedures.production.state_space.series import arrange
from procedures.production.state_space.specification import Specification, msy_rate

_QUANTITIES = (
    "depletion",
    "biomass",
    "target_exploitation_rate",
    "ssb_ssbmsy",
    "f_fmsy",
    "msy",
    "r",
    "k",
    "process_sd",
    "k_at_bound",
)
_OF_WEIGHTS = ("ess", "pareto_k", "poor_weights")
# Seconds for a fit.
_POSTERIOR_OF_30_YEARS, _MODE_OF_30_YEARS, _POWER_OF_YEARS = 1e-3, 3e-4, 1.4


class BiomassDynamic(Specification, Estimator):
    """The biomass dynamic model of Edwards (2020), fitted to annual catch and indices.

    Depletion and biomass are those at the start of the year after the last known catch.

    >>> estimator = procedures.BiomassDynamic(r_median=0.4, r_sd=0.3, quantile=0.4)
    """

    sentence: ClassVar[str] = "Assesses the stock with a biomass dynamic model at each decision."
    estimates_fished_biomass: ClassVar[bool] = True

    kind: Literal["biomass-dynamic"] = "biomass-dynamic"
    indices: tuple[str, ...] | None = Field(default=None, min_length=1)
    """Lists the indices to fit, by default all."""
    target_depletion: float = Field(default=0.4, gt=0.0, lt=1.0)
    """The B/K at which `target_exploitation_rate` holds the stock."""
    inference: Literal["posterior", "mode"] = "posterior"
    """Whether estimates come from the `posterior`, or its `mode`, which is faster."""
    effective_draws: int = Field(default=200, ge=10, le=100_000)
    """The effective sample size to which the posterior is drawn."""
    quantile: float = Field(default=0.5, gt=0.0, lt=1.0)
    """The quantile of depletion and biomass. F/Fmsy takes 1 less this, so lower is more careful."""

    @field_validator("extra_sd", mode="before")
    @classmethod
    def _refuse_estimate(cls, given: object) -> object:
        if given == "estimate":
            raise ValueError("a procedure needs a number; `mse fit --extra-sd estimate` gives one")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.index_names)) < len(self.index_names):
            raise ValueError("indices names an index twice; name each once")
        if self.inference == "mode" and self.quantile != 0.5:
            raise ValueError('a mode has no quantile; leave it out, or set inference = "posterior"')
        return self

    @property
    def quantities(self) -> tuple[str, ...]:
        return _QUANTITIES if self.inference == "mode" else (*_QUANTITIES, *_OF_WEIGHTS)

    @property
    def index_names(self) -> tuple[str, ...]:
        by_index = self.observation_sd if isinstance(self.observation_sd, dict) else {}
        return self.indices or tuple(by_index)

    def describe(self) -> str:
        indices = ", ".join(self.indices) if self.indices else "every index"
        summary = "posterior mode" if self.inference == "mode" else "posterior medians"
        if self.quantile != 0.5:
            summary = f"posterior {100 * self.quantile:.4g}% quantile of biomass and depletion"
        return (
            f"A state-space biomass dynamic model with Bmsy/K = {self.shape:.4g} is fitted to "
            f"catch and {indices}, and gives its {summary}, with a target depletion of "
            f"{self.target_depletion:.4g}."
        )

    def seconds(self, years: int) -> float:
        posterior = _POSTERIOR_OF_30_YEARS * max(1, self.effective_draws / 200)
        fit = _MODE_OF_30_YEARS if self.inference == "mode" else posterior
        return fit * (years / 30) ** _POWER_OF_YEARS

    def estimate(self, observations: Observations) -> Estimate:
        from procedures.production.curve_kernels import equilibrium_rate

        names = self.indices or sorted(observations.indices)
        indices = self._stack_indices(observations, names)
        catch = np.asarray(observations.catch, dtype=float)
        sds = np.hypot(self._observation_sds(names), self._extra_sds(names))
        batch = arrange(catch, indices, sds, self.timing(names))
        curve = self._curve()
        values = {name: np.full(len(catch), np.nan) for name in self.quantities}
        relative, has_stock_priors = self._priors(1.0), self._has_stock_priors
        firsts, lasts = batch.first.tolist(), (batch.last_catch - batch.first).tolist()
        for n in np.flatnonzero(batch.stop > batch.first).tolist():
            priors = self._priors(batch.catch_unit[n]) if self.k_bounds else relative
            first, last = firsts[n], lasts[n]
            if has_stock_priors:
                known = catch[n, first : first + last + 1]
                priors = self._with_stock_priors(priors, known, int(observations.years[first]))
            problem = curve, priors, batch.select(n)
            if self.inference == "mode":
                found = _at_mode(*problem, last)
            else:
                found = self._from_posterior(*problem, last, observations.random_key[n])
            for name, value in found.items():
                values[name][n] = value

        values["f_fmsy"] /= msy_rate(curve)
        values["msy"] *= msy_rate(curve) * self.shape
        for name in ("biomass", "msy", "k"):
            values[name] *= batch.catch_unit
        values["ssb_ssbmsy"] = values["depletion"] / self.shape
        target_rate = equilibrium_rate(curve, self.target_depletion)
        values["target_exploitation_rate"] = values["r"] * target_rate
        failed = ~np.isfinite(np.stack(list(values.values()))).all(axis=0)
        return Estimate({name: np.where(failed, np.nan, v) for name, v in values.items()}, failed)

    def _from_posterior(
        self, curve: Curve, priors: Priors, series: Series, last: int, key: np.uint64
    ) -> dict[str, float]:
        from procedures.production.bounds import leans
        from procedures.production.state_space.importance import sample
        from procedures.production.weight_kernels import quantiles, status_columns

        draws, good = sample(curve, priors, series, self.effective_draws, key)
        if draws is None:
            return {}
        levels = np.array([self.quantile, self.quantile, 1 - self.quantile, 0.5, 0.5, 0.5, 0.5])
        columns = status_columns(draws.positions, draws.process_sd, last)
        bounds = priors.log_k_lower, priors.log_k_upper
        return _named(quantiles(columns, draws.weights, levels), series.catch[last]) | {
            "k_at_bound": any(leans(draws.positions[:, -1], draws.weights, b) for b in bounds),
            "ess": draws.ess,
            "pareto_k": draws.pareto_k,
            "poor_weights": not good,
        }

    def _stack_indices(self, observations: Observations, names: Sequence[str]) -> np.ndarray:
        """The chosen indices, as (replicate, year, index)."""
        stacked = np.empty((*observations.catch.shape, len(names)))
        for column, name in enumerate(names):
            if name not in observations.indices:
                raise InputError(
                    f"The biomass-dynamic estimator asks for the index {name!r}, which is not "
                    f"observed. Choose its `indices` from: {', '.join(observations.indices)}."
                )
            stacked[..., column] = observations.indices[name]
        return stacked


def _at_mode(curve: Curve, priors: Priors, series: Series, last: int) -> dict[str, float]:
    from procedures.production.state_space.laplace_kernels import find_mode
    from procedures.production.weight_kernels import status_columns

    position, process_sd = find_mode(curve, priors, series)
    if position[-2] > priors.log_r_upper:  # the mode is then on the cut-off, so pin r there
        pinned = priors._replace(log_r_mean=priors.log_r_upper, log_r_sd=1e-6)
        position, process_sd = find_mode(curve, pinned, series)
    if math.isnan(process_sd):
        return {}
    room = min(position[-1] - priors.log_k_lower, priors.log_k_upper - position[-1])
    row = status_columns(position[None], np.array([process_sd]), last)[0]
    return _named(row, series.catch[last]) | {"k_at_bound": room < 1e-3}


def _named(row: np.ndarray, last_catch: float) -> dict[str, float]:
    """A row of `status_columns`, before the unit of catch and the reference points are applied."""
    depletion, biomass, pressure, msy, r, k = np.exp(row[:-1]).tolist()
    values = {"depletion": depletion, "biomass": biomass, "f_fmsy": last_catch * pressure}
    return values | {"msy": msy, "r": r, "k": k, "process_sd": row[-1]}
