"""Warnings that depend on which procedures meet a model, and when."""

import pytest

import mse
from mse.stages.cautions import pairing_warnings
from operating_models.index_aliases import record_aliases
from tests.toy_model import toy_model

FIXED = {"kind": "constant", "catch": 1}


def warnings(model, procedure, **management):
    study = mse.Study(
        operating_models={"any": {"kind": "grid"}},
        management={"first_year": 2025, "last_year": 2030, **management},
        procedures={"mine": procedure},
    )
    return pairing_warnings(study, model)


def reading(index):
    return {"rule": FIXED, "estimator": {"kind": "index", "index": index}}


@pytest.mark.parametrize(
    ("procedure", "aliases", "warned"),
    [
        ({"rule": FIXED}, {}, False),
        ({"rule": FIXED, "estimator": {"kind": "perfect"}}, {}, False),
        (reading("survey"), {}, False),
        (reading("cpue"), {}, True),
        (reading("cpue"), {"cpue": "survey"}, False),
        (reading("mine"), {"mine": "cpue"}, True),
        ({"rule": lambda data: 1.0}, {}, True),
    ],
)
def test_a_flattering_index_is_warned_of_only_if_it_is_read(procedure, aliases, warned):
    model = toy_model(residual_sd=[0.06, 0.2])
    record_aliases(model.tree, aliases)
    found = warnings(model, procedure)
    assert ["cpue has SD 0.06" in each for each in found] == [True] * warned


@pytest.mark.parametrize(
    ("adopted", "management", "words"),
    [
        ("iotc-bigeye", {}, "the study one of 2."),
        ("iotc-bigeye", {"data_lag": 2, "every": 2}, None),
        ("iotc-bigeye", {"data_lag": {"cpue": 2}}, "the study one of 2."),
        ("iccat-north-swordfish", {"data_lag": {"cpue": 2}, "every": 3}, None),
        ("iccat-north-swordfish", {"data_lag": 2}, "management.every = 3"),
    ],
)
def test_an_adopted_procedure_that_is_timed_otherwise_says_so(adopted, management, words):
    procedure = {"adopted": adopted, "estimator": {"index": "cpue"}}
    found = warnings(toy_model(), procedure, **management)
    assert [words in each for each in found] == [True] * bool(words)
