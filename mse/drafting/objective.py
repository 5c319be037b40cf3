"""A calendar, and an objective that the stock can meet within it.

A target that no value of a parameter reaches would stop the run. So short pilot projections try
the fastest fall and the fastest rise in the TAC that a limit on change allows, and the draft takes
the usual terms only if the target lies well between the two.
"""

from dataclasses import dataclass
from functools import cache

from mse.drafting.assessment import Assessment
from mse.simulation.loop import project
from mse.simulation.management import Management, MeanCatch
from mse.simulation.performance import period_values
from mse.simulation.statistics.settings import StatisticSettings
from mse.simulation.statistics.standard import STATISTICS
from procedures.procedure import Procedure
from procedures.rules.constant import ConstantCatch

TARGET, SAFETY = 0.6, 0.9
BOTH, LONG = ("medium", "long"), ("long",)

_YEARS_TO_FIRST_TAC, _YEARS_MANAGED, _CYCLE = 3, 30, 3
_PILOT_REPLICATES = 60
# The pilot is small, and a rule should have room to do more than sit at its limit.
_GREEN_MARGIN, _SAFETY_MARGIN = 0.25, 0.06
_FALLS = ((BOTH, 0.15), (BOTH, 0.3), (BOTH, 0.5), (LONG, 0.3), (LONG, 0.5), (LONG, None))
_RISES = (0.15, 0.3, 0.5)
_FAR_ABOVE_MSY = 20
# A stock that yields this share of its biomass each year changes faster than a TAC could follow.
_FAST_TURNOVER = 0.3


@dataclass(frozen=True)
class Objective:
    periods: tuple[str, ...]
    """Those in which the target must hold. Empty if even a closure is not sure to meet it."""
    max_decrease: float | None
    max_increase: float | None
    usual_change: float
    """The limit on change, had the pilot found no need for a wider one."""


def calendar(assessment: Assessment) -> Management:
    """A year to assess the stock and one to adopt a procedure, and then thirty years."""
    first = assessment.last_year + _YEARS_TO_FIRST_TAC
    recent = MeanCatch(mean_of=assessment.recent_years)
    last = first + _YEARS_MANAGED - 1
    return Management(
        first_year=first, last_year=last, every=_CYCLE, interim_catch=recent, initial_tac=recent
    )


def periods(management: Management) -> dict[str, tuple[int, int]]:
    first, last = management.first_year, management.last_year
    return {
        "short": (first, first + 4),
        "medium": (first + 10, first + 14),
        "long": (last - 9, last),
    }


def reachable_objective(assessment: Assessment, management: Management) -> Objective:
    years, model = periods(management), assessment.model
    usual = 0.3 if assessment.msy > _FAST_TURNOVER * assessment.biomass_at_msy else 0.15

    @cache
    def pilot(catch: float, fall: float | None, rise: float | None) -> dict[tuple[str, str], float]:
        rule = ConstantCatch(catch=catch, max_decrease=fall, max_increase=rise)
        record = project(model, Procedure(rule=rule), management, 1, range(_PILOT_REPLICATES))
        wanted = [STATISTICS["p_green"], STATISTICS["p_above_limit"]]
        return {
            (name, period): float(values.mean())
            for period in BOTH
            for name, values in period_values(
                record, model.dataset, years[period], StatisticSettings(), wanted
            ).items()
        }

    def can_rebuild(within: tuple[str, ...], fall: float | None) -> bool:
        found = pilot(0.0, fall, None)
        green = min(found["p_green", each] for each in within)
        is_safe = found["p_above_limit", "long"] >= SAFETY + _SAFETY_MARGIN
        return is_safe and green >= TARGET + _GREEN_MARGIN

    def can_deplete(within: tuple[str, ...], rise: float) -> bool:
        found = pilot(_FAR_ABOVE_MSY * assessment.msy, None, rise)
        return min(found["p_green", each] for each in within) <= TARGET - _GREEN_MARGIN

    for within, fall in _FALLS:
        if (fall or 1) >= usual and can_rebuild(within, fall):
            rise = next(
                (each for each in _RISES if each >= usual and can_deplete(within, each)), None
            )
            return Objective(within, fall, rise, usual)
    return Objective((), usual, usual, usual)
