"""A rule's TAC is edited from 10 to 20 t, in each place where it could hide."""

import importlib
import os
import sys

import pytest

import mse
from mse.cli import main
from mse.compute.workers import Workers
from mse.stages.project import Projector
from mse.stages.tuning.plan import tune_procedures
from mse.store.cache.kept_work import KeptWork
from mse.store.cache.sources import Sources
from mse.store.output_folder import drafting
from procedures.user_code.modules import afresh
from tests.mse.stages.tuning.test_tuning import MANAGEMENT, MODELS, study_of
from tests.mse.store.cache.tiny_study import write_tiny_study

HEAD = "import os, sys, importlib\nhere = os.path.dirname(__file__)\n"
ON_PATH = HEAD + "sys.path.append(here + '/lib')\n"
HIDING_PLACES = {
    "module": ON_PATH + "from amounts import TAC\ndef rule(data): return TAC",
    "package": ON_PATH + "import tuna.rules\ndef rule(data): return tuna.rules.TAC",
    "late import": ON_PATH + "def rule(data):\n import amounts\n return amounts.TAC",
    "importlib": ON_PATH + "m = importlib.import_module('amounts')\ndef rule(data): return m.TAC",
    "table": HEAD + "TAC = int(open(here + '/tac.csv').read())\ndef rule(data): return TAC",
    "environment": HEAD + "def rule(data): return int(os.environ['TAC'])",
    # The first replicates never read it, so they cannot show the edit.
    "rarely read": HEAD + "def rule(data):\n"
    " return int(open(here + '/tac.csv').read()) if data.random.uniform() > 0.9 else 5",
}


def slow_but(cases, *quick):
    return [each if each in quick else pytest.param(each, marks=pytest.mark.slow) for each in cases]


def set_tac(folder, monkeypatch, tonnes):
    (folder / "lib/tuna").mkdir(parents=True, exist_ok=True)
    for name, text in {
        "lib/amounts.py": f"TAC = {tonnes}",
        "lib/amounts.R": f"TAC <- {tonnes}\n",
        "lib/tuna/__init__.py": "",
        "lib/tuna/rules.py": "from .limits import TAC",
        "lib/tuna/limits.py": f"TAC = {tonnes}",
        "tac.csv": f"{tonnes}\n",
    }.items():
        (folder / name).write_text(text)
        os.utime(folder / name, (tonnes, tonnes))
    monkeypatch.setenv("TAC", str(tonnes))


@afresh()
def highest_tacs(out, rule, capsys):
    """Of each replicate, and whether the projection was reused."""
    procedure = mse.Procedure(rule=rule).located(out.parent)
    management = mse.Management(first_year=2023, last_year=2023)
    with drafting(out, "tuning.zarr") as draft:
        workers = Workers(1, True, Sources.of([procedure.rule], draft.cache))
        projector = Projector(management, 1, 40, workers, draft.cache)
        projector.project_to_store(draft.store, "toy", MODELS["a"], "toy", {"p": procedure})
        tacs = draft.store.projections("toy")["p"]["tac"].sel(year=2023).values
        draft.store.finish({})
    return tacs, "Reusing the projections of toy. Your code" in capsys.readouterr().err


@pytest.mark.parametrize("place", slow_but(HIDING_PLACES, "module", "table", "rarely read"))
def test_an_edit_is_found_and_no_edit_costs_no_work(tmp_path, monkeypatch, capsys, place):
    (tmp_path / "own.py").write_text(HIDING_PLACES[place])
    rule, path = {"kind": "python", "file": "own.py", "function": "rule"}, list(sys.path)
    for tonnes, reuses in ((10, [False, True]), (20, [False])):
        set_tac(tmp_path, monkeypatch, tonnes)
        for expected in reuses:
            tacs, reused = highest_tacs(tmp_path / "out", rule, capsys)
            assert (tacs.max(), reused) == (tonnes, expected)
    assert place != "rarely read" or (tacs[:3] == 5).all()
    assert sys.path == path and not {"amounts", "tuna"} & set(sys.modules)


def test_a_table_that_one_function_keeps_for_another_is_watched_for_both(tmp_path, monkeypatch):
    code = HEAD + (
        "import functools\n"
        "@functools.cache\ndef tac(): return int(open(here + '/tac.csv').read())\n"
        "def rule(data): return tac()\n"
        "def seldom(data): return tac() if data.random.uniform() > 0.9 else 5"
    )
    other = '[procedures.other]\nrule = { kind = "python", file = "own.py", function = "seldom" }'
    write_tiny_study(tmp_path, code, other)
    study = mse.load_study(tmp_path, ["replicates=40", "seed=2", "management.last_year=2022"])
    for tonnes in (10, 20):
        set_tac(tmp_path, monkeypatch, tonnes)
        results = mse.run(study, tmp_path / "out", workers=1, progress=False, report=False)
        tacs = results.projection("stock", "other")["tac"].sel(year=2022).values
        assert (tacs[:3] == 5).all() and tacs.max() == tonnes


R_HIDING_PLACES = {
    "sourced": 'source("lib/amounts.R")\nrule <- function(data) if (seldom()) TAC else 5',
    "read": 'TAC <- scan("tac.csv", quiet = TRUE)\nrule <- function(data) if (seldom()) TAC else 5',
    "sourced in a call": "rule <- function(data) {\n"
    ' if (seldom()) source(file.path("lib", "amounts.R"))$value else 5\n}',
    "read in a call": "rule <- function(data)\n"
    ' if (seldom()) read.csv("tac.csv", header = FALSE)[1, 1] else 5',
}


@pytest.mark.usefixtures("needs_r")
@pytest.mark.parametrize("place", slow_but(R_HIDING_PLACES, "read in a call"))
def test_an_edit_to_a_file_that_r_seldom_uses_is_found(tmp_path, monkeypatch, capsys, place):
    (tmp_path / "own.R").write_text(
        "seldom <- function() runif(1) > 0.9\n" + R_HIDING_PLACES[place]
    )
    rule = {"kind": "r", "file": "own.R", "function": "rule"}
    for tonnes, expected in ((10, False), (10, True), (20, False)):
        set_tac(tmp_path, monkeypatch, tonnes)
        tacs, reused = highest_tacs(tmp_path / "out", rule, capsys)
        assert (tacs.max(), reused) == (tonnes, expected)
        assert (tacs[:3] == 5).all()  # so the first replicates cannot show the edit


@pytest.mark.parametrize("amount", ["cached()", "amounts.TAC"])
def test_a_notebooks_rule_is_told_even_by_what_it_seldom_does(
    tmp_path, monkeypatch, capsys, amount
):
    monkeypatch.syspath_prepend(tmp_path / "lib")
    cell = {"__name__": "__main__"}
    source = (
        f"def rule(data):\n import amounts\n return {amount} if data.random.uniform() > 0.9 else 5"
    )
    exec(source, cell)
    try:
        for tonnes in (10, 20):
            set_tac(tmp_path, monkeypatch, tonnes if "TAC" in amount else 10)
            importlib.invalidate_caches()
            importlib.reload(importlib.import_module("amounts"))
            if amount == "cached()":
                exec(f"import functools\n@functools.cache\ndef cached(): return {tonnes}", cell)
                monkeypatch.setattr(sys.modules["__main__"], "cached", cell["cached"], False)
            assert highest_tacs(tmp_path / "out", cell["rule"], capsys)[0].max() == tonnes
    finally:
        del sys.modules["amounts"]


@pytest.mark.parametrize("part", ["rule", "statistic"])
def test_a_tuning_is_not_reused_once_the_code_behaves_otherwise(tmp_path, monkeypatch, part):
    def rule(data, catch):
        return catch * float(os.environ["RULE"])

    def income(data):
        return data.tac.mean() * float(os.environ["STATISTIC"])

    own = {"kind": "python", "function": rule, "parameters": {"catch": 5000}}
    procedure = {
        "rule": own if part == "rule" else {"kind": "constant", "catch": 5000},
        "tune": {"parameter": "rule.catch", "statistic": "income", "target": 6000},
    }
    study = study_of(
        procedure, statistics={"custom": {"income": {"function": income}}}, replicates=4
    )
    monkeypatch.setenv("STATISTIC", "1")
    for factor, reused in ((1, False), (1, True), (2, False)):
        monkeypatch.setenv(part.upper(), str(factor))
        kept = KeptWork(Workers(1), tmp_path)
        (row,) = tune_procedures(study, MANAGEMENT, {"a": MODELS["a"]}, kept).rows["tuning"]
        assert row["value"] == pytest.approx(6000 / factor, rel=0.01)
        assert bool(kept.reused) == reused


@pytest.mark.parametrize("place", slow_but(["module", "late import"], "late import"))
def test_advice_is_refused_once_an_imported_module_is_edited(tmp_path, monkeypatch, place):
    write_tiny_study(tmp_path, HIDING_PLACES[place])
    set_tac(tmp_path, monkeypatch, 10)
    mse.run(tmp_path, tmp_path / "out", workers=1, progress=False, report=False)
    assert mse.advise(tmp_path, tmp_path / "out").tac == 10
    set_tac(tmp_path, monkeypatch, 20)
    with pytest.raises(mse.InputError, match=r"amounts\.py is not the file that was tested"):
        mse.advise(tmp_path, tmp_path / "out")


@pytest.mark.slow
def test_kept_work_can_be_seen_ignored_and_cleared(tmp_path, capsys):
    write_tiny_study(tmp_path, "def rule(data): return 10")

    def command(*arguments):
        with pytest.raises(SystemExit, match="0"):
            main([*map(str, arguments)])
        return "".join(capsys.readouterr())

    out = tmp_path / "out"
    run = ["run", tmp_path, "--out", out, "--no-report", "--workers", 1]
    assert ["Reusing" in command(*run, *more) for more in ([], [], ["--fresh"])] == [0, 1, 0]
    assert "Conditionings and steps of tuning: 1 files" in command("cache", out)
    assert "Cleared" in command("cache", out, "--clear")
    assert "No work is kept" in command("cache", out)
    assert len(mse.open_results(out).performance)
