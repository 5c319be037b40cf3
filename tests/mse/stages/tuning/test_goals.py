"""Tuning to the worst of several periods, and under constraints, against whole projections."""

import pytest
from pydantic import ValidationError

from mse import InputError
from mse.simulation.loop import project
from mse.simulation.performance import replicate_values
from mse.stages.tuning.parameters import with_values
from mse.stages.tuning.plan import check_tuning
from tests.mse.stages.tuning.test_tuning import (
    CONSTANT,
    MANAGEMENT,
    MODELS,
    PERIOD,
    study_of,
    tuned,
    tuning,
)

EARLY, LATE = (2024, 2028), (2041, 2045)


def mean(procedure, statistic, period):
    projection = project(MODELS["a"], procedure, MANAGEMENT, 1, range(200))
    terms = (statistic, period, study_of(procedure).statistics)
    return replicate_values(projection, MODELS["a"].dataset, *terms).mean()


def solved(**settings):
    result = tuned({"rule": CONSTANT} | tuning("rule.catch", **settings))
    return result, result.procedures["p"], result.rows["tuning"][0]


@pytest.mark.parametrize(
    ("statistic", "target", "worst"), [("p_green", 0.6, min), ("p_red", 0.2, max)]
)
def test_the_worst_period_meets_the_target(statistic, target, worst):
    _, found, row = solved(statistic=statistic, target=target, periods=[EARLY, LATE, "medium"])
    values = {each: mean(found, statistic, each) for each in (EARLY, PERIOD, LATE)}
    assert worst(values.values()) == row["achieved"] == pytest.approx(target, abs=0.004)
    assert (row["first_year"], row["last_year"]) == worst(values, key=values.get)
    assert max(values.values()) - min(values.values()) > 0.03


def test_a_constraint_that_is_met_changes_nothing():
    result, _, row = solved(constraints=[{"statistic": "p_above_limit", "at_least": 0.1}])
    assert row == solved()[2]
    assert not result.warnings + result.notes


@pytest.mark.parametrize(
    "limit",
    [
        {"statistic": "p_above_limit", "at_least": 0.95},
        {"statistic": "p_ever_below_limit", "at_most": 0.1},
        {"statistic": "p_collapse", "at_most": 0},
    ],
)
def test_a_constraint_that_binds_gives_the_most_catch_within_it(limit):
    loose = {"statistic": "p_above_limit", "at_least": 0.85, "period": LATE}
    result, found, row = solved(constraints=[loose, limit | {"period": LATE}])
    constraint = study_of({"rule": CONSTANT} | tuning("rule.catch", constraints=[limit]))
    (constraint,) = constraint.procedures["p"].tune.constraints
    more = with_values(found, {"rule.catch": 1.02 * row["value"]})
    assert constraint.slack(mean(found, limit["statistic"], LATE)) >= 0
    assert constraint.slack(mean(more, limit["statistic"], LATE)) < 0
    assert row["achieved"] == mean(found, "p_green", PERIOD) > 0.62
    assert row["constraint"].startswith(limit["statistic"])
    assert "is held by a constraint" in result.notes[0]
    assert row["projections"] < 25


def test_a_constraint_can_ask_for_more_catch():
    _, _, row = solved(target=0.9, constraints=[{"statistic": "first_tac", "at_least": 9500}])
    assert 9500 <= row["value"] < 9520


def test_constraints_that_conflict_leave_the_procedure_out():
    limits = [
        {"statistic": "p_above_limit", "at_least": 0.99},
        {"statistic": "first_tac", "at_least": 12_000},
    ]
    result = tuned({"rule": CONSTANT} | tuning("rule.catch", constraints=limits))
    assert not result.procedures
    assert "CANNOT MEET its constraints" in result.errors[0]


def test_mistakes_are_named():
    with pytest.raises(ValidationError, match="write periods ="):
        study_of({"rule": CONSTANT} | tuning("rule.catch", period=["short", "long"]))
    percent = [{"statistic": "p_above_limit", "at_least": 90}]
    study = study_of({"rule": CONSTANT} | tuning("rule.catch", constraints=percent))
    with pytest.raises(InputError, match="limit of 90% as 0"):
        check_tuning(study, MANAGEMENT, "p", MODELS["a"].dataset)
