import pandas as pd
import pytest

import mse
from mse.store.cache.uses import RECENT_RUNS
from mse.store.output_folder import drafting, kept_work
from tests.mse.store.test_succession import hold_open


def run(out, number, store="results.zarr"):
    """The files of the work that is then kept."""
    with drafting(out, store) as draft:
        draft.store.write_table("table", pd.DataFrame({"number": [number]}))
        draft.store.finish({"fingerprints": {"stock": "same"}})
    return set(out.glob(".mse-cache/groups/*"))


def test_only_the_work_of_recent_runs_and_of_standing_results_is_kept(tmp_path):
    standing = run(tmp_path, 0, "conditioning.zarr")
    first = run(tmp_path, 1) - standing
    for _ in range(RECENT_RUNS + 1):
        assert first < run(tmp_path, 2)
    for number in range(3, 7):
        kept = run(tmp_path, number)
    assert standing < kept and not first & kept and len(kept) == RECENT_RUNS + 1


def test_kept_work_that_is_open_is_pruned_later_and_never_passes_as_cleared(tmp_path, monkeypatch):
    (file,) = run(tmp_path, 0)
    with monkeypatch.context() as patch:
        hold_open(patch, file)
        for number in range(1, RECENT_RUNS + 2):
            assert file in run(tmp_path, number)
        with pytest.raises(mse.InputError, match=file.name):
            kept_work(tmp_path, clear=True)
    assert file not in run(tmp_path, 9)
