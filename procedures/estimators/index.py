"""The estimator of empirical procedures: the recent level and trend of indices."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from mse.core.errors import InputError
from procedures.estimators.base import Estimate, Estimator, only_index
from procedures.observations import Observations, latest_values, weighted_mean

_MEANS = {
    "geometric": "as a geometric mean",
    "arithmetic": "as an arithmetic mean",
    "arithmetic-by-year": "first, year by year, as an arithmetic mean",
}


class RecentIndex(Estimator):
    """The weighted arithmetic mean of an index's latest known values, and its log-linear slope.

    With `reference_years` or `earlier_years`, the level is divided by the same series' mean in
    those years, and `latest_index` gives the latest value in the index's own units. Several
    indices give a weighted mean of their levels and of their slopes. By default that of the levels
    is geometric, in which none counts for more because of its units.

    >>> estimator = procedures.RecentIndex(index="LL1", years=3, slope_years=5)
    """

    sentence: ClassVar[str] = "Follows an index of abundance."

    kind: Literal["index"] = "index"
    index: str | tuple[str, ...] | None = None
    """A name or a list of names, needed if the data have several indices."""
    years: PositiveInt = 3
    """How many of the latest known values to average."""
    weights: tuple[NonNegativeFloat, ...] | None = Field(default=None, min_length=1)
    """Gives a weight for each of those values, oldest first, and so sets `years`."""
    index_weights: dict[str, PositiveFloat] | None = None
    """Gives a weight for each index, by name."""
    slope_years: int | None = Field(default=None, ge=2)
    """How many values the slope is fitted to. Without it there is no slope."""
    calendar_years: bool = False
    """Makes `years` and `earlier_years` count missing years too."""
    reference_years: tuple[int, int] | None = None
    """Divides the level by its mean over this span."""
    earlier_years: PositiveInt | None = None
    """Divides it instead by the mean of this many values just before its own."""
    combine: Literal["geometric", "arithmetic", "arithmetic-by-year"] = "geometric"
    """The mean of several indices: `geometric`, `arithmetic`, or `arithmetic-by-year`, which first
    makes one series."""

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
        if self.index == () or len(set(names)) < len(names):
            raise ValueError("index must name at least one index, and each only once")
        if self.index_weights is not None and set(self.index_weights) != set(names):
            listed = ", ".join(names) or "the indices, which index must name"
            raise ValueError(f"index_weights needs one weight for each of {listed}")
        if self.reference_years and self.earlier_years:
            raise ValueError("give reference_years or earlier_years, not both")
        if self.reference_years and self.reference_years[0] > self.reference_years[1]:
            raise ValueError("give reference_years = [first, last], with the earlier year first")
        if self.weights and len(self.weights) != self.years:
            raise ValueError(
                f"there are {len(self.weights)} weights for {self.years} years; leave years out"
            )
        if self.weights and not any(self.weights):
            raise ValueError("weights are all zero; raise at least one")
        return self

    @property
    def quantities(self) -> tuple[str, ...]:
        relative = bool(self.reference_years or self.earlier_years)
        return ("index", *["slope"] * bool(self.slope_years), *["latest_index"] * relative)

    @property
    def index_names(self) -> tuple[str, ...]:
        return (self.index,) if isinstance(self.index, str) else self.index or ()

    def check(self, available: Sequence[str]) -> None:
        super().check(available)
        if self.index is None:
            only_index(available)

    @property
    def _shares(self) -> dict[str, float]:
        weights = self.index_weights or dict.fromkeys(self.index_names, 1.0)
        return {name: weights[name] / sum(weights.values()) for name in self.index_names}

    def describe(self) -> str:
        latest = f"mean of the latest {self.years} values" if self.years > 1 else "latest value"
        if self.calendar_years and self.years > 1:
            latest = f"mean over the latest {self.years} years"
        text = f"The index is the {latest} of {' and '.join(self.index_names) or 'the series'}"
        if self.weights:
            text += f", weighted {_listed(self.weights)} from oldest to latest"
        if self.reference_years:
            text += ", over its mean for {}–{}".format(*self.reference_years)
        if self.earlier_years:
            text += f", over the mean of the {self.earlier_years} before"
        if len(shares := self._shares) > 1:
            text += f", combined {_MEANS[self.combine]} with weights {_listed([*shares.values()])}"
        if self.slope_years:
            text += f", and its trend is the log-linear slope of the latest {self.slope_years}"
        return text + "."

    def fix_for(self, missing: list[str]) -> str:
        if missing == ["slope"]:
            return "give the estimator slope_years, such as slope_years = 5"
        return super().fix_for(missing)

    def estimate(self, observations: Observations) -> Estimate:
        size, geometric = len(observations.last_tac), self.combine == "geometric"
        values = {
            name: np.full(size, float(geometric and name != "slope")) for name in self.quantities
        }
        for name, (series, share) in self._series(observations).items():
            for quantity, found in self._measure(name, series, observations.years).items():
                if geometric and quantity != "slope":
                    values[quantity] *= found**share
                else:
                    values[quantity] += share * found
        failed = ~np.isfinite(sum(values.values(), start=np.zeros(size)))
        return Estimate({name: np.where(failed, np.nan, v) for name, v in values.items()}, failed)

    def cautions(self, observations: Observations) -> list[str]:
        warnings = []
        for name, (series, _) in self._series(observations).items():
            known = observations.years[~np.isnan(series[0])].tolist()
            wanted: set[int] = set()
            if self.reference_years:
                wanted.update(range(self.reference_years[0], self.reference_years[1] + 1))
            if self.calendar_years and known:
                wanted.update(
                    range(known[-1] + 1 - self.years - (self.earlier_years or 0), known[-1])
                )
            if missing := ", ".join(map(str, sorted(wanted.difference(known)))):
                warnings.append(
                    f"{name} has no value for {missing}, so a mean is of fewer years than the "
                    "procedure states. Add what is missing."
                )
        return warnings

    def _series(self, observations: Observations) -> dict[str, tuple[np.ndarray, float]]:
        """Each series that is measured, with its share."""
        shares = self._shares or {only_index(list(observations.indices)): 1.0}
        if self.combine != "arithmetic-by-year":
            return {name: (observations.indices[name], share) for name, share in shares.items()}
        stacked = np.stack([observations.indices[name] for name in shares])
        weights = np.array([*shares.values()])[:, None, None] * ~np.isnan(stacked)
        return {"the combined index": (weighted_mean(stacked, weights), 1.0)}

    def _measure(self, name: str, series: np.ndarray, years: np.ndarray) -> dict[str, np.ndarray]:
        count = self.years + (self.earlier_years or 0)
        values, positions = latest_values(series, count)
        if self.calendar_years:
            wanted = positions[0] - np.arange(count)[:, None]
            taken = np.take_along_axis(series.T, np.where(wanted >= 0, wanted, 0).astype(int), 0)
            values = np.where(wanted >= 0, taken, np.nan)
        recent, reference = values[: self.years], values[self.years :]
        weights = np.array(self.weights or [1.0] * self.years)[::-1, None]
        found = {"index": weighted_mean(recent, weights * ~np.isnan(recent))}
        if self.reference_years:
            first, last = self.reference_years
            reference = series.T[(years >= first) & (years <= last)]
            if np.isnan(reference).all():
                raise InputError(
                    f"The estimator's reference_years are {first}–{last}, but the decision sees no "
                    f"value of {name} in them. Add those years to the data, or choose others."
                )
        if len(reference):
            level = weighted_mean(reference, ~np.isnan(reference))
            found["index"] /= np.where(level > 0, level, np.nan)
            found["latest_index"] = values[0]
        return found | ({"slope": _log_slope(series, self.slope_years)} if self.slope_years else {})


def _listed(weights: Sequence[float]) -> str:
    return ", ".join(f"{weight:.3g}" for weight in weights)


def _log_slope(series: np.ndarray, count: int) -> np.ndarray:
    """The least-squares slope of ln I on year. It needs two values, and none that is zero."""
    values, years = latest_values(series, count)
    known = ~np.isnan(values)
    logs, centred = (
        np.log(np.where(values > 0, values, np.nan)),
        years - weighted_mean(years, known),
    )
    spread = weighted_mean(centred**2, known)
    return weighted_mean(centred * logs, known) / np.where(spread > 0, spread, np.nan)
