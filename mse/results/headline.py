"""The one page of a run that a manager reads: the objective, the outcomes and the findings."""

from dataclasses import dataclass

from mse.results import findings
from mse.results.findings import Finding
from mse.results.objectives import (
    Objective,
    Verdict,
    in_words,
    listed,
    measured,
    stated_objectives,
    verdict,
)
from mse.results.outcomes import Horizons, Outcomes, horizons, outcomes_of
from mse.results.summaries import Summaries


@dataclass(frozen=True)
class Headline:
    objectives: list[str]
    """A sentence for each, and then one on the procedures that meet it."""
    verdicts: dict[str, Verdict]
    """Of the procedures that have an objective. Where there is only one, it judges them all."""
    green: dict[str, float]
    """P(green) in the worst of its periods, for the procedures whose objective is that."""
    horizons: Horizons
    outcomes: dict[str, Outcomes]
    comparisons: list[Finding]
    flags: list[Finding]


def headline_of(summaries: Summaries) -> Headline | None:
    """Over the reference set; None if only robustness models were run."""
    if not summaries.reference_set:
        return None
    pool, names, when = summaries.pool(), summaries.procedures, horizons(summaries)
    stated = stated_objectives(summaries)
    distinct = list(dict.fromkeys(stated.values()))
    judged = dict.fromkeys(names, distinct[0]) | stated if len(distinct) == 1 else stated
    verdicts = {
        name: verdict(summaries, name, judged[name], tuned=name in stated)
        for name in names
        if name in judged
    }
    met = {name: judged[name] for name, each in verdicts.items() if each == "yes"}
    trials = list(findings.worst_trial(summaries, when))
    return Headline(
        [_objective(summaries, each, judged, verdicts, len(distinct) > 1) for each in distinct],
        verdicts,
        {
            name: min(measured(summaries, name, "p_green", years)[0] for years in aim.periods)
            for name in verdicts
            if (aim := judged[name][0]).statistic == "p_green"
        },
        when,
        {name: outcomes_of(pool, name, when) for name in names},
        [*findings.comparisons(pool, names, when), *(f for f in trials if not f.procedures)],
        [
            *findings.high_risk(pool, names, when),
            *findings.above_msy(pool, names, judged, when),
            *findings.untaken(pool, names, when),
            *findings.fished_out(pool, names, when),
            *findings.run_down(summaries, met, when),
            *findings.beaten(pool, names, when),
            *(each for each in trials if each.procedures),
        ],
    )


def _objective(
    summaries: Summaries,
    objective: Objective,
    judged: dict[str, Objective],
    verdicts: dict[str, Verdict],
    one_of_several: bool,
) -> str:
    names = [name for name, each in judged.items() if each == objective]
    opening = f"For {listed(names)}, the objective" if one_of_several else "The objective"
    sentences = [f"{opening} is that {in_words(summaries, objective)}."]
    forms = {
        "yes": "It is met by {}.",
        "too close to call": "It is too close to call for {}.",
        "no": "It is missed by {}.",
        "unknown": "The stored results cannot tell for {}.",
        None: "No setting was found at which {} would meet it.",
    }
    for outcome, form in forms.items():
        if group := [name for name in names if verdicts.get(name) == outcome]:
            sentences.append(form.format(listed(group)))
    return " ".join(sentences)
