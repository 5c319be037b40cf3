"""Relative indices, rules through points and conditional limits, on cases worked by hand."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from mse import InputError
from mse.stages.tuning.parameters import value_of, with_values
from procedures import Procedure, RecentIndex
from tests.procedures.examples import EXAMPLES, decide, observe

NAN = np.nan
TABLE = pd.DataFrame(
    {"a": [1, 3, 2, 4, NAN, 8], "b": [10, 10, 20, 20, 30, 50]}, index=range(2001, 2007)
)
BOTH = {"index": ["a", "b"], "years": 2}


@pytest.mark.parametrize(
    ("settings", "level"),
    [
        ({"reference_years": [2001, 2002]}, (14 / 3) / 2),
        ({"reference_years": [2001, 2002], "calendar_years": True}, 6 / 2),
        ({"years": 2, "earlier_years": 3}, 6 / 2),
        ({"years": 2, "earlier_years": 3, "calendar_years": True}, 8 / 3),
        (BOTH, (6 * 40) ** 0.5),
        (BOTH | {"combine": "arithmetic", "index_weights": {"a": 3, "b": 1}}, 4.5 + 10),
        (BOTH | {"combine": "arithmetic", "reference_years": [2001, 2002]}, (3 + 4) / 2),
        (BOTH | {"combine": "arithmetic-by-year", "reference_years": [2001, 2002]}, 29.5 / 6),
    ],
)
def test_an_index_level(settings, level):
    estimate = RecentIndex(**{"index": "a"} | settings).estimate(observe(TABLE))
    assert estimate.values["index"] == pytest.approx([level])


def test_a_reference_that_is_absent_is_refused_and_a_gap_is_warned_of():
    with pytest.raises(InputError, match="reference_years are 1990–1992"):
        RecentIndex(index="a", reference_years=(1990, 1992)).estimate(observe(TABLE))
    a, b = (RecentIndex(index=each, reference_years=(2004, 2005)) for each in "ab")
    assert "no value for 2005" in a.cautions(observe(TABLE))[0]
    assert not b.cautions(observe(TABLE))


@pytest.mark.parametrize(
    ("status", "proposed", "tac"),
    [
        (0.2, 800, 800),
        (0.7, 12_600, 12_600),
        (1.0, 32_000, 32_000),
        (1.01, 32_320, 25_000),
    ],
)
def test_northern_albacore_limits_its_change_only_above_bmsy(status, proposed, tac):
    procedure = Procedure(**EXAMPLES["northern-albacore"])
    found = decide(procedure, None, 20_000, ssb_ssbmsy=status, msy=40_000)
    assert (found["proposed"], found["tac"]) == pytest.approx((proposed, tac))


@pytest.mark.parametrize(("recent", "step"), [(0.1, 0.5), (1.149, 1), (1.15, 1.15), (9, 1.85)])
def test_a_step_includes_its_lower_edge(recent, step):
    table = pd.DataFrame({"index": 0.7 * np.repeat([1, recent], 3)}, index=range(2017, 2023))
    assert decide(Procedure(adopted="iccat-north-swordfish"), table)["multiplier"] == step


@pytest.mark.parametrize(
    ("limits", "tac"),
    [
        ({"min_change": 0.11}, 100),
        ({"min_change": 0.1}, 110),
        ({"min_change_tonnes": 11}, 100),
        ({"min_change_tonnes": 11, "min_catch": 104}, 104),
    ],
)
def test_a_least_change(limits, tac):
    found = decide(Procedure(rule={"kind": "constant", "catch": 110} | limits), None)
    assert (found["proposed"], found["tac"]) == (110, tac)


@pytest.mark.parametrize(
    ("named", "base"), [("last-tac", 100), ("recent-catch", 30), ("biomass", 700)]
)
def test_what_the_rule_multiplies(named, base):
    rule = {"kind": "points", "quantity": "depletion", "base": named, "factor": 0.5}
    procedure = Procedure(estimator={"kind": "perfect"}, rule=rule)
    table = pd.DataFrame({"catch": [90, 20, 30, 40, NAN]})
    assert decide(procedure, table, depletion=0.4, biomass=700)["tac"] == pytest.approx(0.2 * base)


@pytest.mark.parametrize(
    "name", ["rule.safeguard.at.2", "rule.limit_change_when.at_least", "rule.factor"]
)
def test_any_number_can_be_tuned_and_the_rest_stay(name):
    procedure = Procedure(**EXAMPLES["ices-rfb"])
    tuned = with_values(procedure, {name: 0.5})
    assert value_of(tuned, name) == 0.5
    assert with_values(tuned, {name: value_of(procedure, name)}) == procedure


def test_an_adopted_procedure_can_be_changed_and_stored():
    official = Procedure(adopted="iotc-bigeye")
    changed = Procedure(adopted="iotc-bigeye", rule={"multiplier": 2, "min_catch": False})
    assert (changed.rule.min_catch, changed.rule.f_below_safety) == (None, 1e-4)
    assert changed.estimator == official.estimator
    assert Procedure.model_validate(changed.model_dump(mode="json")) == changed


@pytest.mark.parametrize("name", sorted(EXAMPLES))
def test_each_example_is_described_and_drawn(name):
    procedure = Procedure(**EXAMPLES[name])
    shape = procedure.rule.shape()
    assert np.all(np.diff(shape.y) >= 0)
    assert shape.y[-1] > shape.y[0]
    assert "None" not in procedure.rule.describe() + procedure.estimator.describe()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"at": [1, 0.4]}, "at must rise"),
        ({"multipliers": [1]}, "one of each"),
        ({"base": "tonnes"}, "last-tac"),
        ({"limit_change_when": {"quantity": "size", "above": 1}}, "needs size"),
        ({"min_change": 0.22}, "above the largest change"),
    ],
)
def test_settings_that_cannot_mean_what_they_say_are_refused(change, message):
    settings = EXAMPLES["northern-albacore"]
    with pytest.raises(ValidationError, match=message):
        Procedure(**settings | {"rule": settings["rule"] | change})
