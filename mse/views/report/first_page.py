"""The managers' page of a run's report: the headline, as the cells that its template lays out."""

import math
from typing import Any

import numpy as np

from mse.core.rounding import percent
from mse.results.findings import HIGH_RISK, tonnes
from mse.results.headline import headline_of
from mse.results.objectives import listed, span
from mse.results.outcomes import Outcomes
from mse.results.summaries import BIOMASS_NAMES, Summaries
from mse.views.report.words import counted
from procedures.kinds import ESTIMATORS

_LEVELS = {
    "ssb_msy": "the size that gives the maximum sustainable yield",
    "ssb0": "its unfished size",
    "dynamic_ssb0": "the size that it would have had with no fishing",
}


def first_page(summaries: Summaries) -> dict[str, Any] | None:
    if (headline := headline_of(summaries)) is None:
        return None
    before = summaries.pool().median(summaries.pool().points("initial_tac"))
    settings, models = summaries.study["statistics"], summaries.reference_set
    futures = counted(summaries.study["replicates"], "simulated future")
    basis = settings["limit_relative_to"]
    return {
        "objectives": headline.objectives,
        "verdicts": headline.verdicts,
        "green": {name: percent(each) for name, each in headline.green.items()},
        "unreal": [
            name
            for name, each in summaries.results.procedures.items()
            if each["estimator"] and ESTIMATORS[each["estimator"]["kind"]].reads_truth
        ],
        "near": span(headline.horizons.near),
        "long": span(headline.horizons.long),
        "first_year": headline.horizons.whole[0],
        "before": tonnes(before),
        "rows": {name: _row(each, before) for name, each in headline.outcomes.items()},
        "comparisons": [each.text for each in headline.comparisons],
        "flags": [each.text for each in headline.flags],
        "source": f"{futures} of " + (
            f"the operating model “{models[0]}”" if len(models) == 1
            else f"each of {listed(models) if len(models) < 5 else counted(len(models), 'model')}"
            ", pooled by weight"
        ),
        "limit": f"{100 * settings['limit']:g}% of {_LEVELS[basis]} ({BIOMASS_NAMES[basis]})",
    }  # fmt: skip


def _row(outcomes: Outcomes, before: float) -> list[tuple[str, str, bool]]:
    """Each cell's figure, the line beneath it, and whether it is flagged."""
    first, spread = _ranged(outcomes.first_tac)
    if before > 0:
        step = outcomes.first_tac[1] / before - 1
        first += f" ({step:+.0%})".replace("-", "−") * bool(abs(step) > 0.005)
    large = outcomes.large_tac_change
    most = "" if math.isnan(large) or large == 0 else f"seldom over {percent(large)}"
    return [
        (first, spread, False),
        (*_ranged(outcomes.near_catch), False),
        (*_ranged(outcomes.long_catch), False),
        (percent(outcomes.tac_change), most, False),
        (percent(outcomes.near_risk), "", outcomes.near_risk >= HIGH_RISK),
        (percent(outcomes.long_risk), "", outcomes.long_risk >= HIGH_RISK),
    ]


def _ranged(quantiles: np.ndarray) -> tuple[str, str]:
    low, typical, high = map(tonnes, quantiles)
    return typical, "" if low == high else f"{low}–{high}"
