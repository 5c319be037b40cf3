import os
import subprocess
import sys
from pathlib import Path

import pytest

import mse

ROOT = Path(__file__).resolve().parents[1]
STUDY = """
replicates = 8
management = { first_year = 2024, last_year = 2032, every = 3 }
operating_models.stock = { kind = "toy", draws = 4 }
procedures.tenth.estimator.kind = "toy"
procedures.tenth.rule = { kind = "harvest-rate", rate = 0.1 }
"""


def python(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_a_new_estimator_and_operating_model_need_only_their_lines_in_the_tables(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    checked = python(tmp_path, "-m", "tests.toy_kinds", "check", "study.toml")
    assert "conditioning 3 h" in checked.stderr
    run = python(tmp_path, "-m", "tests.toy_kinds", "run", "study.toml")
    assert run.returncode == 0, run.stderr
    tac = mse.open_results(tmp_path / "out").projection("stock", "tenth")["tac"]
    assert tac.sel(year=slice(2024, None)).values == pytest.approx(0.1 * 10 * 4000)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "ten times the first catch" in page
    assert "fitted to nothing" in page


@pytest.fixture
def beside_procedures(tmp_path):
    (tmp_path / "procedures.py").write_text("def rule(data):\n    return 1000\n")
    return tmp_path


def test_a_script_works_beside_a_file_named_procedures(beside_procedures):
    rule = "{'kind': 'python', 'file': 'procedures.py', 'function': 'rule'}"
    script = f"import mse; mse.Study; print(mse.Procedure(rule={rule}).located('.').rule.load()(0))"
    assert python(beside_procedures, "-c", script).stdout == "1000\n"


def test_the_command_works_beside_a_file_named_procedures(beside_procedures):
    for command in ("new", "check"):
        done = python(beside_procedures, "-m", "mse", command, "study")
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "script",
    ["import procedures, mse; mse.Study", "import mse; mse.Study; import procedures as p; p.rule"],
)
def test_a_script_that_imports_its_own_procedures_is_told_to_rename_it(beside_procedures, script):
    last_line = python(beside_procedures, "-c", script).stderr.splitlines()[-1]
    assert "procedures.py has the name of one of mse's own packages" in last_line
    assert "Rename your file" in last_line
