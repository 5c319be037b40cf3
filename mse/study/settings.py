"""A study: the operating models, the procedures and the terms on which they meet."""

import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, Union

from pydantic import BaseModel, Discriminator, Field, PrivateAttr, Tag, field_validator

from mse.core.errors import InputError
from mse.core.messages import key_path, suggest
from mse.core.settings import Settings
from mse.core.summary import Summarised, Summary
from mse.simulation.management import Management
from mse.simulation.statistics.settings import StatisticSettings
from mse.study.cluster import Cluster
from mse.study.roles import reference_weights
from operating_models.kind import AFTER_FITTING, ModelKind
from operating_models.kinds import MODEL_KINDS
from procedures.procedure import Procedure
from procedures.user_code.function import UserFunction


def _kind(model: Any) -> str:
    """An operating model's kind, which is ABC where it is left out."""
    if isinstance(model, Mapping):
        return str(model.get("kind", "abc"))
    return getattr(model, "kind", "abc")


if TYPE_CHECKING:
    ModelSettings = ModelKind
else:
    _TAGGED = tuple(Annotated[each, Tag(kind)] for kind, each in MODEL_KINDS.items())
    ModelSettings = Annotated[Union[_TAGGED], Discriminator(_kind)]  # noqa: UP007
Named = TypeVar("Named")

MAX_REPLICATES = 10_000_000
SIMULATED = "The data of this study are SIMULATED. Its results say nothing about any real stock."


class Study(Summarised, Settings):
    """What a study file describes. Each table is a dictionary or the matching object.

    >>> study = mse.Study(
    ...     management={"first_year": 2024, "last_year": 2043, "every": 3},
    ...     operating_models={"assessment": mse.GridModel(runs="base-case")},
    ...     procedures={"fixed": {"rule": {"kind": "constant", "catch": 30_000}}},
    ... )
    """

    title: str | None = None
    """The heading of the report."""
    simulated: bool = False
    """Marks the report and exports as from simulated data."""
    seed: Annotated[int, Field(ge=0, strict=True)] = 1
    """Decides every random number."""
    replicates: Annotated[int, Field(ge=1, le=MAX_REPLICATES, strict=True)] = 1000
    """The number of futures in which each procedure is tried."""
    operating_models: Annotated[dict[str, ModelSettings], Field(min_length=1)]
    """Holds the operating models, by name."""
    management: Management | None = None
    """Says when TACs are set. Conditioning needs none."""
    procedures: dict[str, Procedure] = Field(default_factory=dict)
    """Holds the management procedures, by name."""
    periods: dict[str, tuple[int, int]] = Field(default_factory=dict)
    """Names the spans that statistics cover, as `medium = [2034, 2038]`. The default, `all`, is
    every managed year."""
    statistics: StatisticSettings = StatisticSettings()
    """Sets the levels by which performance is judged."""
    cluster: Cluster = Field(default=Cluster(), exclude=True)
    """Says where the work is done, and changes no result."""

    _file: Path | None = PrivateAttr(default=None)

    def _summary(self) -> Summary:
        rows = [
            ["operating model", name, each.kind] for name, each in self.operating_models.items()
        ]
        for name, procedure in self.procedures.items():
            parts = [getattr(each, "kind", None) for each in (procedure.estimator, procedure.rule)]
            parts += ["tuned" if procedure.tune else None, "swept" if procedure.sweep else None]
            rows.append(["procedure", name, ", ".join(filter(None, parts))])
        rows += [
            ["period", name, f"{first}–{last}"] for name, (first, last) in self.periods.items()
        ]
        caption = "It only conditions."
        if terms := self.management:
            caption = (
                f"TACs from {terms.first_year} to {terms.last_year}, in {terms.every}-year cycles."
            )
        title = f"Study of {self.replicates:,} replicates, seed {self.seed}"
        warnings = [SIMULATED] * self.simulated
        return Summary(title, warnings, caption, ["part", "name", "settings"], rows, labels=3)

    @field_validator("operating_models", mode="before")
    @classmethod
    def _resolve_variants(cls, models: Any) -> Any:
        return resolve_variants(models)

    @field_validator("operating_models")
    @classmethod
    def _check_roles(cls, models: dict[str, ModelSettings]) -> dict[str, ModelSettings]:
        if not (reference := _reference_weights(models)):
            raise ValueError('all are robustness models. Give at least one role = "reference"')
        for name, model in models.items():
            if model.weight is not None and name not in reference:
                raise ValueError(
                    f"{name!r} is a robustness model, which is never pooled, so its weight would "
                    'do nothing. Remove the weight, or give it role = "reference"'
                )
        return models

    @field_validator("operating_models", "procedures", "periods")
    @classmethod
    def _check_names(cls, named: dict[str, Any]) -> dict[str, Any]:
        seen: dict[str, str] = {}
        for name in named:
            if not name.strip() or any(unicodedata.category(each) == "Cc" for each in name):
                raise ValueError(f"the name {name!r} is blank or has a control character")
            # Names become file names, and Windows and macOS ignore their case.
            if seen.setdefault(name.casefold(), name) != name:
                raise ValueError(
                    f"{seen[name.casefold()]!r} and {name!r} differ only in case. Rename one"
                )
        return named

    @field_validator("periods", mode="before")
    @classmethod
    def _check_pairs(cls, periods: Any) -> Any:
        for name, years in periods.items() if isinstance(periods, Mapping) else ():
            pair = isinstance(years, list | tuple) and len(years) == 2
            if not pair or (all(isinstance(each, int) for each in years) and years[0] > years[1]):
                raise ValueError(
                    f"{name!r} is {years!r}. Give its first and last year, such as [2034, 2038]"
                )
        return periods


def named_periods(study: Study, management: Management) -> dict[str, tuple[int, int]]:
    return study.periods or {"all": (management.first_year, management.last_year)}


def user_functions(study: Study) -> list[UserFunction]:
    """The rules, estimators and statistics that are the user's own code."""
    parts = [part for each in study.procedures.values() for part in (each.estimator, each.rule)]
    return [p for p in (*parts, *study.statistics.custom.values()) if isinstance(p, UserFunction)]


def conditioning_key(model: ModelSettings) -> str:
    """Equal for models that share one conditioning."""
    return model.model_dump_json(exclude=AFTER_FITTING)


def _reference_weights(models: Mapping[str, ModelSettings]) -> dict[str, float]:
    return reference_weights({name: each.model_dump() for name, each in models.items()})


def reference_set(study: Study) -> dict[str, float]:
    """The operating models that are pooled, in tuning and in results, with their weights."""
    return _reference_weights(study.operating_models)


def tuning_weights(study: Study, name: str) -> dict[str, float]:
    """The operating models on which a procedure is tuned; none if it is not."""
    request = study.procedures[name].tune or study.procedures[name].sweep
    if request is None:
        return {}
    weights = request.models or reference_set(study)
    _chosen(study.operating_models, list(weights), "operating model")
    return weights


def select(study: Study, models: Sequence[str] = (), procedures: Sequence[str] = ()) -> Study:
    """The part of a study with these names; all of a kind where none is named.

    It keeps the models that its procedures are tuned on, so that their values stay the same, and
    a robustness model stays one without its base.
    """
    chosen = _chosen(study.procedures, procedures, "procedure")
    names = [*_chosen(study.operating_models, models, "operating model")]
    names += [model for name in chosen for model in tuning_weights(study, name)]
    kept = _chosen(study.operating_models, names, "operating model")
    while promoted := _reference_weights(kept).keys() - reference_set(study).keys():
        kept |= {name: kept[name].model_copy(update={"role": "robustness"}) for name in promoted}
    return study.model_copy(update={"operating_models": kept, "procedures": chosen})


def _chosen(named: dict[str, Named], names: Sequence[str], noun: str) -> dict[str, Named]:
    names = [names] if isinstance(names, str) else names
    for name in names:
        if name not in named:
            raise InputError(f"The study has no {noun} named {name!r}. {suggest(name, named)}")
    return {name: value for name, value in named.items() if not names or name in names}


def resolve_variants(models: Any) -> Any:
    """Fill in what each variant inherits. Raises `ValueError` where its base is not found."""
    if not isinstance(models, Mapping):
        return models
    return {name: _inherited(models, (name,)) for name in models}


def _inherited(models: Mapping[str, Any], lineage: tuple[str, ...]) -> Any:
    """The last model of a lineage, with all that it inherits filled in."""
    own = models[lineage[-1]]
    if not isinstance(own, Mapping) or "inherits" not in own:
        return own
    base, place = own["inherits"], key_path((lineage[-1], "inherits"))
    if not isinstance(base, str) or base not in models:
        raise ValueError(f"{place} names no operating model: {base!r}. {suggest(base, models)}")
    if base in lineage:
        circle = " -> ".join((*lineage, base))
        raise ValueError(f"{place} goes round in a circle ({circle}). Remove one `inherits`")
    changes = {key: value for key, value in own.items() if key != "inherits"}
    inherited = _inherited(models, (*lineage, base))
    if "kind" in changes and changes["kind"] != _kind(inherited):
        return changes
    merged = _merged(inherited, changes)
    if isinstance(merged, dict):
        # Otherwise a trial of a model would join the reference set unasked, at that model's weight.
        unasked = {"weight", *["role"] * (merged.get("role") == "reference")} - changes.keys()
        return {key: value for key, value in merged.items() if key not in unasked}
    return merged


def _merged(base: Any, changes: Any) -> Any:
    """Merge tables key by key. Anything else, or a table of another kind, replaces the base."""
    if isinstance(base, BaseModel):
        base = {key: value for key, value in base if key in {*base.model_fields_set, "kind"}}
    if not (isinstance(base, Mapping) and isinstance(changes, Mapping)):
        return changes
    if "kind" in base and changes.get("kind", base["kind"]) != base["kind"]:
        return changes
    return {**base, **{key: _merged(base.get(key), value) for key, value in changes.items()}}
