"""What a stored study tested and measured, in plain words. No user's code is loaded."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mse.core.rounding import percent, rounded
from mse.results.objectives import listed
from mse.results.summaries import BIOMASS_NAMES, Summaries
from mse.simulation.statistics.options import StatisticOptions
from operating_models.kind import ROLE_KEYS
from operating_models.kinds import MODEL_KINDS
from operating_models.reference_points import OWNERS
from procedures.kinds import ESTIMATORS

_MEANINGS = {
    "p_green": "Chance that the stock is neither overfished nor being overfished",
    "p_above_limit": "Chance that the stock is above its limit",
    "mean_ssb_ssbmsy": "Stock size; above 1 is not overfished",
    "median_f_fmsy": "Fishing pressure; below 1 is not overfishing",
    "mean_catch": "Average catch in a year",
    "mean_catch_change": "Change from year to year; 0.05 is 5%",
}
MAIN_STATISTICS = tuple(_MEANINGS)

_QUANTITIES = {
    "biomass": "Biomass, t",
    "depletion": "Stock size over its unfished level",
    "next_depletion": "Depletion after the last catch",
    "ssb_ssbmsy": "Stock size over its MSY level",
    "f_fmsy": "Fishing pressure over its MSY level",
    "msy": "Maximum sustainable yield, t",
    "ssb0": "Unfished spawning biomass, t",
    "ssb_msy": "Spawning biomass at MSY, t",
    "k": "Unfished biomass, t",
    "r": "Intrinsic growth rate, per year",
    "r0": "Unfished recruitment, fish",
    "initial_depletion": "Stock size at the start, over its unfished level",
    "steepness": "Steepness of recruitment",
    "natural_mortality": "Natural mortality, per year",
    "sigma_r": "Variability of recruitment (σR)",
    "kl_divergence": "Misfit to the lengths (Kullback–Leibler divergence)",
    "process_sd": "Process error (SD)",
    "q": "Catchability",
}
_TRIAL = "Robustness trial: "
_MOST_DIFFERENCES = 6


@dataclass(frozen=True)
class Definition:
    label: str
    """With its unit."""
    meaning: str
    description: str
    more_is_better: bool


def definitions(summaries: Summaries) -> dict[str, Definition]:
    """Of each statistic in the performance table."""
    found = {}
    for name in summaries.shown_performance["statistic"].unique():
        each = summaries.statistic(name)
        setting = _setting(name.partition("[")[0], summaries.study["statistics"])
        own = name in summaries.study["statistics"]["custom"]
        description = each.description if own else f"{each.description} {setting}".strip()
        meaning = _MEANINGS.get(name, "")
        found[name] = Definition(each.with_unit, meaning, description, each.more_is_better)
    return found


def glossary(summaries: Summaries, statistics: Mapping[str, Definition]) -> dict[str, Definition]:
    """By label, with one entry for a statistic that each fleet or index has."""
    return {
        summaries.statistic(name.partition("[")[0]).with_unit: each
        for name, each in statistics.items()
    }


def _setting(statistic: str, settings: Mapping[str, Any]) -> str:
    years = settings["reference_period"]
    period = "{}–{}".format(*years) if years else "the index's last three years of real data"
    basis = BIOMASS_NAMES[settings["limit_relative_to"]]
    limit = f"The limit is {settings['limit']:g} {basis}."
    collapse = settings.get("collapse_fraction", StatisticOptions().collapse_fraction)
    return {
        "p_above_limit": limit,
        "p_ever_below_limit": limit,
        "p_collapse": f"That fraction is {collapse:g}.",
        "mean_f_ftarget": f"Ftarget is {settings['target_f_fmsy']:g} Fmsy.",
        "p_shutdown": f"That fraction is {settings['shutdown_fraction']:g}.",
        "relative_catch_rate": f"That period is {period}.",
    }.get(statistic, "")


def describe_procedure(summaries: Summaries, name: str, labels: Mapping[str, Definition]) -> str:
    """What it estimates, its rule, and what it was tuned to."""
    sentences = []
    if estimator := summaries.results.procedures[name]["estimator"]:
        sentences.append(ESTIMATORS[estimator["kind"]].sentence)
    sentences.append(summaries.rule_descriptions[name])
    rows = summaries.tuning[summaries.tuning["procedure"] == name]
    # A sweep has a row for each parameter, and no target.
    for row in rows.head(1).to_dict("records"):
        label, years = labels[row["statistic"]].label, f"{row['first_year']}–{row['last_year']}"
        if periods := row.get("worst_of"):
            years = f"each of {listed(periods.replace('-', '–').split(', '))}"
        sentences.append(
            f"Chosen in a sweep for the best {label} in {years}, within any constraints."
            if pd.isna(row["target"])
            else f"It was tuned to reach a {label} of {row['target']:,.10g} in {years}."
        )
        if constraint := row.get("constraint"):
            statistic, _, limit = constraint.partition(" at ")
            sentences.append(
                f"It gives {rounded(row['achieved'])} instead, since {labels[statistic].label} "
                f"must be at {limit.replace('-', '–')}."
            )
    return " ".join(sentences)


def overview(study: Mapping[str, Any], procedures: int) -> str:
    management, models = study["management"], len(study["operating_models"])
    every = "every year" if management["every"] == 1 else f"every {management['every']} years"
    return (
        f"This study tried {counted(procedures, 'management procedure')} on "
        f"{counted(models, 'operating model')}, in {counted(study['replicates'], 'future')} "
        f"each. A management procedure is a recipe, agreed in advance, that turns data into a "
        f"catch limit (TAC). An operating model is a simulated stock and fishery that stands in "
        f"for the real ones. The procedures set the TAC {every}, from "
        f"{management['first_year']} to {management['last_year']}, and all met the same futures."
    )


def named_quantities(table: pd.DataFrame) -> pd.DataFrame:
    """A table with words in place of its quantities' stored names."""
    return table.assign(quantity=table["quantity"].map(_quantity))


def _quantity(name: str) -> str:
    stem, bracket, member = name.partition("[")
    words = _QUANTITIES.get(stem) or _spelled_out(stem)
    return f"{words} ({_QUANTITIES.get(member[:-1], member[:-1])})" if bracket else words


def _spelled_out(key: str) -> str:
    words = re.sub(r"\bsd\b", "SD", key.replace("_", " "))
    return words[:1].upper() + words[1:]


def setting_name(parameter: str) -> str:
    """`rule.max_intensity` as "The rule's max intensity"."""
    part, _, key = parameter.partition(".")
    return _spelled_out(f"the {part}'s {key.replace('.', ' ')}" if key else part)


def named_status(table: pd.DataFrame, used: str) -> pd.DataFrame:
    """As `named_quantities`, with the owner of the reference points in each row that has some.

    `used` is the owner of those that judge performance.
    """
    revised = (table["quantity"] == "revised_msy").any()
    labels = {
        f"{basis}_": f"by {owner} reference points" + ", as in the results above" * (owner == used)
        for basis, owner in OWNERS.items()
    }
    labels["revised_" if revised else ""] = labels.pop("assessment_")
    labels.setdefault(
        "", f"by {OWNERS['assessment']} reference points, before catches were revised"
    )
    names = {
        prefix + name: f"{_QUANTITIES[name]}, {label}"
        for prefix, label in labels.items()
        for name in ("ssb_ssbmsy", "f_fmsy", "msy", "ssb_msy")
    }
    return named_quantities(table.assign(quantity=table["quantity"].replace(names)))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def describe_model(summaries: Summaries, name: str) -> dict[str, str]:
    """Its `description`, with any trial in the model's own words, and the `settings` it varies."""
    history = summaries.results.history(name)
    notes = history.attrs.get("notes", ())
    trials = [note.removeprefix(_TRIAL) for note in notes if note.startswith(_TRIAL)]
    models = summaries.study["operating_models"]
    has_recruits = bool(history["recruits"].notnull().any())
    kind, settings = _in_settings(name, models, summaries.reference_set, has_recruits)
    sentences = [kind, *(trial[0].upper() + trial[1:] for trial in trials)]
    return {"description": " ".join(sentences), "settings": settings}


def _in_settings(
    name: str, models: Mapping[str, Any], reference: Collection[str], has_recruits: bool
) -> tuple[str, str]:
    """A model's kind, or the earlier one that is most like it and the keys that differ."""
    own = dict(_flat(models[name]))
    earlier = list(models)[: list(models).index(name)]
    bases = [each for each in earlier if each in reference and models[each]["kind"] == own["kind"]]
    if not bases:
        return MODEL_KINDS[own["kind"]].sentence, ""
    differences = {base: _differences(own, dict(_flat(models[base]))) for base in bases}
    base = min(bases, key=lambda each: len(differences[each]))
    shown, more = differences[base][:_MOST_DIFFERENCES], differences[base][_MOST_DIFFERENCES:]
    shown += [f"and {counted(len(more), 'other setting')}"] if more else []
    if not shown:
        return f"The same as {base}.", ""
    keys = (each.partition(" = ")[0].removeprefix("no ").split(".") for each in differences[base])
    parts = list(dict.fromkeys(key[0].replace("_", " ") for key in keys))
    text = f"As {base}, apart from its {listed(parts)}."
    means = [
        each.get("future", {}).get("recruitment_mean") for each in (models[name], models[base])
    ]
    stated = all(isinstance(each, int | float) for each in means)
    if has_recruits and stated and (gap := means[0] - means[1]):
        side = "lower" if gap < 0 else "higher"
        text += f" Its recruitment is {percent(abs(math.expm1(gap)))} {side}."
    return text, "; ".join(shown)


def _differences(own: Mapping[str, Any], base: Mapping[str, Any]) -> list[str]:
    """Roles and weights are shown beside the models' names."""
    own, base = ({k: v for k, v in each.items() if k not in ROLE_KEYS} for each in (own, base))
    changed = [f"{key} = {value}" for key, value in own.items() if base.get(key) != value]
    return changed + [f"no {key}" for key in base if key not in own]


def _flat(settings: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(settings, list) and settings and isinstance(settings[0], Mapping):
        settings = {each.get("name", at + 1): each for at, each in enumerate(settings)}
    if isinstance(settings, Mapping):
        for key, value in settings.items():
            yield from _flat(value, f"{path}.{key}" if path else key)
    elif settings is not None:
        yield path, settings
