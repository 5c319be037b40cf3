"""The state-space Fletcher-Schaefer model as a procedure's estimator."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from procedures.errors import InputError
from procedures.estimator import Estimate, Estimator
from procedures.observations import Observations
from procedures.production.batch import arrange
from procedures.production.model import Priors, make_curve


class BiomassDynamic(Estimator):
    """The biomass dynamic model of Edwards (2020), fitted to annual catch and indices.

    The estimate is the posterior mode, at the process SD that maximises the Laplace marginal.
    Depletion and biomass are those at the start of the year after the last known catch.
    """

    kind: Literal["biomass-dynamic"] = "biomass-dynamic"
    shape: float = Field(default=0.4, ge=0.1, le=0.9)
    """Bmsy/K."""
    r_median: PositiveFloat
    """The median of the lognormal prior on the intrinsic growth rate, per year."""
    r_sd: PositiveFloat
    """The SD of ln r in that prior."""
    initial_depletion_median: PositiveFloat | None = None
    """The prior median of B/K in the first year of catch. If absent, the stock starts at K."""
    initial_depletion_sd: PositiveFloat | None = None
    """The SD of ln(B/K) in that prior."""
    k_over_max_catch: tuple[PositiveFloat, PositiveFloat] = (1.0, 100.0)
    """The bounds of the log-uniform prior on K, as multiples of the largest annual catch."""
    observation_sd: PositiveFloat = 0.2
    """The SD of each log index about the model."""
    process_sd: PositiveFloat | None = None
    """The SD of log biomass about its yearly prediction. If absent, it is estimated."""
    indices: tuple[str, ...] | None = Field(default=None, min_length=1)
    """The names of the indices to fit. If absent, all of them."""
    target_depletion: float = Field(default=0.4, gt=0.0, lt=1.0)
    """The B/K at which `target_exploitation_rate` holds the stock."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.initial_depletion_median is None) != (self.initial_depletion_sd is None):
            raise ValueError(
                "give both initial_depletion_median and initial_depletion_sd, "
                "or neither for a stock that starts at K"
            )
        if self.k_over_max_catch[0] >= self.k_over_max_catch[1]:
            raise ValueError("k_over_max_catch needs a lower bound, then a higher one: [1, 100]")
        if len(set(self.index_names)) < len(self.index_names):
            raise ValueError("indices names an index twice; name each once")
        return self

    @property
    def quantities(self) -> tuple[str, ...]:
        return (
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

    @property
    def index_names(self) -> tuple[str, ...]:
        return self.indices or ()

    def estimate(self, observations: Observations) -> Estimate:
        from procedures.production.batch_kernels import fit_batch
        from procedures.production.curve_kernels import equilibrium_rate

        curve, priors = make_curve("fletcher-schaefer", self.shape), self._priors()
        catch = np.asarray(observations.catch, dtype=float)
        batch = arrange(catch, self._stack_indices(observations), self.observation_sd)
        states, parameters, process_sd = fit_batch(
            curve, priors, batch.series, batch.first, batch.stop
        )

        rows = np.arange(len(catch))
        log_r, log_k = parameters.T
        r, relative_k = np.exp(log_r), np.exp(log_k)
        k = relative_k * batch.catch_unit
        depletion = states[rows, batch.last_catch + 1]
        last = rows, batch.last_catch
        harvest_rate = batch.series.catch[last] / (relative_k * states[last])
        msy_rate = r * equilibrium_rate(curve, self.shape)
        values = {
            "depletion": depletion,
            "biomass": depletion * k,
            "target_exploitation_rate": r * equilibrium_rate(curve, self.target_depletion),
            "ssb_ssbmsy": depletion / self.shape,
            "f_fmsy": harvest_rate / msy_rate,
            "msy": msy_rate * self.shape * k,
            "r": r,
            "k": k,
            "process_sd": process_sd,
            "k_at_bound": np.minimum(log_k - priors.log_k_lower, priors.log_k_upper - log_k) < 1e-3,
        }
        failed = ~np.isfinite(np.stack(list(values.values()))).all(axis=0)
        return Estimate({name: np.where(failed, np.nan, v) for name, v in values.items()}, failed)

    def _priors(self) -> Priors:
        return Priors(
            log_r_mean=math.log(self.r_median),
            log_r_sd=self.r_sd,
            log_k_lower=math.log(self.k_over_max_catch[0]),
            log_k_upper=math.log(self.k_over_max_catch[1]),
            log_initial_mean=math.log(self.initial_depletion_median or 1.0),
            log_initial_sd=self.initial_depletion_sd or math.nan,
            process_sd=self.process_sd or math.nan,
        )

    def _stack_indices(self, observations: Observations) -> np.ndarray:
        """The chosen indices, as (replicate, year, index)."""
        names = self.indices or sorted(observations.indices)
        stacked = np.empty((*observations.catch.shape, len(names)))
        for column, name in enumerate(names):
            if name not in observations.indices:
                raise InputError(
                    f"The biomass-dynamic estimator asks for the index {name!r}, which is not "
                    f"observed. Choose its `indices` from: {', '.join(observations.indices)}."
                )
            stacked[..., column] = observations.indices[name]
        return stacked
