"""Ways in which an old or damaged number could pass for a new one."""

import importlib
import sys
from functools import partial

import pytest
import xarray as xr

import mse
from mse.compute.lifetime import started
from mse.simulation.loop import project
from mse.stages.project import Projector
from mse.store.cache.kept_work import KeptWork
from mse.store.fingerprints import fingerprint
from mse.store.layout import read_attributes
from mse.store.output_folder import drafting
from tests.toy_model import toy_model

MANAGEMENT = mse.Management(first_year=2023, last_year=2028, every=3)
CONSTANT = mse.Procedure(rule={"kind": "constant", "catch": 9000})
EDITS_ITSELF = """
from pathlib import Path

def rule(data):
    file = Path(__file__)
    if file.with_name("edit").exists():
        file.write_text(file.read_text().replace("9" + "000", "1000"))
    return 9000
"""


def study_of(procedure):
    tables = {"catch": "catch.csv"}
    model = mse.ProductionModel.model_construct(tables=tables)
    return mse.Study.model_construct(operating_models={"toy": model}, procedures={"p": procedure})


def assert_stores_the_loop(out, procedure, before=lambda: None):
    expected = project(toy_model(), procedure, MANAGEMENT, 4, range(7))
    before()
    with drafting(out, "results.zarr") as draft:
        with started(study_of(procedure), 1, draft.cache) as workers:
            projector = Projector(MANAGEMENT, 4, 7, workers, draft.cache, 4)
            projector.project_to_store(draft.store, "toy", toy_model(), "toy", {"p": procedure})
        xr.testing.assert_equal(draft.store.projections("toy")["p"].load(), expected)
        draft.store.finish({})


@pytest.mark.parametrize("chunk", ["ssb/c.0.0.0", "year/c.0"])
def test_running_again_repairs_a_damaged_store(tmp_path, chunk, monkeypatch):
    """The cache shares the store's large files, and so their damage."""
    monkeypatch.setattr("mse.store.cache.kept_groups._LARGE", 0)
    assert_stores_the_loop(tmp_path, CONSTANT)
    file = tmp_path / "results.zarr/projections/toy" / chunk
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 0x10
    file.write_bytes(content)
    assert_stores_the_loop(tmp_path, CONSTANT)


def test_a_kept_stack_that_a_crash_left_empty_is_made_again(tmp_path):
    assert_stores_the_loop(tmp_path, CONSTANT)
    next(tmp_path.glob(".mse-cache/groups/*.npz")).write_bytes(b"")
    assert_stores_the_loop(tmp_path, CONSTANT)


def own_procedure(folder):
    (folder / "own.py").write_text(EDITS_ITSELF)
    rule = {"kind": "python", "file": "own.py", "function": "rule"}
    return mse.Procedure(rule=rule).located(folder)


def test_code_edited_during_a_projection_stops_it_and_is_never_reused(tmp_path):
    procedure, out = own_procedure(tmp_path), tmp_path / "out"
    assert_stores_the_loop(out, procedure)
    for kept in out.glob(".mse-cache/groups/*"):
        kept.unlink()
    with pytest.raises(mse.InputError, match=r"own\.py was changed during the run"):
        assert_stores_the_loop(out, procedure, (tmp_path / "edit").touch)
    (tmp_path / "edit").unlink()
    assert_stores_the_loop(out, own_procedure(tmp_path))


def test_a_trial_is_not_kept_if_code_was_edited_during_it(tmp_path):
    def edit():
        (tmp_path / "own.py").write_text("")
        return {}

    with (
        started(study_of(own_procedure(tmp_path)), 1, tmp_path) as workers,
        pytest.raises(mse.InputError, match="changed during the run"),
    ):
        KeptWork(workers, tmp_path).once("key", lambda run: run(edit, [()], "Trying")[0])
    assert not list(tmp_path.rglob("*.npz"))


@pytest.mark.parametrize("form", ["call", "partial"])
def test_a_notebooks_function_is_told_by_the_users_modules(tmp_path, monkeypatch, form):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def key(tonnes):
        (tmp_path / "own_rules.py").write_text(f"def tac(data, share):\n    return {tonnes}")
        importlib.invalidate_caches()
        try:
            module = importlib.import_module("own_rules")
            typed = eval("lambda data: module.tac(data, 1)", {"module": module, "__name__": "cell"})
            rule = typed if form == "call" else partial(module.tac, share=1)
            procedure = mse.Procedure(rule=rule)
            assert fingerprint(procedure) == fingerprint(procedure)
            return fingerprint(procedure)
        finally:
            del sys.modules["own_rules"]

    assert key(9000) != key(10000)


def publish(out, store, **pages):
    with drafting(out, f"{store}.zarr") as draft:
        draft.store.finish({})
        for stem, text in pages.items():
            (draft.folder / f"{stem}.html").write_text(text)


def pages_in(folder):
    return {file.name: file.read_text() for file in folder.glob("*.html")}


@pytest.mark.parametrize("store", ["fit", "kobe"])
def test_a_run_moves_another_stores_report_aside(tmp_path, store):
    publish(tmp_path, store, report="status")
    publish(tmp_path, "results", report="run")
    assert pages_in(tmp_path) == {"report.html": "run", f"{store}-report.html": "status"}
    assert read_attributes(tmp_path / f"{store}.zarr")["files"] == [f"{store}-report.html"]
    publish(tmp_path, "results")
    assert pages_in(tmp_path) == {f"{store}-report.html": "status"}


def test_a_report_is_not_moved_onto_a_users_file(tmp_path):
    publish(tmp_path, "fit", report="status")
    (tmp_path / "fit-report.html").write_text("mine")
    with pytest.raises(mse.InputError, match=r"fit-report\.html exists"):
        publish(tmp_path, "results", report="run")
    assert pages_in(tmp_path) == {"report.html": "status", "fit-report.html": "mine"}
