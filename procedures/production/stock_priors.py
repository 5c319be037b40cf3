"""Lognormal priors on a stock's size and status, which every production model takes."""

import math
from typing import Any, Self

from pydantic import PositiveFloat, PositiveInt, model_validator

from mse.core.errors import InputError
from mse.core.settings import Settings

_MEDIANS = {
    "k_sd": ("k_median", "k_median_over_max_catch"),
    "msy_sd": ("msy_median", "msy_median_over_max_catch"),
    "status_sd": ("status_depletion_median", "status_b_bmsy_median"),
}
"""The two ways to state the median that goes with each SD."""
_HIGHEST_LOG_SD = 5.0
_MSY_OVER_MAX_CATCH = (0.005, 200.0)
_OPEN_BOUNDS = (1.0, 1e6)
"""K over the largest catch, where a prior on K or MSY leaves no need for narrower bounds."""
_MOST_DEPLETION = 2.0


class StockPriors(Settings):
    """Each prior multiplies the density by a normal one of ln K, ln MSY or ln(B/K).

    Its methods take the annual catches in tonnes as a list, sorted from the smallest.
    """

    k_median: PositiveFloat | None = None
    """The median of a lognormal prior on K, in tonnes."""
    k_median_over_max_catch: PositiveFloat | None = None
    """That median as a multiple of the largest annual catch, instead."""
    k_sd: PositiveFloat | None = None
    """The SD of ln K in that prior."""
    msy_median: PositiveFloat | None = None
    """The median of a lognormal prior on MSY, in tonnes a year."""
    msy_median_over_max_catch: PositiveFloat | None = None
    """That median as a multiple of the largest annual catch, instead."""
    msy_sd: PositiveFloat | None = None
    """The SD of ln MSY in that prior."""
    largest_catches: PositiveInt = 1
    """How many of the largest annual catches are averaged as the largest."""
    status_year: int | None = None
    """The year at whose start the stock's status has a lognormal prior."""
    status_depletion_median: PositiveFloat | None = None
    """The median of B/K in that prior."""
    status_b_bmsy_median: PositiveFloat | None = None
    """The median of B/Bmsy in that prior, instead."""
    status_sd: PositiveFloat | None = None
    """The SD of the log of either."""

    @model_validator(mode="before")
    @classmethod
    def _open_bounds(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not (given.get("k_sd") or given.get("msy_sd")):
            return given
        return given if given.get("k_bounds") else {"k_over_max_catch": _OPEN_BOUNDS} | given

    @model_validator(mode="after")
    def _check_stock_priors(self) -> Self:
        for key, medians in _MEDIANS.items():
            sd, stated = getattr(self, key), [getattr(self, name) is not None for name in medians]
            if sum(stated) != (sd is not None):
                raise ValueError(f"give {key} with one of {' and '.join(medians)}, or none of them")
            if sd and sd > _HIGHEST_LOG_SD:
                raise ValueError(f"{key} is the SD of a logarithm, near a CV: write 0.3 for 30%")
        relative = self.k_median_over_max_catch or self.msy_median_over_max_catch
        if self.largest_catches > 1 and not relative:
            raise ValueError(
                "largest_catches needs k_median_over_max_catch or msy_median_over_max_catch"
            )
        if (self.status_year is None) != (self.status_sd is None):
            raise ValueError("a prior on status needs status_year, status_sd and a median")
        if (self.status_depletion_median or 0.0) > _MOST_DEPLETION:
            raise ValueError("status_depletion_median is B/K: write 0.4 for 40%")
        return self

    @property
    def _has_stock_priors(self) -> bool:
        return bool(self.k_sd or self.msy_sd or self.status_sd)

    def _medians(self, catch: list[float]) -> tuple[float, float]:
        """The prior medians of K and MSY in tonnes, given annual catches; 0 for no prior."""
        top = catch[-self.largest_catches :]
        largest = sum(top) / len(top)
        return (
            self.k_median or (self.k_median_over_max_catch or 0.0) * largest,
            self.msy_median or (self.msy_median_over_max_catch or 0.0) * largest,
        )

    def _normals(self, catch: list[float], shape: float, msy_over_rk: float) -> list[float]:
        """The mean and precision of ln K, of ln(r K) and of ln(B/K); zeros for no prior.

        K is in units of the largest annual catch, and `shape` is Bmsy/K.
        """
        (k, msy), unit = self._medians(catch), catch[-1]
        status = self.status_depletion_median or (self.status_b_bmsy_median or 0.0) * shape
        pairs = (k / unit, self.k_sd), (msy / unit / msy_over_rk, self.msy_sd)
        return [
            value
            for median, sd in (*pairs, (status, self.status_sd))
            for value in ((math.log(median), sd**-2) if sd else (0.0, 0.0))
        ]

    def _check_against(
        self, catch: list[float], first_year: int, k_bounds: tuple[float, float]
    ) -> None:
        """Refuse a year outside the annual catches, and a median in the wrong unit."""
        last_year, (k, msy), largest = (
            first_year + len(catch) - 1,
            self._medians(catch),
            catch[-1],
        )
        if self.status_year is not None and not first_year <= self.status_year <= last_year:
            raise InputError(
                f"status_year is {self.status_year}, but the catches run from {first_year} to "
                f"{last_year}. Give the prior on status in one of those years."
            )
        if k and not k_bounds[0] <= k <= k_bounds[1]:
            raise InputError(
                f"The prior median of K, {k:,.6g}, is outside K's bounds of {k_bounds[0]:,.6g} to "
                f"{k_bounds[1]:,.6g}; the largest catch is {largest:,.6g}. Give k_median in the "
                "unit of the catch, not as a logarithm, or widen the bounds."
            )
        if msy and not _MSY_OVER_MAX_CATCH[0] <= msy / largest <= _MSY_OVER_MAX_CATCH[1]:
            raise InputError(
                f"The prior median of MSY, {msy:,.6g}, is far from the largest catch, "
                f"{largest:,.6g}. Give msy_median in the unit of the catch, not as a logarithm, "
                "or msy_median_over_max_catch as a multiple of that catch."
            )
