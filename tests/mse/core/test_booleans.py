"""True and false are never numbers."""

import inspect
import re
from itertools import filterfalse
from typing import get_args

import numpy as np
import pytest
from pydantic import ValidationError

import mse
import procedures
from mse.core.settings import Settings
from procedures.rules.biomass import Skipjack
from procedures.rules.constant import ConstantCatch
from procedures.tuning_settings import Tune

STUDY = """
[operating_models.base]
kind = "grid"
runs = "runs"
[procedures.fixed]
rule = { kind = "constant", catch = 100 }
"""


def tac(rule, proposed):
    steps = {"proposed": np.array([proposed]), "closed": np.array([False])}
    return rule._limit(steps, np.array([1e6]))["tac"].item()


def test_false_lifts_a_limit_that_a_rule_has_by_default():
    assert tac(Skipjack(), 2e6) == 9e5
    assert tac(Skipjack(max_catch=False), 2e6) == 1.3e6
    lifted = Skipjack(max_catch=False, max_change=False)
    assert tac(lifted, 2e6) == 2e6
    assert Skipjack.model_validate_json(lifted.model_dump_json()) == lifted


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"max_increase": False}, [2e6, 9e5]),
        ({"max_decrease": False}, [1.1e6, 10]),
        ({"max_increase": 0}, [1e6, 9e5]),
        ({"max_decrease": 0.0}, [1.1e6, 1e6]),
    ],
)
def test_false_lifts_one_direction_and_zero_is_still_a_limit(limits, expected):
    rule = ConstantCatch(catch=1, max_change=0.1, **limits)
    for each in (rule, ConstantCatch.model_validate_json(rule.model_dump_json())):
        assert [tac(each, 2e6), tac(each, 10.0)] == pytest.approx(expected)


def descendants(kind):
    return {each for child in kind.__subclasses__() for each in (child, *descendants(child))}


def test_no_numeric_setting_takes_true():
    assert mse.Study  # imports every kind
    tried = 0
    for kind in filterfalse(inspect.isabstract, descendants(Settings)):
        for name, field in kind.model_fields.items():
            types = (field.annotation, *get_args(field.annotation))
            if bool in types or not re.search(r"\b(int|float)\b", str(field.annotation)):
                continue
            with pytest.raises(ValidationError) as caught:
                kind(**{field.alias or name: True})
            assert any(each["loc"][:1] == (field.alias or name,) for each in caught.value.errors())
            tried += 1
    assert tried > 100


@pytest.mark.parametrize(
    "given", [{"target": [0.5, True]}, {"models": {"a": np.True_}}, {"range": (False, 2)}]
)
def test_booleans_are_found_inside_lists_and_tables(given):
    with pytest.raises(ValidationError, match="but must be a number"):
        Tune(**{"parameter": "rule.catch", "target": 0.6, "whole": True} | given)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("procedures.fixed.rule.catch=false", r"rule\.catch: is false, but must be a number\."),
        ("procedures.fixed.rule.max_change=true", "must be a number, or false for no limit"),
        ("periods.late=[true, 2040]", r"periods\.late\[1\]: is true, but must be a whole number"),
        ("operating_models.base.future.hyperstability={a=true}", r"hyperstability\.a: is true"),
        ("operating_models.base.weights={M={low=false}}", r"weights\.M\.low: is false"),
        (
            "procedures.fixed.sweep={parameters.rule.max_change=[0.3, false]}",
            r"parameters\.rule\.max_change\[2\]: is false, but must be a number",
        ),
    ],
)
def test_a_study_names_the_place(tmp_path, change, message):
    (tmp_path / "study.toml").write_text(STUDY)
    with pytest.raises(mse.InputError, match=message):
        mse.load_study(tmp_path, [change])


def test_no_public_function_takes_true_for_a_number():
    functions = [getattr(module, name) for module in (mse, procedures) for name in module.__all__]
    functions += [each for name, each in vars(mse.Assessment).items() if name[0] != "_"]
    tried = 0
    for function in filter(inspect.isfunction, functions):
        parameters = inspect.signature(function).parameters.values()
        required = {
            each.name: None
            for each in parameters
            if each.default is each.empty and each.kind is not each.VAR_KEYWORD
        }
        for each in parameters:
            if re.search(r"\b(int|float)\b", str(each.annotation)):
                many = re.search(r"^[\w.]*(tuple|Sequence)\[", str(each.annotation))
                with pytest.raises(mse.InputError, match=rf"{each.name}\S* is True, but must be"):
                    function(**required | {each.name: [True] if many else True})
                tried += 1
    assert tried > 20
