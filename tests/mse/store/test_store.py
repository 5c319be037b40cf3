import json
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from mse import InputError, Management, Procedure, open_results
from mse.compute.workers import Workers
from mse.simulation.loop import project
from mse.stages.project import Projector
from mse.store.layout import FORMAT_VERSION, open_tree, projection_node, safe_name
from mse.store.output_folder import drafting
from mse.views.csv_files import write_table
from tests.toy_model import toy_model

MANAGEMENT = Management(first_year=2023, last_year=2034, every=3)
PROCEDURES = {
    "constant": Procedure(rule={"kind": "constant", "catch": 9000}),
    "../Thon germon été": Procedure(
        estimator={"kind": "index", "index": "cpue"}, rule={"kind": "index-target", "target": 0.7}
    ),
}
REPLICATES = 11


def store_toy(path, workers=1, batch_size=None, replicates=REPLICATES, procedures=PROCEDURES):
    model = toy_model()
    with drafting(path.parent, path.name) as draft:
        draft.store.write_model("toy", model.tree)
        projector = Projector(MANAGEMENT, 4, replicates, Workers(workers), draft.cache, batch_size)
        projector.project_to_store(draft.store, "toy", model, "toy", procedures)
        draft.store.finish({})


@contextmanager
def building(path):
    with drafting(path.parent, path.name) as draft:
        yield draft.store


def assert_equals_the_loop(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain, tree = xr.open_datatree(path), open_tree(path)
    for name, procedure in PROCEDURES.items():
        expected = project(toy_model(), procedure, MANAGEMENT, 4, range(REPLICATES))
        stored = tree[projection_node("toy", name)].to_dataset()
        xr.testing.assert_identical(
            stored, expected.assign_attrs(operating_model="toy", procedure=name)
        )
        assert all(stored[each].dtype == expected[each].dtype for each in expected.data_vars)
        row = plain["projections/toy"].to_dataset().sel(procedure=name, drop=True)
        xr.testing.assert_equal(row.sel(quantity=expected["quantity"]), expected)
    xr.testing.assert_equal(plain["operating_models/toy"].to_dataset(), toy_model().dataset.copy())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("workers", "batch_size"), [(1, None), (2, 1), (2, 4)])
def test_the_store_holds_the_loops_own_bits_however_work_is_split(tmp_path, workers, batch_size):
    store_toy(tmp_path / "results.zarr", workers, batch_size)
    assert_equals_the_loop(tmp_path / "results.zarr")
    assert {each.name for each in tmp_path.iterdir()} == {".mse-cache", "results.zarr"}


@pytest.mark.slow
def test_worker_processes_of_a_users_client_write_the_same_store(tmp_path):
    from distributed import Client

    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, **options) as client:
        store_toy(tmp_path / "results.zarr", client, 4)
    assert_equals_the_loop(tmp_path / "results.zarr")


def test_old_results_outlive_a_failed_run_and_yield_to_a_whole_one(tmp_path):
    path = tmp_path / "results.zarr"
    with building(path) as store:
        store.finish({"study": "{}", "seed": 1})
    with pytest.raises(KeyboardInterrupt), building(path):
        raise KeyboardInterrupt
    assert open_results(tmp_path).tree.attrs["seed"] == 1
    with building(path) as store:
        store.finish({"study": "{}", "seed": 2})
        assert open_results(tmp_path).tree.attrs["seed"] == 1
    assert open_results(tmp_path).tree.attrs["seed"] == 2
    assert not (tmp_path / ".mse-cache/draft").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"complete": False}, "did not finish"),
        ({"format_version": FORMAT_VERSION + 1}, "Upgrade mse"),
        ({"format": "other"}, "not a store of mse results"),
    ],
)
def test_a_store_that_cannot_be_trusted_is_refused(tmp_path, change, message):
    with building(tmp_path / "results.zarr") as store:
        store.finish({})
    file = tmp_path / "results.zarr" / "zarr.json"
    metadata = json.loads(file.read_text())
    metadata["attributes"] |= change
    file.write_text(json.dumps(metadata))
    with pytest.raises(InputError, match=message):
        open_results(tmp_path)


@given(st.text(min_size=1), st.text(min_size=1))
def test_any_name_becomes_its_own_plain_file_name(one, other):
    safe = safe_name(one)
    assert safe.isascii() and safe.replace("-", "").replace("_", "").isalnum() and len(safe) <= 40
    assert (safe == safe_name(other)) == (one == other)


def test_plain_names_are_kept_unless_windows_reserves_them():
    assert [safe_name(name) for name in ("R1a", "bdm-skipjack")] == ["R1a", "bdm-skipjack"]
    assert safe_name("NUL").startswith("NUL-")


def test_a_spreadsheet_finds_no_formula_and_numbers_keep_every_digit(tmp_path):
    table = pd.DataFrame({"procedure": ["=1+1", "@a", "été, b"], "value": [-1 / 3, 2.0, np.nan]})
    write_table(table, tmp_path / "table.csv")
    read = pd.read_csv(tmp_path / "table.csv")
    assert read["procedure"].tolist() == ["'=1+1", "'@a", "été, b"]
    np.testing.assert_allclose(read["value"], table["value"], rtol=1e-15)
