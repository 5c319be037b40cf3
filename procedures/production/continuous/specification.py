"""The continuous-time Schaefer and Fox models of Guan et al. (2014)."""

import math
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
import xarray as xr
from pydantic import PositiveFloat, model_validator

from mse.core.errors import InputError
from procedures.production.assessment import AssessmentModel
from procedures.production.stock_priors import StockPriors

if TYPE_CHECKING:
    from procedures.production.continuous.density_kernels import Target

Bounds = tuple[PositiveFloat, PositiveFloat]

_FEWEST_OBSERVATIONS = 3


class ContinuousSpecification(StockPriors, AssessmentModel):
    """The priors and the dynamics of `ContinuousTime`."""

    kind: Literal["continuous"] = "continuous"
    curve: Literal["schaefer", "fox"] = "schaefer"
    """The production function. Fmsy is r/2 for `schaefer`, and r for `fox`."""
    r_median: PositiveFloat | None = None
    """The median of the lognormal prior on r, per year."""
    r_sd: PositiveFloat | None = None
    """The SD of ln r in that prior."""
    r_bounds: Bounds | None = None
    """Bounds a uniform prior on r, instead."""
    k_over_max_catch: Bounds = (4.0, 50.0)
    """Bounds the uniform prior on K, in multiples of the largest annual catch. A prior on K or MSY
    widens the default."""
    initial_depletion_bounds: Bounds = (0.1, 1.0)
    """Bounds the uniform prior on the first B/K."""

    @model_validator(mode="after")
    def _check_priors(self) -> Self:
        lognormal = self.r_bounds is None
        if any((value is not None) != lognormal for value in (self.r_median, self.r_sd)):
            raise ValueError(
                "give r_median and r_sd for a lognormal prior on r, "
                "or else r_bounds alone for a uniform one"
            )
        for name in ("r_bounds", "k_over_max_catch", "initial_depletion_bounds"):
            if (bounds := getattr(self, name)) and bounds[0] >= bounds[1]:
                raise ValueError(f"{name} needs a lower bound, then a higher one")
        return self

    @property
    def shape(self) -> float:
        """Bmsy/K."""
        return 1.0 / math.e if self.curve == "fox" else 0.5

    def msy_rate(self, r: np.ndarray) -> np.ndarray:
        """Fmsy, per year."""
        return r if self.curve == "fox" else 0.5 * r

    def check(self, data: xr.Dataset) -> None:
        _require_annual(data.attrs["seasons"])
        catch = data["catch"].to_numpy()
        if not (np.isfinite(catch).all() and catch.min() >= 0.0 and catch.max() > 0.0):
            raise InputError("Give a catch of zero or more for every year, and some above zero.")
        lower, upper = np.multiply(self.k_over_max_catch, catch.max())
        self._check_against(sorted(catch.tolist()), int(data["year"][0]), (lower, upper))
        if not data.sizes["index"]:
            raise InputError("The continuous-time model needs an index of abundance. Give one.")
        for name in data["index"].to_numpy().tolist():
            values = data["observed"].sel(index=name).dropna("step").to_numpy()
            if not (np.isfinite(values) & (values > 0.0)).all():
                raise InputError(
                    f"The index {name!r} has a value that is zero, negative or infinite. "
                    "Leave that year empty."
                )
            if values.size < _FEWEST_OBSERVATIONS:
                raise InputError(
                    f"The index {name!r} needs at least {_FEWEST_OBSERVATIONS} values, to estimate "
                    f"its catchability and its SD, and has {values.size}. Leave it out."
                )

    def production(self, depletion: np.ndarray) -> np.ndarray:
        from scipy.special import entr

        return entr(depletion) if self.curve == "fox" else depletion * (1.0 - depletion)

    def advance(
        self, depletion: np.ndarray, r: np.ndarray, catch: np.ndarray, seasons: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """A stock that cannot yield the catch gives the most that any F up to 5 would take."""
        from procedures.production.continuous.year_kernels import advance_year

        _require_annual(seasons)
        vectors = (np.array(each, float) for each in np.broadcast_arrays(depletion, r, catch))
        following, taken, f, mean = advance_year(self.curve == "fox", *vectors)
        return following, taken, f / self.msy_rate(np.asarray(r)), mean

    def _target(self, data: xr.Dataset) -> "Target":
        """The priors and the scaled data (equations 17 and 18), as the kernels take them."""
        from procedures.production.continuous.density_kernels import Target
        from procedures.production.continuous.year_kernels import node_vector

        catch = data["catch"].to_numpy().astype(float)
        observed = data["observed"].transpose("step", "index").to_numpy().astype(float)
        r_prior = self.r_bounds or (math.log(self.r_median or math.nan), self.r_sd)
        msy_over_rk = float(self.msy_rate(np.ones(()))) * self.shape
        normals = self._normals(sorted(catch.tolist()), self.shape, msy_over_rk)
        first_year = int(data["year"][0])
        return Target(
            fox=self.curve == "fox",
            lognormal_r=self.r_bounds is None,
            log_uniform_k=bool(self.k_sd or self.msy_sd),
            ridge=False,
            normals=np.reshape(normals, (3, 2)),
            status_year=(self.status_year or first_year) - first_year,
            status=np.zeros(4),
            edge=np.zeros(5),
            nodes=np.zeros((128, 64, 6)),
            priors=np.array([r_prior, self.k_over_max_catch, self.initial_depletion_bounds], float),
            catch=catch / catch.max(),
            log_index=np.ascontiguousarray(np.log(observed / np.nanmax(observed, axis=0))),
            decay=node_vector(),
            log_mean_biomass=np.zeros(catch.size),
            sensitivity=np.zeros((catch.size, 3)),
            values=np.zeros(3 + 2 * observed.shape[1]),
        )


def _require_annual(seasons: int) -> None:
    if seasons != 1:
        raise InputError(
            f"The continuous-time model is annual, but the data have {seasons} seasons a year. "
            "Give annual data, or use the state-space model."
        )
