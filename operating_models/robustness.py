"""Robustness trials: ways in which the future may differ, for every kind of operating model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, Discriminator, Field, NonNegativeFloat, PositiveFloat, Tag

from mse.core.errors import InputError
from mse.core.settings import Settings
from operating_models.base import OperatingModel

Value = TypeVar("Value")
Default = TypeVar("Default")


def _in_order(years: tuple[int, int]) -> tuple[int, int]:
    if years[0] > years[1]:
        raise ValueError(f"give the earlier year first: {sorted(years)}")
    return years


# Naming the form that a value takes gives one error for a bad value, not one for each form.
def _form(value: Any) -> str:
    return "table" if isinstance(value, Mapping) else "number"


Years = Annotated[tuple[int, int], AfterValidator(_in_order)]
ByIndex = Annotated[
    Annotated[Value, Tag("number")] | Annotated[dict[str, Value], Tag("table")],
    Discriminator(_form),
]
"""One value for all indices, or a table by name."""

_INDEX_NOTES = {
    "catchability_creep": "the catchability of {name} changes by {value:+.2%} a year on top of "
    "any fitted trend, unknown to procedures",
    "hyperstability": "{name} follows abundance to the power {value:g}, from its last real value",
    "index_sd_factor": "the SD of the error of {name} is multiplied by {value:g}",
    "index_gap": "{name} is missing in {value[0]}–{value[1]}",
}


class RecruitmentFailure(Settings):
    years: Years
    """The first and the last, both included."""
    factor: PositiveFloat
    """Multiplies the recruitment that those years would have had."""


class Robustness(Settings):
    """The keys of `future` that act on the projected years alone."""

    recruitment_failure: RecruitmentFailure | None = None
    catchability_creep: ByIndex[Annotated[float, Field(gt=-1, lt=1)]] | None = None
    """The yearly rise in catchability: 0.01 is 1%, compounded."""
    hyperstability: ByIndex[PositiveFloat] | None = None
    """β in index ∝ abundance^β. Below 1, an index hides part of a decline."""
    index_sd_factor: ByIndex[NonNegativeFloat] | None = None
    """Multiplies the SD of an index's log error."""
    index_gap: ByIndex[Years] | None = None
    """The first and last year without an index."""
    overcatch: float = Field(0.0, ge=0, le=5)
    """What fleets try to take beyond a procedure's TAC: 0.2 is 20%."""
    overcatch_reported: bool = True
    """Whether the catch that procedures see includes the overcatch."""
    implementation_sd: float = Field(0.0, ge=0, le=2)
    """The SD of a yearly log error in taking a procedure's TAC. It leaves the mean as it is."""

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

    def _spans(self) -> Iterator[tuple[str, tuple[int, int]]]:
        if self.recruitment_failure:
            yield "recruitment_failure.years", self.recruitment_failure.years
        for years in _by_name(self.index_gap).values():
            yield "index_gap", years


def for_index(
    stated: Value | dict[str, Value] | None, name: str, default: Default
) -> Value | Default:
    if isinstance(stated, dict):
        return stated.get(name, default)
    return default if stated is None else stated


def with_robustness(model: OperatingModel, future: Robustness) -> OperatingModel:
    """A built model with its trials stored in the root, and stated in its notes.

    They join it last, so that no history, fitted or carried forward, can feel them.
    """
    stated = future.model_dump_json(include=set(Robustness.model_fields), exclude_defaults=True)
    if stated == "{}":
        return model
    future.check(model.dataset["index"].values.tolist(), model.last_year, None)
    notes = [f"Robustness trial: {each}." for each in _notes(future)]
    warnings = model.warnings
    if (failure := future.recruitment_failure) and model.dataset["recruits"].isnull().all():
        warnings.append(
            f"This model has no recruits, so future.recruitment_failure multiplies its whole "
            f"biomass by {failure.factor:g} in each of those years. That is far harsher than the "
            "same factor on an age-structured stock."
        )
    tree = model.tree.copy()
    tree.attrs = tree.attrs | {
        "robustness": stated,
        "notes": model.notes + notes,
        "warnings": warnings,
    }
    return replace(model, tree=tree)


def _by_name(stated: Any) -> dict[str, Any]:
    if stated is None:
        return {}
    return stated if isinstance(stated, dict) else {"every index": stated}


def _notes(trial: Robustness) -> Iterator[str]:
    if failure := trial.recruitment_failure:
        first, last = failure.years
        yield (
            f"recruitment is multiplied by {failure.factor:g} in {first}–{last}, and the "
            "reference points stay as they are"
        )
    for key, note in _INDEX_NOTES.items():
        for name, value in _by_name(getattr(trial, key)).items():
            yield note.format(name=name, value=value)
    if trial.overcatch:
        yield (
            f"fleets try to take {100 * trial.overcatch:g}% more than a procedure's TAC, and "
            f"{'report' if trial.overcatch_reported else 'do not report'} the excess"
        )
    if trial.implementation_sd:
        yield (
            "each year's catch strays from a procedure's TAC by a lognormal error of mean 1 and "
            f"log SD {trial.implementation_sd:g}"
        )
