"""Robustness trials: ways in which the future may differ, for every kind of operating model."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
)

from mse.core.errors import InputError
from mse.core.settings import OrTable, Settings
from operating_models.base import OperatingModel

Value = TypeVar("Value")
Default = TypeVar("Default")


def _in_order(years: tuple[int, int]) -> tuple[int, int]:
    if years[0] > years[1]:
        raise ValueError(f"give the earlier year first: {sorted(years)}")
    return years


Years = Annotated[tuple[int, int], AfterValidator(_in_order)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]
ByIndex = OrTable[Value, dict[str, Value]]
"""One value for all indices, or a table by name."""

INDEX_ERROR_KEYS = (
    "index_sd", "index_autocorrelation", "index_sd_floor", "index_autocorrelation_floor"
)  # fmt: skip
_INDEX_NOTES = {
    "catchability_creep": "the catchability of {name} changes by {value:+.2%} a year on top of "
    "any fitted trend, unknown to procedures",
    "hyperstability": "{name} follows abundance to the power {value:g}, from its last real value",
    "index_sd": "the error of {name} has SD {value:g}",
    "index_autocorrelation": "the error of {name} has autocorrelation {value:g}",
    "index_sd_floor": "the error of {name} has an SD of at least {value:g}",
    "index_autocorrelation_floor": "the error of {name} has an autocorrelation of at least "
    "{value:g}",
    "index_sd_factor": "the SD of the error of {name} is multiplied by {value:g}",
    "index_gap": "{name} is missing in {value[0]}–{value[1]}",
}


class RecruitmentFailure(Settings):
    """A span of poor recruitment."""

    years: Years
    """The first and last year."""
    factor: PositiveFloat
    """Multiplies their recruitment."""


class Robustness(Settings):
    """The keys of `future` that act on the projected years alone."""

    recruitment_failure: RecruitmentFailure | None = None
    """Multiplies recruitment by a `factor` over a span of `years`."""
    recruitment_multipliers: dict[int, PositiveFloat] | None = None
    """Multiplies recruitment by year, as `{ 2026 = 0.8 }`."""
    recruitment_deviations: str | None = None
    """A file with the columns `replicate`, `year` and `recruitment_deviation`, which replaces the
    random log deviations."""
    index_errors: str | None = None
    """A file with `replicate`, `year`, `index` and `index_error`, which replaces the random log
    errors."""
    catchability_creep: ByIndex[Annotated[float, Field(gt=-1, lt=1)]] | None = None
    """The yearly rise in catchability: 0.01 is 1%, compounded."""
    hyperstability: ByIndex[PositiveFloat] | None = None
    """The power of abundance that an index follows. Below 1, it hides part of a decline."""
    index_sd: ByIndex[NonNegativeFloat] | None = None
    """The marginal SD of an index's annual log error, by default that of each draw's residuals."""
    index_autocorrelation: ByIndex[Correlation] | None = None
    """That error's correlation between years, by default the residuals'."""
    index_sd_floor: ByIndex[NonNegativeFloat] | None = None
    """The least SD that any draw takes."""
    index_autocorrelation_floor: ByIndex[Correlation] | None = None
    """The least autocorrelation that any draw takes."""
    index_sd_factor: ByIndex[NonNegativeFloat] | None = None
    """Multiplies the SD, after any floor."""
    index_gap: ByIndex[Years] | None = None
    """A span of years without an index."""
    overcatch: float = Field(0.0, ge=0, le=5)
    """What fleets try to take beyond the TAC: 0.2 is 20%."""
    overcatch_reported: bool | Annotated[float, Field(ge=0, le=1)] = True
    """The share of the overcatch that procedures see: `true`, `false` or a fraction."""
    implementation_sd: float = Field(0.0, ge=0, le=2)
    """The SD of a yearly log error in taking the TAC. The mean catch sought is unchanged."""

    @classmethod
    def of(cls, model: OperatingModel) -> Self:
        """The trials that are stored in a model."""
        return cls.model_validate_json(model.tree.attrs.get("robustness", "{}"))

    def check(self, index_names: Sequence[str], last_real_year: int, horizon: int | None) -> None:
        """Refuse a trial that would pass for one which a procedure had withstood."""
        for key in _INDEX_NOTES:
            stated = getattr(self, key)
            for name in stated if isinstance(stated, dict) else ():
                if name not in index_names:
                    raise InputError(
                        f"future.{key} names {name!r}, which is not an index of this model. "
                        f"Choose from: {', '.join(index_names)}."
                    )
        for key, (first, _) in self._spans():
            if first <= last_real_year:
                raise InputError(
                    f"future.{key} starts in {first}, but the real data run through "
                    f"{last_real_year}. Start it in {last_real_year + 1} or later."
                )
            if horizon is not None and first > horizon:
                raise InputError(
                    f"future.{key} starts in {first}, after the projection ends in {horizon}. "
                    "Start it earlier, or raise management.last_year."
                )

    def index_error(self, model: OperatingModel, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Each draw's SD and autocorrelation of an index's log error, before `index_sd_factor`."""
        data = model.dataset.variables
        position = data["index"].values.tolist().index(name)

        def settled(key: str, stated: Any, floor: Any) -> np.ndarray:
            fitted = data[key].transpose("draw", "index").values[:, position].astype(float)
            values = np.full_like(fitted, for_index(stated, name, fitted))
            return np.maximum(values, for_index(floor, name, -1.0))

        stated, floor = self.index_autocorrelation, self.index_autocorrelation_floor
        return (
            settled("residual_sd", self.index_sd, self.index_sd_floor),
            settled("residual_autocorrelation", stated, floor),
        )

    def _spans(self) -> Iterator[tuple[str, tuple[int, int]]]:
        if self.recruitment_failure:
            yield "recruitment_failure.years", self.recruitment_failure.years
        if by_year := self.recruitment_multipliers:
            yield "recruitment_multipliers", (min(by_year), max(by_year))
        for years in _by_name(self.index_gap).values():
            yield "index_gap", years


def for_index(
    stated: Value | dict[str, Value] | None, name: str, default: Default
) -> Value | Default:
    if isinstance(stated, dict):
        return stated.get(name, default)
    return default if stated is None else stated


def _by_name(stated: Any) -> dict[str, Any]:
    if stated is None:
        return {}
    return stated if isinstance(stated, dict) else {"every index": stated}


def index_notes(trial: Robustness, keys: Sequence[str]) -> Iterator[str]:
    for key in keys:
        for name, value in _by_name(getattr(trial, key)).items():
            yield _INDEX_NOTES[key].format(name=name, value=value)


def trial_notes(trial: Robustness) -> Iterator[str]:
    if failure := trial.recruitment_failure:
        first, last = failure.years
        yield (
            f"recruitment is multiplied by {failure.factor:g} in {first}–{last}, and the "
            "reference points stay as they are"
        )
    if by_year := trial.recruitment_multipliers:
        yield (
            f"recruitment is multiplied by {min(by_year.values()):g} to {max(by_year.values()):g} "
            f"in {len(by_year)} of the years {min(by_year)}–{max(by_year)}, and the reference "
            "points stay as they are"
        )
    yield from index_notes(trial, [key for key in _INDEX_NOTES if key not in INDEX_ERROR_KEYS])
    if trial.overcatch:
        share = float(trial.overcatch_reported)
        reported = {1.0: "report", 0.0: "do not report"}.get(share, f"report {100 * share:g}% of")
        yield (
            f"fleets try to take {100 * trial.overcatch:g}% more than a procedure's TAC, and "
            f"{reported} the excess"
        )
    if trial.implementation_sd:
        yield (
            "each year's catch strays from a procedure's TAC by a lognormal error of mean 1 and "
            f"log SD {trial.implementation_sd:g}"
        )
