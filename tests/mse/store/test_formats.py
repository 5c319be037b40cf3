"""What a released version stored must open, whole, in every later one."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.store.layout import FORMAT_VERSION, open_tree
from tests.mse.store.formats.make import write_stores

FORMATS = Path(__file__).with_name("formats")


@pytest.fixture(
    scope="module", params=sorted(FORMATS.glob("*.zip")), ids=lambda archive: archive.stem
)
def stored(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("format")
    with zipfile.ZipFile(request.param) as archive:
        archive.extractall(folder)
    return folder


def test_every_format_has_its_archive():
    assert len(list(FORMATS.glob("*.zip"))) == FORMAT_VERSION


def test_every_table_reads_as_it_was_written(stored):
    found = {name: mse.open_results(stored / name).performance for name in ("run", "grid")}
    found |= {
        "fit": mse.open_fit(stored / "fit").summary,
        "kobe": mse.open_kobe(stored / "kobe").status,
    }
    for name, text in json.loads((stored / "expected.json").read_text()).items():
        expected, table = (
            pd.read_json(io.StringIO(each))
            for each in (text, found[name].to_json(double_precision=15))
        )
        pd.testing.assert_frame_equal(table[expected.columns], expected)


def test_a_run_opens_whole_and_can_be_worked_with(stored):
    results = mse.open_results(stored / "run")
    results.tree.load()
    assert results.procedures["constant"]["rule"]["catch"] == pytest.approx(30_000, rel=0.01)
    assert len(results.tuning) == len(results.sweeps["point"].unique()) == 2
    assert results.posterior("abc")["posterior"].sizes["chain"] == 2
    catch = results.projection("production", "Thon été")["catch"].sel(year=slice(2022, None))
    row = "operating_model == 'production' and statistic == 'mean_catch'"
    means = results.performance.query(row).set_index("procedure")["value"]
    assert catch.mean() == pytest.approx(means["Thon été"])
    difference = results.compare("constant", "Thon été").query(row)["difference"]
    np.testing.assert_allclose(difference, means["constant"] - means["Thon été"])
    assert set(mse.open_results(stored / "grid").performance_by("M")["level"]) <= {"0.3", "0.4"}
    assert len(mse.open_fit(stored / "fit").risk([20_000], years=2))


def stored_names(folder):
    """Every node, every variable with its dimensions, and every attribute of a node."""
    for store in folder.glob("*/*.zarr"):
        for node in open_tree(store).subtree:
            place = f"{store.relative_to(folder).as_posix()}{node.path}"
            yield from ((place, key) for key in (None, *node.attrs))
            yield from ((f"{place}/{name}", each.dims) for name, each in node.variables.items())


def test_new_stores_keep_every_stored_name(stored, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_stores()
    assert not set(stored_names(stored)) - set(stored_names(tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run", "grid"])
def test_a_run_gives_its_report_figures_and_exports(stored, name):
    mse.write_report(stored / name, every_model=True)
    results = mse.open_results(stored / name)
    assert "constant" in (stored / name / "report.html").read_text(encoding="utf-8")
    assert all(make().axes for make in results.figures().values())
    assert any(results.export(formats=["csv", "flr", "netcdf", "xlsx", "markdown"]).rglob("*.nc"))
