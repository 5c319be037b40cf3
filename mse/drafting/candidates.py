"""The procedures of a drafted study."""

from typing import Any

import numpy as np

from mse.drafting.assessment import Assessment
from mse.drafting.objective import LONG, SAFETY, TARGET, Objective
from mse.drafting.text import comment, figure, keys, review, table

_SHAPES = (0.25, 0.5)
_GROWTH_RATES = (0.02, 1.5)
_LEAST_INDEX_SD = 0.15
_REFERENCE_YEARS = 5
_UNFISHED = 0.9


def candidates(
    assessment: Assessment, objective: Objective, indices: list[str], first_year: int
) -> list[str]:
    """`indices` are those that procedures see, and `first_year` is that of their data."""
    scatter = assessment.index_scatter(first_year) if indices else {}
    sds = {name: figure(max(scatter[name], _LEAST_INDEX_SD), 2) for name in indices}
    lines = ["", *_objective(objective), *_constant(assessment, objective)]
    if indices:
        lines += _index_rule(assessment, objective, sds)
    return lines + _model_rule(assessment, objective, sds, first_year)


def _objective(objective: Objective) -> list[str]:
    if not objective.periods:
        return review(
            "no procedure is tuned. In a pilot projection, even a closed fishery was not sure to "
            f"give a P(green) of {TARGET:g} in the long period. Lengthen the calendar or choose "
            "another objective, and then add a tune table to each procedure."
        )
    when = "the worse of the medium and long periods, so running the stock down cannot meet it"
    if objective.periods == LONG:
        when = (
            "the long period. In a pilot projection the stock rebuilt too slowly for the medium one"
        )
    return review(
        "the objective is for managers to set. Each procedure is tuned until the stock is in the "
        f"green Kobe quadrant (SSB above SSBmsy, F below Fmsy) with probability {TARGET:g} in "
        f"{when}. It fishes less if that is needed to keep SSB above the limit with probability "
        f"{SAFETY:g} in the long period."
    )


def _tune(name: str, parameter: str, objective: Objective) -> list[str]:
    if not objective.periods:
        return []
    safety = {"statistic": "p_above_limit", "at_least": SAFETY, "period": "long"}
    return table("procedures", name, "tune") + keys(
        parameter=parameter,
        statistic="p_green",
        target=TARGET,
        periods=objective.periods,
        constraints=[safety],
    )


def _limits(objective: Objective) -> list[str]:
    fall, rise, usual = objective.max_decrease, objective.max_increase, objective.usual_change
    text = "the largest change from one TAC to the next, as a fraction."
    if fall == rise == usual:
        return review(text) + keys(max_change=fall)
    text += f" In a pilot projection, {usual:g} left the target out of easy reach."
    return review(text) + keys(max_decrease=fall or False, max_increase=rise or False)


def _msy_catch(assessment: Assessment) -> float:
    """The catch at Fmsy from today's stock."""
    return assessment.msy * assessment.status("ssb_msy", assessment.last_year)


def _constant(assessment: Assessment, objective: Objective) -> list[str]:
    name, catch = "constant-catch", 0.8 * min(assessment.msy, _msy_catch(assessment))
    return [
        *table("procedures", name, "rule", about="The same TAC every year, as a yardstick."),
        *keys(kind="constant"),
        *review("tonnes; a start, at 80% of MSY, and less in proportion if SSB is below SSBmsy."),
        *keys(catch=figure(catch)),
        *_tune(name, "rule.catch", objective),
    ]


def _index_rule(assessment: Assessment, objective: Objective, sds: dict[str, Any]) -> list[str]:
    name, observed = "index-rule", assessment.model.dataset["observed_index"].sel(index=list(sds))
    last = int(observed["year"][observed.notnull().any("index")][-1])
    precisions = {index: sd**-2 for index, sd in sds.items()}
    weights = {
        index: figure(each / sum(precisions.values()), 2) for index, each in precisions.items()
    }
    lines = [
        *table("procedures", name, "estimator", about="The TAC moves in proportion to the index."),
        *keys(kind="index", index=list(sds)),
        *review("the mean of the latest 3 years, over its mean in the reference years."),
        *keys(years=3, reference_years=[last - _REFERENCE_YEARS + 1, last]),
    ]
    if len(sds) > 1:
        lines += review("an index counts for more if it has followed the assessment's SSB closely.")
        lines += keys(index_weights=weights)
    return [
        *lines,
        *table("procedures", name, "rule"),
        *keys(kind="points", quantity="index"),
        *review("tonnes of TAC at the index's reference level; a start, from MSY and status."),
        *keys(base=figure(0.8 * min(_msy_catch(assessment), 1.5 * assessment.msy))),
        *_limits(objective),
        *_tune(name, "rule.base", objective),
    ]


def _model_rule(
    assessment: Assessment, objective: Objective, sds: dict[str, Any], first_year: int
) -> list[str]:
    year = assessment.last_year
    at_msy = assessment.status("ssb0", year) / assessment.status("ssb_msy", year)
    if sds:
        name, shape = "biomass-dynamic", figure(float(np.clip(at_msy, *_SHAPES)), 2)
        about = "A biomass dynamic model is fitted to catch and indices at each decision."
        estimator = _production_model(assessment, shape, sds, first_year)
    else:
        name, shape = "shortcut", figure(min(at_msy, 1.0), 2)
        about = "With no index to fit, the true stock with an error stands in for an assessment."
        estimator = review("the error's log SD and autocorrelation are guesses.")
        estimator += keys(kind="shortcut", sd=0.25, autocorrelation=0.7)
    return [
        *table("procedures", name, "estimator", about=about),
        *estimator,
        *table("procedures", name, "rule", about="The form of IOTC Resolution 16/02."),
        *keys(kind="skipjack"),
        *review(
            "fishing is at max_intensity times the estimated rate for MSY. It falls below the "
            "threshold, which is Bmsy/K, and stops at safety, a quarter of that."
        ),
        *keys(max_intensity=0.8, threshold=shape, safety=figure(shape / 4, 2)),
        *comment("The resolution's cap on the TAC is for skipjack, so it is lifted."),
        *keys(max_catch=False),
        *_limits(objective),
        *_tune(name, "rule.max_intensity", objective),
    ]


def _production_model(
    assessment: Assessment, shape: float, sds: dict[str, Any], first_year: int
) -> list[str]:
    """Under the Fletcher-Schaefer curve MSY/Bmsy is r/2, whatever the shape."""
    year, catch = assessment.last_year, assessment.catch.sel(year=slice(first_year, None))
    depletion = min(shape * assessment.status("ssb_msy", year), 1.0)
    b_msy = assessment.biomass_at_msy
    r = float(np.clip(2 * assessment.msy / b_msy, *_GROWTH_RATES)) if b_msy else _GROWTH_RATES[1]
    lines = [
        *keys(kind="biomass-dynamic", indices=list(sds)),
        *comment('"posterior" takes about three times as long.'),
        *keys(inference="mode"),
        *review("Bmsy/K is the assessment's SSBmsy/SSB0, kept within {} to {}.".format(*_SHAPES)),
        *keys(shape=shape, target_depletion=shape),
        *review(
            "these priors come from the assessment that is also the truth here, which flatters "
            "the procedure. Their SDs, of logarithms, are guesses. r is 2 MSY/Bmsy, where "
            f"Bmsy is {figure(b_msy):,} t of fish of the ages that are caught."
        ),
        *keys(r_median=figure(r, 2), r_sd=0.3, msy_median=figure(assessment.msy), msy_sd=0.3),
        *keys(status_year=year, status_depletion_median=figure(depletion, 2), status_sd=0.2),
    ]
    start = int(catch["year"][catch > 0][0])
    if (initial := assessment.status("ssb0", start)) < _UNFISHED:
        lines += review(f"the assessment's SSB/SSB0 in {start}, when the catches begin.")
        lines += keys(initial_depletion_median=figure(initial, 2), initial_depletion_sd=0.2)
    lines += review(f"each index's log SD about the assessment's SSB, at least {_LEAST_INDEX_SD}.")
    return lines + keys(observation_sd=sds)
