import pickle
import sys

import numpy as np
import pytest
from pydantic import ValidationError

import procedures
from mse.simulation.loop import project
from mse.simulation.management import Management
from procedures import InputError, Procedure, ProcedureError
from tests.toy_model import toy_model

INDEX = {"kind": "index", "index": "cpue", "years": 1}
TARGET = {"kind": "index-target", "target": 0.8}
SOURCE = """
def scaled(data, factor, offset=0):
    return factor * data.last_tac + offset

def broken(data):
    return 1 / 0
"""


def run(procedure, replicates=range(4)):
    management = Management(first_year=2022, last_year=2030, every=3, initial_tac=8000)
    return project(toy_model(), procedure, management, 1, replicates)


def from_file(folder, source=SOURCE, **settings):
    (folder / "procedures.py").write_text(source, encoding="utf-8-sig")
    rule = {"kind": "python", "file": "procedures.py", "function": "scaled"} | settings
    return Procedure(rule=rule).located(folder)


def last_index(data):
    return {"index": data.indices["cpue"][-1]}


def follow_index(data, estimate):
    return data.last_tac * estimate["index"] / 0.8


@pytest.mark.parametrize(
    "parts",
    [
        {"rule": lambda data: follow_index(data, last_index(data))},
        {"estimator": INDEX, "rule": follow_index},
        {"estimator": last_index, "rule": TARGET},
        {"estimator": last_index, "rule": follow_index},
    ],
)
def test_functions_match_the_built_in_parts(parts):
    expected = run(Procedure(estimator=INDEX, rule=TARGET))
    np.testing.assert_allclose(run(Procedure(**parts)).tac, expected.tac, rtol=1e-12)


def test_a_file_named_procedures_hides_nothing_and_can_be_sent_to_workers(tmp_path):
    procedure = from_file(tmp_path, parameters={"factor": 0.5}, max_change=0.25)
    result = run(pickle.loads(pickle.dumps(procedure)))
    assert result.tac.sel(replicate=0, year=[2022, 2025]).values.tolist() == [6000, 4500]
    assert procedure.files == (tmp_path.resolve() / "procedures.py",)
    assert sys.modules["procedures"] is procedures
    assert Procedure.model_validate_json(procedure.model_dump_json()) == procedure


def test_an_edit_to_the_file_is_noticed(tmp_path):
    for tonnes in (1, 2):
        procedure = from_file(tmp_path, f"def scaled(data): return {tonnes}")
        assert (run(procedure).tac.sel(year=2022) == tonnes).all()


def test_closures_with_one_name_are_described_apart():
    def constant(tonnes):
        return Procedure(rule=lambda data: tonnes).model_dump_json()

    assert constant(1) == constant(1) != constant(2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"file": "absent.py"}, "absent.py cannot be read"),
        ({"function": "scale"}, "It defines: broken, scaled"),
        ({}, "missing a required argument: 'factor'"),
        ({"parameters": {"factr": 1}}, "unexpected keyword argument 'factr'"),
        ({"source": "def scaled(:"}, r"(?s)line 1.*SyntaxError"),
        ({"source": "open('absent.csv')"}, r"(?s)could not be loaded.*absent.csv"),
        ({"source": "def scaled(data, estimate): ..."}, "has no estimator"),
    ],
)
def test_mistakes_are_found_when_the_file_is_located(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        from_file(tmp_path, **settings)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"rule": TARGET}, "needs index, but there is no estimator"),
        ({"estimator": INDEX, "rule": {"kind": "skipjack"}}, "needs depletion.*gives index"),
        ({"rule": lambda: 1}, "cannot be called"),
        ({"rule": {"kind": "python", "function": "mine"}}, "which file"),
    ],
)
def test_parts_that_do_not_fit_are_refused(parts, message):
    with pytest.raises(ValidationError, match=message):
        Procedure(**parts)


def test_an_exception_shows_the_users_traceback_with_replicate_and_year(tmp_path):
    with pytest.raises(ProcedureError) as caught:
        run(from_file(tmp_path, function="broken"), range(40, 44))
    message = str(pickle.loads(pickle.dumps(caught.value)))
    for part in ("replicate 40", "2021", 'procedures.py", line 6', "1 / 0", "ZeroDivisionError"):
        assert part in message
    assert "user_code" not in message


@pytest.mark.parametrize("answer", [np.nan, -1, np.inf, None, "100", np.ones(2), True])
def test_an_unusable_tac_is_caught_before_limits_hide_it(answer):
    rule = {"kind": "python", "function": lambda data: answer, "min_catch": 1, "max_catch": 9}
    with pytest.raises(ProcedureError, match="replicate 0"):
        run(Procedure(rule=rule))


@pytest.mark.parametrize(("answer", "message"), [(1.0, "dictionary"), ({}, "no value for index")])
def test_an_unusable_estimate_is_caught(answer, message):
    with pytest.raises(ProcedureError, match=message):
        run(Procedure(estimator=lambda data: answer, rule=TARGET))


def test_a_function_cannot_spoil_the_data():
    def vandal(data):
        tac = data.catch.mean()
        data.catch[:] = 0
        return tac

    assert run(Procedure(rule=vandal)).identical(run(Procedure(rule=lambda d: d.catch.mean())))
