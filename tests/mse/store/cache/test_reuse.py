import hashlib
import shutil
import sys
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mse
from mse.compute.workers import Workers
from mse.stages import project as batches
from mse.stages.tuning import trials
from mse.store import output_folder
from mse.store.cache.kept_work import KeptWork
from mse.store.cache.records import arrays_to_tree, load_arrays, save_arrays, tree_to_arrays
from mse.store.cache.sources import CHECKED_REPLICATES
from mse.store.fingerprints import fingerprint
from mse.store.output_folder import drafting
from mse.views import run_files as outputs
from operating_models.abc import chains
from tests.mse.store.cache.small_study import contents, write_study
from tests.toy_model import toy_model

GAIN = 1.0


def only_tables(results, *_):
    outputs.write_tuning(results)


def replicates_beyond_checks(arguments):
    """One replicate tries a procedure out, and a few show that users' code has not changed."""
    (replicates,) = (each for each in arguments if isinstance(each, range))
    return len(replicates) * (replicates not in (range(1), CHECKED_REPLICATES))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = write_study(tmp_path_factory.mktemp("reuse") / "study")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(outputs, "write_run", only_tables)
        mse.run(folder, folder / "out", progress=False)
        yield folder


@pytest.fixture
def rerun(finished, monkeypatch, tmp_path):
    """Runs the study again over a copy of its results, and returns the work that it did."""
    shutil.copytree(finished / "out", tmp_path / "out")
    work = Counter()

    def spy(module, name, amount):
        function = getattr(module, name)

        def counted(*arguments, **more):
            work[name] += amount(arguments)
            return function(*arguments, **more)

        monkeypatch.setattr(module, name, counted)

    spy(chains, "warm_up", lambda _: 1)
    spy(trials, "run_loop", replicates_beyond_checks)
    spy(batches, "project", replicates_beyond_checks)

    def run(*changes, out="out", **more):
        work.clear()
        mse.run(mse.load_study(finished, changes), tmp_path / out, progress=False, **more)
        return +work

    return run


def test_the_same_study_does_no_work_and_gives_the_same_bits(rerun, finished, tmp_path):
    assert not rerun(workers=1)
    assert contents(tmp_path / "out") == contents(finished / "out")


def test_a_new_procedure_and_more_replicates_cost_only_themselves(rerun, tmp_path):
    assert rerun('procedures.new.rule={kind="constant", catch=1e4}') == {"project": 60}
    assert rerun("replicates=100", procedures=["index"], batch_size=35) == {"project": 40}
    assert rerun("replicates=100", procedures=["index"], out="fresh")["project"] == 100
    assert contents(tmp_path / "out") == contents(tmp_path / "fresh")


def test_a_table_saved_again_costs_no_work_and_has_its_new_hash(rerun, finished, tmp_path):
    table = finished / "simulated_catch.csv"
    content = table.read_bytes()
    try:
        table.write_bytes(content + b"\n")
        assert not rerun(procedures=["index"])
    finally:
        table.write_bytes(content)
    nodes = mse.open_results(tmp_path / "out").tree.subtree
    hashes = [node.attrs["input_hashes"] for node in nodes if "input_hashes" in node.attrs]
    assert len(hashes) > 1
    assert {each[table.name] for each in hashes} == {hashlib.sha256(content + b"\n").hexdigest()}


def test_a_change_of_code_or_data_is_noticed(rerun, finished):
    def after_editing(name, old, new, **more):
        text = (finished / name).read_text()
        try:
            (finished / name).write_text(text.replace(old, new))
            return rerun(**more)
        finally:
            (finished / name).write_text(text)

    work = after_editing("own.py", "0, 0.1", "0, 0.2")
    assert (work["warm_up"], work["run_loop"] > 0, work["project"]) == (0, True, 60)
    work = after_editing("simulated_catch.csv", "4,2020,PS,", "4,2020,PS,1", procedures=["index"])
    assert work == {"warm_up": 2, "project": 60}


def test_a_batch_cut_short_by_a_crash_is_computed_again(rerun, tmp_path, monkeypatch):
    longer = partial(rerun, "replicates=100", procedures=["index"], batch_size=10)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(batches, "write_stack", lambda *_: 1 / 0)
        longer()
    next(tmp_path.glob("out/.mse-cache/batches/*/70-80.npz")).write_bytes(b"")
    assert longer() == {"project": 10}
    longer(out="fresh")
    assert contents(tmp_path / "out") == contents(tmp_path / "fresh")


def test_a_live_function_is_told_by_the_globals_that_it_reads(monkeypatch):
    def rule(data):
        return GAIN

    procedure = mse.Procedure(rule=rule)
    before = fingerprint(procedure)
    assert fingerprint(procedure) == before
    monkeypatch.setattr(sys.modules[__name__], "GAIN", 2.0)
    assert fingerprint(procedure) != before


def test_a_stage_carries_on_from_its_finished_tasks(tmp_path):
    started, failing = [], {2}

    def task(number):
        started.append(number)
        if number in failing:
            raise OSError
        return {"value": np.array(number)}

    def work(run_tasks):
        return {
            "sum": sum(
                each["value"]
                for each in run_tasks(task, [(0,), (1,)], "a") + run_tasks(task, [(2,)], "b")
            )
        }

    stages = KeptWork(Workers(1), tmp_path)
    with pytest.raises(OSError):
        stages.once("key", work)
    failing.clear()
    assert stages.once("key", work) == stages.once("key", work) == {"sum": 3}
    assert sorted(started) == [0, 1, 2, 2]


def test_a_record_is_whole_or_absent(tmp_path):
    file, tree = tmp_path / "record.npz", toy_model().tree
    save_arrays(file, tree_to_arrays(tree))
    xr.testing.assert_identical(arrays_to_tree(load_arrays(file)), tree)
    whole = file.read_bytes()
    for damaged in (whole[:-40], b"", whole[:300] + b"\x55" * 8 + whole[308:]):
        file.write_bytes(damaged)
        assert load_arrays(file) is None
    np.savez(file, np.array([print], dtype=object), names=["code"])
    assert load_arrays(file) is None


def publish(out, number):
    with drafting(out, "results.zarr") as draft:
        draft.store.finish({"study": "{}", "number": number})
        for name in ("a.csv", "b.csv", f"only-{number}.csv"):
            (draft.folder / name).write_text(str(number))


def test_a_second_writer_is_refused_while_the_first_lives(tmp_path):
    with drafting(tmp_path, "fit.zarr") as draft:
        with pytest.raises(mse.InputError, match="another mse command is still writing here"):
            publish(tmp_path, 1)
        draft.store.finish({})
    publish(tmp_path, 1)


@pytest.mark.parametrize("step", range(9))
def test_a_kill_while_publishing_never_mixes_old_and_new(tmp_path, monkeypatch, step):
    publish(tmp_path, 1)
    steps, real = iter(range(99)), output_folder._publish

    def dying(operation):
        def call(*arguments, **more):
            if next(steps) == step:
                raise KeyboardInterrupt
            return operation(*arguments, **more)

        return call

    def publish_and_die(*arguments):
        with monkeypatch.context() as patch:
            for name in ("unlink", "rename", "replace"):
                patch.setattr(Path, name, dying(getattr(Path, name)))
            real(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(output_folder, "_publish", publish_and_die)
        publish(tmp_path, 2)
    numbers = {int(file.read_text()) for file in tmp_path.glob("*.csv")}
    if (tmp_path / "results.zarr").exists():
        numbers.add(mse.open_results(tmp_path).tree.attrs["number"])
    assert len(numbers) <= 1
    with pytest.raises(ZeroDivisionError), drafting(tmp_path, "results.zarr"):
        raise ZeroDivisionError
    assert {file.name for file in tmp_path.glob("*.csv")} == {"a.csv", "b.csv", "only-2.csv"}
    assert mse.open_results(tmp_path).tree.attrs["number"] == 2


def test_a_folder_that_only_shares_the_caches_name_is_left_alone(tmp_path):
    (tmp_path / ".mse-cache/draft").mkdir(parents=True)
    with pytest.raises(mse.InputError, match="is not a cache of mse"):
        publish(tmp_path, 1)
