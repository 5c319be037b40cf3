"""What a stored run says, each part worked out on first use."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
from pydantic import TypeAdapter

from mse.core.errors import InputError
from mse.core.frames import with_names
from mse.core.messages import suggest
from mse.results.comparison import estimator_error
from mse.results.courses import Course
from mse.results.medians import MEDIANS, with_medians
from mse.results.pooled import Pool
from mse.results.stored import StoredRun
from mse.simulation.statistics.standard import STATISTICS
from mse.simulation.statistics.window import Statistic
from mse.study.roles import conditioning_bases, reference_weights
from procedures.procedure import AnyRule
from procedures.rules.base import Rule, RuleShape

BIOMASS_NAMES = {"ssb_msy": "SSBmsy", "ssb0": "SSB0", "dynamic_ssb0": "dynamic SSB0"}


@dataclass(frozen=True)
class StatisticLabel:
    """How a row of the performance table is shown."""

    label: str
    unit: str
    description: str
    more_is_better: bool

    @property
    def with_unit(self) -> str:
        return self.label if self.unit in ("", "probability") else f"{self.label} ({self.unit})"


def summaries_of(results: StoredRun) -> "Summaries":
    """The one `Summaries` of these results, which lives as long as they do."""
    return vars(results).setdefault("_summaries", Summaries(results))


class Summaries:
    """Callers share what this returns, and must not change it."""

    def __init__(self, results: StoredRun) -> None:
        self.results = results
        self._pools: dict[str | None, Pool] = {}
        self._references: dict[str | None, dict[str, dict[str, float]]] = {}
        self._tables: dict[tuple[str, str], pd.DataFrame] = {}
        self._errors: dict[tuple[str, str], pd.DataFrame | None] = {}

    @cached_property
    def study(self) -> dict[str, Any]:
        return self.results.study

    @cached_property
    def performance(self) -> pd.DataFrame:
        """With the rows of medians that people are shown."""
        return with_medians(self.results.performance)

    @cached_property
    def pooled_performance(self) -> pd.DataFrame:
        """The same over the reference set."""
        return with_medians(self.pool().performance)

    @cached_property
    def shown_performance(self) -> pd.DataFrame:
        """`performance`, led by the pooled rows as a model called `pooled_name`, if it has one."""
        if not self.pooled_name:
            return self.performance
        pooled = with_names(self.pooled_performance, operating_model=self.pooled_name)
        return pd.concat([pooled, self.performance], ignore_index=True)

    def pool(self, model: str | None = None) -> Pool:
        """The reference set, or one model alone."""
        if self.reference_set == [model]:  # they are the same, so nothing is summarised twice
            model = None
        if model not in self._pools:
            self._pools[model] = Pool(self.results, None if model is None else {model: 1.0})
        return self._pools[model]

    @cached_property
    def pooled_name(self) -> str | None:
        """What to call the pooled results, if several models make them differ from any one's."""
        if len(self.reference_set) < 2:
            return None
        weights = self.pool().weights
        shares = ", ".join(f"{name} {100 * each:.3g}%" for name, each in weights.items())
        return f"Reference set ({shares if len(shares) <= 60 else f'{len(weights)} models'})"

    @cached_property
    def tuning(self) -> pd.DataFrame:
        return self.results.tuning

    @cached_property
    def tuning_curves(self) -> pd.DataFrame:
        return self.results.tuning_curves

    @cached_property
    def sweeps(self) -> pd.DataFrame:
        return self.results.sweeps

    @cached_property
    def models(self) -> list[str]:
        return list(self.study["operating_models"])

    @cached_property
    def procedures(self) -> list[str]:
        return list(self.results.procedures)

    @cached_property
    def periods(self) -> dict[str, tuple[int, int]]:
        return self.results._periods

    @cached_property
    def main_period(self) -> str:
        """The period of the first tuned procedure, if it has a name; otherwise the last."""
        names = {years: name for name, years in self.periods.items()}
        tuned = zip(self.tuning["first_year"], self.tuning["last_year"], strict=True)
        return next((names[years] for years in tuned if years in names), list(self.periods)[-1])

    @cached_property
    def bases(self) -> dict[str, str]:
        """For each model, the first with its conditioning: itself, or a variant's base."""
        return conditioning_bases(self.study["operating_models"])

    @cached_property
    def reference_set(self) -> list[str]:
        """Empty if only robustness models were run."""
        return list(reference_weights(self.study["operating_models"]))

    @cached_property
    def rules(self) -> dict[str, Rule]:
        """Each rule as tested. That of a user names its function, and never loads it."""
        adapter: TypeAdapter[Rule] = TypeAdapter(AnyRule)
        rules = {}
        for name, settings in self.results.procedures.items():
            rule = settings["rule"]
            if rule["kind"] == "python" and rule["file"] is None:
                # A function given in a script is stored as its name and a digest.
                named = rule | {"function": rule["function"].partition(" (")[0], "file": "script"}
                rules[name] = adapter.validate_python(named).model_copy(update={"file": None})
            else:
                rules[name] = adapter.validate_python(rule)
        return rules

    @cached_property
    def rule_descriptions(self) -> dict[str, str]:
        return {name: rule.describe() for name, rule in self.rules.items()}

    @cached_property
    def rule_shapes(self) -> dict[str, RuleShape]:
        """Of the rules that have one."""
        return {name: shape for name, rule in self.rules.items() if (shape := rule.shape())}

    @cached_property
    def _built_in(self) -> dict[str, Statistic]:
        return self.results._built_in_statistics

    def statistic(self, name: str) -> StatisticLabel:
        """Of a statistic as the performance table names it, such as `mean_fleet_catch[LL1]`."""
        stem, bracket, member = name.partition("[")
        if known := self._built_in.get(stem):
            label = f"{known.label} ({member[:-1]})" if bracket else known.label
            return StatisticLabel(label, known.unit, known.description, known.more_is_better)
        if name not in self.study["statistics"]["custom"]:
            mean = STATISTICS[next(key for key, median in MEDIANS.items() if median == name)]
            quantity = mean.label.removeprefix("Mean ")
            description = f"The median over futures of the period's mean {quantity}."
            return StatisticLabel(f"Median {quantity}", mean.unit, description, mean.more_is_better)
        own = self.study["statistics"]["custom"][name]
        description = f"Computed by the function {own['function'].partition(' (')[0]}."
        return StatisticLabel(own["label"] or name, own["unit"], description, own["more_is_better"])

    def past(self, model: str | None) -> Course:
        """Here and below, a `model` of None is the pooled reference set."""
        return self.pool(model).past

    def course(self, model: str | None, procedure: str) -> Course:
        return self.pool(model).course(procedure)

    def references(self, model: str | None) -> dict[str, dict[str, float]]:
        """For each ribbon, the heights of its reference lines by their labels."""
        if model not in self._references:
            pool = self.pool(model)
            target = self.study["statistics"]["target_f_fmsy"]
            self._references[model] = {
                "ssb": self.ssb_references(model, "ssb_msy"),
                "f_fmsy": {"Fmsy": 1.0} | ({} if target == 1 else {"Ftarget": target}),
                "catch": {"median MSY": pool.median(pool.points("msy"))},
            }
        return self._references[model]

    def ssb_references(self, model: str | None, relative_to: str | None) -> dict[str, float]:
        """SSBmsy and the limit on this scale: their medians, where replicates differ."""
        pool, settings = self.pool(model), self.study["statistics"]
        limit, basis = settings["limit"], settings["limit_relative_to"]
        lines = (
            ("SSBmsy", 1.0, "ssb_msy"),
            (f"limit ({limit:g} {BIOMASS_NAMES[basis]})", limit, basis),
        )
        heights = {}
        for label, fraction, point in lines:
            if point == relative_to:
                heights[label] = fraction
            elif "dynamic_ssb0" not in (point, relative_to):  # that one is no level line
                ratios = pool.points(point) / (pool.points(relative_to) if relative_to else 1)
                heights[f"median {label}"] = fraction * pool.median(ratios)
        return heights

    def performance_of(self, model: str, period: str) -> pd.DataFrame:
        """The numbers of the performance table, indexed by statistic and procedure."""
        if (model, period) not in self._tables:
            table = self.performance
            rows = table[(table["operating_model"] == model) & (table["period"] == period)]
            self._tables[model, period] = rows.set_index(["statistic", "procedure"])
        return self._tables[model, period]

    def estimator_error(self, model: str, procedure: str) -> pd.DataFrame | None:
        """`Results.estimator_error`, or None if the run holds no truth for the estimates."""
        if (model, procedure) not in self._errors:
            self.results.projection(model, procedure)  # a wrong name is still an error
            try:
                self._errors[model, procedure] = estimator_error(self.results, model, procedure)
            except InputError:
                self._errors[model, procedure] = None
        return self._errors[model, procedure]

    def model_warnings(self, model: str) -> list[str]:
        return list(self.results.history(model).attrs["warnings"])

    def choose_model(self, model: str | None) -> str:
        return self.models[0] if model is None else self.check("model", model, self.models)

    def choose_period(self, period: str | None) -> str:
        return self.main_period if period is None else self.check("period", period, self.periods)

    def choose_procedures(self, names: str | Sequence[str] | None) -> list[str]:
        if names is None:
            return self.procedures
        if not (listed := [names] if isinstance(names, str) else list(dict.fromkeys(names))):
            raise InputError("There is nothing to plot: name at least one procedure.")
        return [self.check("procedure", name, self.procedures) for name in listed]

    def check(self, kind: str, name: str, known: Collection[str]) -> str:
        if name not in list(known):
            fix = suggest(str(name), list(known))
            raise InputError(f"{self.results.path}: there is no {kind} {name!r}. {fix}")
        return name
