"""The settings of the state-space model, whether it assesses real data or runs in the loop."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from mse.core.errors import InputError
from mse.core.settings import Limit
from procedures.production.curves import Curve, CurveName, make_curve
from procedures.production.state_space.layout import Priors
from procedures.production.stock_priors import StockPriors

_FIXED_SHAPES = {"schaefer": 0.5, "fox": 1.0 / math.e}
_SHAPE_ROUNDING = 0.0025
"""So that 0.37 stands for 1/e."""
_K_OVER_MAX_CATCH = (1.0, 100.0)
_PROCESS_SD_MEAN = 0.1
_FIRST_SD_RANGE = (0.01, 1.0)

Share = Annotated[float, Field(ge=0.0, le=1.0)]
LogSd = Annotated[float, Field(ge=0.0, le=5.0)]


@cache
def msy_rate(curve: Curve) -> float:
    """The harvest rate at MSY, per unit of r."""
    from procedures.production.curve_kernels import equilibrium_rate

    return equilibrium_rate(curve, curve.shape)


class Specification(StockPriors):
    """The keys that the `state-space` model and the `biomass-dynamic` estimator share."""

    curve: CurveName = "fletcher-schaefer"
    """The production function."""
    shape: float = Field(default=0.4, ge=0.1, le=0.9)
    """The ratio Bmsy/K. Schaefer's is always 0.5, and Fox's 1/e."""
    r_median: PositiveFloat
    """The median of the lognormal prior on the growth rate r, per year."""
    r_sd: PositiveFloat
    """The SD of ln r in that prior."""
    r_max: Limit[PositiveFloat] = None
    """The r, per year, at which that prior is cut off."""
    initial_depletion_median: PositiveFloat | None = None
    """The prior median of B/K at the first catch. Without it, the stock starts at K."""
    initial_depletion_sd: PositiveFloat | None = None
    """The SD of ln(B/K) in that prior."""
    k_over_max_catch: tuple[PositiveFloat, PositiveFloat] = _K_OVER_MAX_CATCH
    """Bounds the log-uniform prior on K, in multiples of the largest annual catch. A prior on K or
    MSY widens the default."""
    k_bounds: tuple[PositiveFloat, PositiveFloat] | None = None
    """Gives those bounds in tonnes, instead."""
    observation_sd: PositiveFloat | dict[str, PositiveFloat] = 0.2
    """The SD of a log index about the model: a number, or a table by index."""
    extra_sd: LogSd | dict[str, LogSd] = 0.0
    """A log SD whose square is added to an index's variance: a number, or a table by index."""
    index_timing: Share | dict[str, Share] = 0.0
    """When an index is taken, from 0 to 1 of its year or season: a number, or a table by index."""
    process_sd: PositiveFloat | None = None
    """The SD of log biomass about each step's prediction. Without it, that is estimated."""
    process_sd_mean: PositiveFloat = _PROCESS_SD_MEAN
    """The mean of its exponential prior, where it is estimated."""
    process_variance_prior: tuple[PositiveFloat, PositiveFloat] | None = None
    """The shape and scale of an inverse-gamma prior on its square, instead."""

    @model_validator(mode="before")
    @classmethod
    def _fix_shape(cls, given: Any) -> Any:
        if not isinstance(given, dict) or str(given.get("curve")) not in _FIXED_SHAPES:
            return given
        fixed = _FIXED_SHAPES[given["curve"]]
        shape = given.get("shape", fixed)
        if not isinstance(shape, int | float) or not abs(shape - fixed) < _SHAPE_ROUNDING:
            raise ValueError(
                f"the {given['curve']} curve always has shape {fixed:.3g}, not {shape!r}; "
                'leave shape out, or choose curve = "pella-tomlinson"'
            )
        return given | {"shape": fixed}

    @model_validator(mode="after")
    def _check_priors(self) -> Self:
        if (self.initial_depletion_median is None) != (self.initial_depletion_sd is None):
            raise ValueError(
                "give both initial_depletion_median and initial_depletion_sd, "
                "or neither for a stock that starts at K"
            )
        if self.k_over_max_catch[0] >= self.k_over_max_catch[1]:
            raise ValueError("k_over_max_catch needs a lower bound, then a higher one: [1, 100]")
        if self.k_bounds and self.k_bounds[0] >= self.k_bounds[1]:
            raise ValueError("k_bounds needs a lower bound, then a higher one")
        if self.k_bounds and self.k_over_max_catch != _K_OVER_MAX_CATCH:
            raise ValueError("give k_bounds or k_over_max_catch, not both")
        if self.process_variance_prior and (
            self.process_sd or self.process_sd_mean != _PROCESS_SD_MEAN
        ):
            raise ValueError("give process_variance_prior without process_sd or process_sd_mean")
        if self.r_max and self.r_max <= self.r_median:
            raise ValueError("r_max must be above r_median; raise it, or leave it out")
        if self.curve == "beverton-holt" and self.shape > 0.5:
            raise ValueError("the beverton-holt curve needs a shape of at most 0.5")
        return self

    def production(self, depletion: np.ndarray) -> np.ndarray:
        from procedures.production.curve_kernels import surplus

        values = np.array(depletion, dtype=float, order="C")
        return surplus(self._curve(), values.ravel()).reshape(values.shape)

    def advance(
        self, depletion: np.ndarray, r: np.ndarray, catch: np.ndarray, seasons: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """x + g(x) − min(C/K, x), with the floor that the fit has (Edwards 2020, equation 1)."""
        from procedures.production.state_space.density_kernels import FLOOR

        taken = np.minimum(catch, depletion)
        expected = depletion + r / seasons * self.production(depletion) - taken
        rate_at_msy = r / seasons * msy_rate(self._curve())
        following = np.where(expected <= 0.0, FLOOR, expected)
        return following, taken, taken / depletion / rate_at_msy, depletion

    def timing(self, names: Sequence[str]) -> np.ndarray:
        return _by_index("index_timing", self.index_timing, names)

    def _extra_sds(self, names: Sequence[str]) -> np.ndarray:
        """The fixed extra SD of each named index."""
        return _by_index("extra_sd", self.extra_sd, names)

    def _k_bounds(self, max_catch: float) -> tuple[float, float]:
        lower, upper = self.k_over_max_catch
        return self.k_bounds or (lower * max_catch, upper * max_catch)

    def _curve(self) -> Curve:
        return make_curve(self.curve, self.shape)

    def _priors(self, max_catch: float, seasons: int = 1) -> Priors:
        """The priors for one step, with K in units of the largest annual catch."""
        lower, upper = self.k_over_max_catch
        if self.k_bounds:
            lower, upper = (bound / max_catch for bound in self.k_bounds)
        priors = Priors(
            log_r_mean=math.log(self.r_median / seasons),
            log_r_sd=self.r_sd,
            log_k_lower=math.log(lower),
            log_k_upper=math.log(upper),
            log_initial_mean=math.log(self.initial_depletion_median or 1.0),
            log_initial_sd=self.initial_depletion_sd or math.nan,
            process_sd=self.process_sd or math.nan,
            process_sd_mean=self.process_sd_mean,
            log_r_upper=math.log((self.r_max or math.inf) / seasons),
        )
        if self.process_variance_prior:
            shape, scale = self.process_variance_prior
            # A vague prior says nothing of where to start, so the usual start counts for a little.
            start = math.sqrt((scale + _PROCESS_SD_MEAN**2) / (shape + 1.0))
            start = min(max(start, _FIRST_SD_RANGE[0]), _FIRST_SD_RANGE[1])
            priors = priors._replace(
                variance_shape=shape, variance_scale=scale, process_sd_mean=start
            )
        return priors

    def _with_stock_priors(
        self, priors: Priors, catch: np.ndarray, first_year: int, seasons: int = 1
    ) -> Priors:
        """Add the priors on K, MSY and status, given the annual catches in tonnes."""
        ordered = np.sort(catch).tolist()
        self._check_against(ordered, first_year, self._k_bounds(ordered[-1]))
        normals = self._normals(ordered, self.shape, seasons * msy_rate(self._curve()) * self.shape)
        step = ((self.status_year or first_year) - first_year) * seasons
        return Priors._make((*priors[: -len(normals) - 1], *normals, step))

    def _observation_sds(self, names: Sequence[str]) -> list[float]:
        """The observation SD of each named index."""
        table = self.observation_sd
        if not isinstance(table, dict):
            return [table] * len(names)
        if set(table) != set(names):
            raise InputError(
                f"observation_sd is given for {', '.join(table) or 'no index'}, but the indices "
                f"fitted are {', '.join(names)}. Give an SD for each of these and no other, "
                "or one number for all."
            )
        return [table[name] for name in names]


def _by_index(key: str, value: float | dict[str, float], names: Sequence[str]) -> np.ndarray:
    """A setting's value for each named index: 0 for one that its table leaves out."""
    if not isinstance(value, dict):
        return np.full(len(names), value)
    if unknown := [name for name in value if name not in names]:
        raise InputError(
            f"{key} is given for {', '.join(unknown)}, but the indices fitted are "
            f"{', '.join(names)}. Give it for some of these, or one number for all."
        )
    return np.array([value.get(name, 0.0) for name in names])
