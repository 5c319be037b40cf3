"""A command that would only write the same files again leaves them standing."""

import hashlib

import pytest

import mse
from mse.api import studies
from tests.mse.store.cache.tiny_study import write_tiny_study

RULE = '[procedures.fixed]\nrule = { kind = "constant", catch = 60 }\n'


@pytest.fixture
def is_reused(tmp_path, capsys):
    write_tiny_study(tmp_path, "def rule(data):\n    return 40.0\n", RULE)

    def run(*changes, procedures=("fixed",), **more):
        study = mse.load_study(tmp_path, changes)
        mse.run(study, tmp_path / "out", procedures=procedures, workers=1, report=False, **more)
        return "Reusing all of results.zarr" in capsys.readouterr().err

    assert not run()
    return run


def test_only_the_same_command_on_the_same_files_is_spared(is_reused, tmp_path):
    assert is_reused()
    assert not is_reused("title='Another'")
    assert not is_reused()  # it was sealed, but no longer stands
    with (tmp_path / "catch.csv").open("a") as table:
        table.write("\n")  # the same numbers, but the store records the file's hash
    assert not is_reused()
    tree = mse.open_results(tmp_path / "out").tree
    recorded = [n.attrs["input_hashes"] for n in tree.subtree if "input_hashes" in n.attrs]
    digest = hashlib.sha256((tmp_path / "catch.csv").read_bytes()).hexdigest()
    assert len(recorded) > 1 and all(each == {"catch.csv": digest} for each in recorded)
    assert not is_reused(fresh=True)
    assert is_reused()


def test_a_lost_or_altered_file_is_written_again(is_reused, tmp_path):
    table, chunk = tmp_path / "out/performance.csv", next(tmp_path.glob("out/*/*/*/ssb/c.*"))
    whole = {file: file.read_bytes() for file in (table, chunk)}
    for harm in (table.unlink, lambda: chunk.write_bytes(whole[chunk][::-1])):
        harm()
        assert not is_reused()
        assert {file: file.read_bytes() for file in whole} == whole


def test_users_code_is_always_tried_again(is_reused):
    assert not any(is_reused(procedures=["own"]) for _ in range(2))


def test_a_run_without_its_report_does_not_stand_for_one_with_it(is_reused, tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(studies.files, "write_run", lambda _, report: asked.append(report))
    mse.run(tmp_path, tmp_path / "out", procedures=["fixed"], workers=1)
    assert asked == [True]
