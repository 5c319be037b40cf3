import random
import sys

import numpy as np
import pytest

import procedures
from procedures import InputError, Procedure, ProcedureError
from tests.procedures.user_code.test_user_functions import run


def located(folder, **sources):
    for name, source in sources.items():
        (folder / f"{name}.py").write_text(source, encoding="utf-8-sig")
    return Procedure(rule={"kind": "python", "file": "mine.py", "function": "rule"}).located(folder)


def first_tac(procedure):
    return run(procedure).tac.sel(replicate=0, year=2022).item()


def test_siblings_are_imported_listed_and_reloaded_when_edited(tmp_path):
    mine = "def rule(data):\n    import helpers\n    return helpers.tonnes()"
    helpers = "import mine\nfrom amounts import TONNES\ndef tonnes(): return TONNES"
    for tonnes in (1, 2):
        procedure = located(tmp_path, mine=mine, helpers=helpers, amounts=f"TONNES={tonnes}", x="")
        assert first_tac(procedure) == tonnes
    assert [file.stem for file in procedure.files] == ["mine", "helpers", "amounts"]
    assert "helpers" not in sys.modules


def test_a_sibling_hides_no_real_module_and_is_reached_with_a_dot(tmp_path):
    mine = (
        "import random, colorsys\nfrom procedures import Skipjack\n"
        "from . import random as own\nfrom .procedures import B\n"
        "def rule(data): return random.randint(1, 1) + own.A + B"
    )
    procedure = located(tmp_path, mine=mine, random="A = 20", procedures="B = 300", colorsys="1/0")
    assert first_tac(procedure) == 321
    assert {file.stem for file in procedure.files} == {"mine", "random", "procedures"}
    assert (sys.modules["random"], sys.modules["procedures"]) == (random, procedures)


def test_an_error_in_a_sibling_shows_only_the_users_files(tmp_path):
    with pytest.raises(InputError, match=r'(?s)mine.py", line 1.*helpers.py", line 2') as caught:
        located(tmp_path, mine="import helpers", helpers="\n1 / 0")
    assert "user_modules" not in str(caught.value)
    with pytest.raises(ProcedureError, match=r'helpers\.py", line 1, in rule'):
        run(located(tmp_path, mine="from helpers import rule", helpers="def rule(data): 1 / 0"))


def test_estimator_and_rule_have_their_own_random_numbers_in_any_batch():
    def estimator(data):
        return {"first": data.random.uniform(), "second": data.random.uniform()}

    procedure = Procedure(
        estimator={"kind": "python", "function": estimator, "returns": ["first", "second"]},
        rule=lambda data: data.random.uniform(),
    )
    whole = run(procedure, range(6))
    numbers = np.append(whole.estimate, whole.tac.sel(year=whole.decision))
    assert np.unique(numbers).size == 6 * 3 * 3
    assert run(procedure, range(4, 6)).identical(whole.sel(replicate=[4, 5]))
