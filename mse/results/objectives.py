"""What a study's tuning asked of each procedure, and whether the reference set bears it out."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from mse.core.rounding import percent, rounded
from mse.results.differences import reach
from mse.results.outcomes import Years
from mse.results.summaries import Summaries

Verdict = Literal["yes", "too close to call", "no", "unknown"]

STATES = {
    "p_green": "neither overfished nor being overfished (“green”)",
    "p_red": "both overfished and being overfished (“red”)",
    "p_above_limit": "above its limit",
    "p_above_ssbmsy": "not overfished",
    "p_above_20pct_ssb0": "above 20% of its unfished size",
}


@dataclass(frozen=True)
class Requirement:
    """A bound on the mean of a statistic in each of some periods."""

    statistic: str
    periods: tuple[Years, ...]
    bound: float
    at_least: bool

    def slack(self, value: float) -> float:
        return value - self.bound if self.at_least else self.bound - value


Objective = tuple[Requirement, ...]


def span(years: Years) -> str:
    return str(years[0]) if years[0] == years[1] else f"{years[0]}–{years[1]}"


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def stated_objectives(summaries: Summaries) -> dict[str, Objective]:
    """By tuned or swept procedure, with those that could not meet theirs and were left out."""
    found = {}
    for name, settings in summaries.study["procedures"].items():
        if tune := settings.get("tune"):
            periods = _periods(summaries, tune.get("periods") or [tune["period"]])
            limits = tuple(_limits(summaries, tune, periods))
            rises = summaries.statistic(tune["statistic"]).more_is_better
            several = isinstance(tune["target"], list)
            for target in tune["target"] if several else [tune["target"]]:
                aim = Requirement(tune["statistic"], periods, target, rises)
                found[f"{name}-{target:g}" if several else name] = (aim, *limits)
        elif (sweep := settings.get("sweep")) and sweep["constraints"]:
            found[name] = tuple(_limits(summaries, sweep, _periods(summaries, [sweep["period"]])))
    return found


def _periods(summaries: Summaries, stated: list[Any]) -> tuple[Years, ...]:
    named = summaries.periods | {None: next(iter(summaries.periods.values()))}
    years = ((each[0], each[1]) if isinstance(each, list) else named[each] for each in stated)
    return tuple(sorted(set(years)))


def _limits(
    summaries: Summaries, search: Mapping[str, Any], periods: tuple[Years, ...]
) -> Iterator[Requirement]:
    for each in search.get("constraints", ()):
        own = _periods(summaries, [each["period"]]) if each["period"] else periods
        for key in ("at_least", "at_most"):
            if each[key] is not None:
                yield Requirement(each["statistic"], own, each[key], key == "at_least")


def measured(
    summaries: Summaries, procedure: str, statistic: str, years: Years
) -> tuple[float, float]:
    """The pooled mean and half its 95% Monte Carlo interval; NaN where a store cannot tell."""
    pool = summaries.pool()
    if statistic not in summaries.study["statistics"]["custom"]:
        values = pool.statistic(procedure, statistic, years)
        return pool.mixture.mean(values), reach(values, pool.mixture)
    # A store runs no code, so a user's statistic is known only in the named periods.
    names = [name for name, each in summaries.periods.items() if each == years]
    table = pool.performance
    rows = table[(table["procedure"] == procedure) & (table["statistic"] == statistic)]
    for row in rows[rows["period"].isin(names)].to_dict("records"):
        return row["value"], 1.96 * row["se"]
    return math.nan, math.nan


def verdict(summaries: Summaries, procedure: str, objective: Objective, *, tuned: bool) -> Verdict:
    """Tuning stops within Monte Carlo error of its target, so a tuned procedure gets the doubt."""
    found: set[Verdict] = set()
    for each in objective:
        for years in each.periods:
            value, error = measured(summaries, procedure, each.statistic, years)
            slack, error = each.slack(value), 0.0 if math.isnan(error) else error
            if math.isnan(value):
                found.add("unknown")
            elif slack < -max(error, 1e-3 * abs(each.bound) * tuned, 1e-12):
                found.add("no")
            elif not tuned and slack < error:
                found.add("too close to call")
    order: tuple[Verdict, ...] = ("no", "unknown", "too close to call")
    return next((each for each in order if each in found), "yes")


def amount(summaries: Summaries, statistic: str, value: float) -> str:
    unit = summaries.statistic(statistic).unit
    return percent(value) if unit == "probability" else f"{rounded(value)} {unit}".strip()


def in_words(summaries: Summaries, objective: Objective) -> str:
    """A clause, such as "the stock is above its limit at least 95% of the time in 2044–2053"."""
    clauses: list[str] = []
    for each in objective:
        known, side = summaries.statistic(each.statistic), "least" if each.at_least else "most"
        probability = known.unit == "probability"
        bound = f"{100 * each.bound:.6g}%" if probability else f"{each.bound:,.10g} {known.unit}"
        years = "each of " * (len(each.periods) > 1) + listed(list(map(span, each.periods)))
        years = "the same years" if clauses and each.periods == objective[0].periods else years
        clauses.append(
            f"the stock is {STATES[each.statistic]} at {side} {bound} of the time in {years}"
            if each.statistic in STATES
            else f"“{known.label}” is at {side} {bound.strip()} in {years}"
        )
    return ", and ".join(clauses)
