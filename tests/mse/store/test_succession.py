"""What a folder holds after one command follows another, and when Windows refuses a step."""

import json
import os
from pathlib import Path

import pytest
import xarray as xr

import mse
from mse.store.output_folder import drafting
from mse.store.succession import stores_in
from tests.mse.store.cache.tiny_study import write_tiny_study

HEADER = "procedure,value\n"


def publish(out, store="results", version=1, procedures="ab", tables=("tuning",), **attributes):
    with drafting(out, f"{store}.zarr") as draft:
        draft.store.write_tree("numbers", xr.DataTree(xr.Dataset({"version": version})))
        facts = {
            "study": json.dumps({"operating_models": {"stock": {}}}),
            "procedures": json.dumps(dict.fromkeys(procedures)),
            "fingerprints": dict.fromkeys(procedures, version),
        }
        draft.store.finish(facts | attributes)
        for table in tables:
            rows = "".join(f"{name},{version}\n" for name in procedures)
            (draft.folder / f"{table}.csv").write_text(HEADER + rows)


def held(folder):
    """Every file and folder but the cache, with its content."""
    paths = (each for each in folder.rglob("*") if ".mse-cache" not in each.parts)
    return {p.relative_to(folder).as_posix(): p.is_dir() or p.read_bytes() for p in paths}


def export(out):
    (out / "export").mkdir()
    (out / "export/.mse-export.json").write_text("{}")


def test_a_part_of_a_study_keeps_the_whole_run_and_keeps_it_once(tmp_path, capsys):
    publish(tmp_path, tables=("tuning", "performance"))
    whole = held(tmp_path)
    publish(tmp_path, procedures="a")
    assert held(tmp_path / "earlier/run-1") == whole
    (line,) = capsys.readouterr().err.splitlines()
    assert "run-1" in line and line.endswith("lacks b.")
    assert not (tmp_path / "performance.csv").exists()
    publish(tmp_path, tables=("tuning", "performance"))
    assert not capsys.readouterr().err
    publish(tmp_path, procedures="b")
    assert [each.name for each in (tmp_path / "earlier").iterdir()] == ["run-1"]
    assert "run-1" in capsys.readouterr().err


def test_an_edit_replaces_a_run_but_another_study_file_does_not(tmp_path):
    publish(tmp_path, study_file="one")
    publish(tmp_path, version=2, procedures="abc", study_file="one")
    assert not (tmp_path / "earlier").exists()
    publish(tmp_path, version=3, procedures="abc", study_file="other")
    assert (tmp_path / "earlier/run-1/tuning.csv").read_text().startswith(HEADER + "a,2")
    publish(tmp_path, version=4, procedures="abc", study_file=None)  # built in Python
    assert (tmp_path / "earlier/run-2/tuning.csv").read_text().startswith(HEADER + "a,3")


def test_a_run_in_an_earlier_format_is_kept_whole(tmp_path, capsys):
    publish(tmp_path, format_version=1)
    whole = held(tmp_path)
    publish(tmp_path, version=2)
    assert held(tmp_path / "earlier/run-1") == whole
    assert "earlier version" in capsys.readouterr().err


def test_a_table_has_the_rows_of_every_store_that_stands_and_no_others(tmp_path):
    def rows_after(store, procedures, version=1):
        publish(tmp_path, store, version, procedures, study_file="one")
        return (tmp_path / "tuning.csv").read_text().split()[1:]

    assert rows_after("results", "ab") == ["a,1", "b,1"]
    assert rows_after("tuning", "c") == ["a,1", "b,1", "c,1"]
    assert rows_after("tuning", "c", 2) == ["a,1", "b,1", "c,2"]
    assert rows_after("tuning", "d") == ["a,1", "b,1", "d,1"]
    assert rows_after("tuning", "bd", 2) == ["b,2", "d,2"]  # the run disagrees, and has moved
    assert rows_after("results", "bde", 2) == ["b,2", "d,2", "e,2"]
    publish(tmp_path, "results", 3, "e", tables=(), study_file="one")  # e is no longer tuned
    assert (tmp_path / "tuning.csv").read_text() == HEADER + "b,2\nd,2\n"


def test_conditioning_a_variant_alone_leaves_the_run_and_its_table_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("mse.views.figures.conditioning.model_figures", lambda _: {})
    variant = '[operating_models.NA]\ninherits = "stock"\n[operating_models.b]\ninherits = "stock"'
    write_tiny_study(tmp_path, "def rule(data): return 10", variant)
    out, quiet = tmp_path / "out", {"workers": 1, "progress": False}
    mse.run(tmp_path, out, models=["stock", "NA"], report=False, **quiet)
    table = (out / "conditioning.csv").read_text()
    mse.condition(tmp_path, out, models=["NA"], **quiet)  # alone, it needs a stated role
    assert (out / "conditioning.csv").read_text() == table and not (out / "earlier").exists()
    mse.condition(tmp_path, out, models=["b"], **quiet)
    rows = [row.replace("stock", "b") for row in table.splitlines() if row.startswith("stock")]
    assert (out / "conditioning.csv").read_text().splitlines() == table.splitlines() + rows
    assert (out / "performance.csv").exists()


def test_a_renamed_store_cannot_take_the_report_of_the_run_beside_it(tmp_path):
    publish(tmp_path)
    (tmp_path / "results.zarr").rename(tmp_path / "old.zarr")
    (tmp_path / "old.zarr/projections").mkdir()
    publish(tmp_path, version=2)
    with pytest.raises(mse.InputError, match="a folder of its own"):
        mse.write_report(tmp_path / "old.zarr")


def test_a_tuning_stands_only_beside_a_run_that_it_agrees_with(tmp_path):
    publish(tmp_path, tables=("tuning", "performance"))
    publish(tmp_path, "tuning", procedures="a")
    assert list(stores_in(tmp_path)) == ["results.zarr", "tuning.zarr"]
    assert (tmp_path / "tuning.csv").read_text() == HEADER + "a,1\nb,1\n"
    publish(tmp_path, "tuning", version=2)
    assert {each.name for each in tmp_path.glob("[a-z]*")} == {
        "earlier",
        "tuning.zarr",
        "tuning.csv",
    }
    assert (tmp_path / "tuning.csv").read_text() == HEADER + "a,2\nb,2\n"
    assert (tmp_path / "earlier/run-1/tuning.csv").read_text() == HEADER + "a,1\nb,1\n"
    assert (tmp_path / "earlier/run-1/performance.csv").exists()


def test_an_export_stays_with_its_run(tmp_path):
    publish(tmp_path)
    export(tmp_path)
    whole = held(tmp_path)
    publish(tmp_path)
    assert held(tmp_path) == whole
    publish(tmp_path, version=2)
    assert not (tmp_path / "export").exists()
    assert held(tmp_path / "earlier/run-1") == whole


def hold_open(patch, file):
    """As on Windows, neither it nor a folder above it can be renamed or deleted."""

    def refusing(operation):
        def call(*paths, **more):
            for path in map(Path, paths):
                if file.is_relative_to(path) or (more.get("dir_fd") and path.name == file.name):
                    raise PermissionError(13, "It is being used by another process", str(path))
            return operation(*paths, **more)

        return call

    for name in ("rename", "replace", "unlink"):
        patch.setattr(os, name, refusing(getattr(os, name)))


@pytest.mark.parametrize("procedures", ["ab", "a"], ids=["replaced", "kept"])
@pytest.mark.parametrize("name", ["performance.csv", "tuning.csv", "results.zarr/zarr.json"])
def test_a_file_that_is_open_loses_neither_old_nor_new(tmp_path, monkeypatch, name, procedures):
    out, unhindered = tmp_path / "out", tmp_path / "unhindered"
    new = {"version": 2, "procedures": procedures, "tables": ("tuning", "performance")}
    for folder in (out, unhindered):
        publish(folder, tables=new["tables"])
    publish(unhindered, **new)
    old = held(out)
    with monkeypatch.context() as patch:
        hold_open(patch, out / name)
        for _ in range(2):
            with pytest.raises(mse.InputError, match=f"{Path(name).parts[0]} cannot be.*Close"):
                publish(out, **new)
            assert held(out) == old
    with pytest.raises(ZeroDivisionError), drafting(out, "results.zarr"):
        raise ZeroDivisionError
    assert held(out) == held(unhindered)


@pytest.mark.parametrize("step", range(6))
def test_a_kill_while_a_run_is_set_aside_is_made_good(tmp_path, monkeypatch, step):
    out, unhindered = tmp_path / "out", tmp_path / "unhindered"
    for folder in (out, unhindered):
        publish(folder, tables=("tuning", "performance"))
        export(folder)
    publish(unhindered, version=2, procedures="a")
    steps, rename = iter(range(99)), Path.rename
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Path, "rename", lambda *paths: 1 / (next(steps) - step) and rename(*paths))
        publish(out, version=2, procedures="a")
    with pytest.raises(KeyError), drafting(out, "results.zarr"):
        raise KeyError
    assert held(out) == held(unhindered)
