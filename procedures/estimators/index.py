"""The estimator of empirical procedures: the recent level and trend of indices."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from procedures.estimators.base import Estimate, Estimator
from procedures.observations import Observations


class RecentIndex(Estimator):
    """The weighted arithmetic mean of an index's latest known values, and its log-linear slope.

    Several indices give the weighted geometric mean of their levels, in which none counts for
    more because of its units, and the weighted mean of their slopes.
    """

    sentence: ClassVar[str] = "Follows an index of abundance."

    kind: Literal["index"] = "index"
    index: str | tuple[str, ...]
    """The name of the index, or a list of names."""
    years: PositiveInt = 3
    """How many values to average. Missing years are passed over, not counted."""
    weights: tuple[NonNegativeFloat, ...] | None = Field(default=None, min_length=1)
    """The weight of each of those values, from the oldest to the latest. By default, equal."""
    index_weights: dict[str, PositiveFloat] | None = None
    """The weight of each index, by name. By default, equal."""
    slope_years: int | None = Field(default=None, ge=2)
    """How many values the slope is fitted to. If absent, there is no slope."""

    @model_validator(mode="before")
    @classmethod
    def _count_weights(cls, given: Any) -> Any:
        weights = given.get("weights") if isinstance(given, Mapping) else None
        if isinstance(weights, list | tuple | np.ndarray) and len(weights):
            return {"years": len(weights), **given}
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = self.index_names
        if not names or len(set(names)) < len(names):
            raise ValueError("index must name at least one index, and each only once")
        if self.index_weights is not None and set(self.index_weights) != set(names):
            raise ValueError(f"index_weights needs one weight for each of {', '.join(names)}")
        if self.weights and len(self.weights) != self.years:
            raise ValueError(
                f"there are {len(self.weights)} weights for {self.years} years; leave years out"
            )
        if self.weights and not any(self.weights):
            raise ValueError("weights are all zero; raise at least one")
        return self

    @property
    def quantities(self) -> tuple[str, ...]:
        return ("index", "slope") if self.slope_years else ("index",)

    @property
    def index_names(self) -> tuple[str, ...]:
        return (self.index,) if isinstance(self.index, str) else self.index

    @property
    def _shares(self) -> dict[str, float]:
        weights = self.index_weights or dict.fromkeys(self.index_names, 1.0)
        return {name: weights[name] / sum(weights.values()) for name in self.index_names}

    def describe(self) -> str:
        latest = f"mean of the latest {self.years} values" if self.years > 1 else "latest value"
        text = f"The index is the {latest} of {' and '.join(self.index_names)}"
        if self.weights:
            text += f", weighted {_listed(self.weights)} from oldest to latest"
        if len(shares := self._shares) > 1:
            text += f", combined as a geometric mean with weights {_listed([*shares.values()])}"
        if self.slope_years:
            text += f", and its trend is the log-linear slope of the latest {self.slope_years}"
        return text + "."

    def fix_for(self, missing: list[str]) -> str:
        if missing == ["slope"]:
            return "give the estimator slope_years, such as slope_years = 5"
        return super().fix_for(missing)

    def estimate(self, observations: Observations) -> Estimate:
        size = len(observations.last_tac)
        values = {"index": np.ones(size)} | ({"slope": np.zeros(size)} if self.slope_years else {})
        for name, share in self._shares.items():
            series = observations.indices[name]
            values["index"] *= _recent_mean(series, self.weights or [1.0] * self.years) ** share
            if self.slope_years:
                values["slope"] += share * _log_slope(series, self.slope_years)
        failed = ~np.isfinite(sum(values.values(), start=np.zeros(size)))
        return Estimate({name: np.where(failed, np.nan, v) for name, v in values.items()}, failed)


def _listed(weights: Sequence[float]) -> str:
    return ", ".join(f"{weight:.3g}" for weight in weights)


def _latest(series: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The latest known values and their years, as (count, replicate): latest first, then NaN."""
    values, years = np.full((2, count, len(series)), np.nan)
    found = np.zeros(len(series), dtype=int)
    for year in reversed(range(series.shape[1])):
        used = np.flatnonzero(~np.isnan(series[:, year]) & (found < count))
        values[found[used], used], years[found[used], used] = series[used, year], year
        found[used] += 1
        if found.min() == count:
            break
    return values, years


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Row by row, since the order of NumPy's own sum can depend on the size of the batch."""
    total = sum(weights)
    return sum(np.where(weights > 0, weights * values, 0.0)) / np.where(total > 0, total, np.nan)


def _recent_mean(series: np.ndarray, weights: Sequence[float]) -> np.ndarray:
    """Σ w I / Σ w. A series that is too short uses the weights of the latest values."""
    values, _ = _latest(series, len(weights))
    return _mean(values, np.array(weights)[::-1, None] * ~np.isnan(values))


def _log_slope(series: np.ndarray, count: int) -> np.ndarray:
    """The least-squares slope of ln I on year. It needs two values, and none that is zero."""
    values, years = _latest(series, count)
    known = ~np.isnan(values)
    logs, centred = np.log(np.where(values > 0, values, np.nan)), years - _mean(years, known)
    spread = _mean(centred**2, known)
    return _mean(centred * logs, known) / np.where(spread > 0, spread, np.nan)
