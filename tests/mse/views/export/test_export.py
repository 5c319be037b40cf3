import json
import os
import re
import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from markdown_it import MarkdownIt

import mse
from mse.cli import main
from mse.compute.workers import Workers
from mse.simulation.performance import performance_table
from mse.simulation.statistics.settings import StatisticSettings
from mse.stages.project import Projector
from mse.store.layout import safe_name
from mse.store.output_folder import drafting
from mse.views import run_files as outputs
from mse.views.export import selection, tidy
from tests.toy_model import toy_model

ACCENTED = "Thon germon été"
NAMES = [ACCENTED, "<script>alert(1)</script>", "=1+1", "$x^$", "a|b"]
WARNING = "<b>a|b</b> has *not* converged."
FORMATS = ["csv", "flr", "netcdf", "markdown", "xlsx"]
MANAGEMENT = mse.Management(first_year=2023, last_year=2028, every=3)
INDEX_RULE = {
    "estimator": {"kind": "index", "index": "cpue"},
    "rule": {"kind": "index-target", "target": 0.7},
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    out, model = tmp_path_factory.mktemp("run"), toy_model()
    model.tree["observed_index"].values[0, 1] = np.nan
    procedures = {name: mse.Procedure(rule={"kind": "constant", "catch": 9000}) for name in NAMES}
    procedures[ACCENTED] = mse.Procedure(**INDEX_RULE)
    custom = {"own": {"function": "missing.py:own"}}
    study = {"seed": 4, "replicates": 7, "operating_models": {"toy": {}}}
    study |= {"periods": {"all": [2023, 2028]}, "statistics": {"custom": custom}}
    study |= {"management": {"first_year": 2023, "last_year": 2028}}
    with drafting(out, "results.zarr") as draft:
        store = draft.store
        store.write_model("toy", model.tree)
        projector = Projector(MANAGEMENT, 4, 7, Workers(1), draft.cache, None)
        projector.project_to_store(store, "toy", model, "toy", procedures)
        tables = {
            ("toy", name): performance_table(
                store.projections("toy")[name],
                model.dataset,
                {"all": (2023, 2028)},
                StatisticSettings(),
            )
            for name in NAMES
        }
        table = pd.concat(tables, names=["operating_model", "procedure", None])
        store.write_table("performance", table.reset_index(level=[0, 1]))
        store.write_table("conditioning", pd.DataFrame({"quantity": ["msy"], "year": [np.nan]}))
        store.finish(
            {
                "study": json.dumps(study),
                "procedures": json.dumps(dict.fromkeys(NAMES)),
                "warnings": [WARNING],
                "notes": [],
                "versions": {"fisheries-mse": "0.1.0"},
            }
        )
    return mse.open_results(out)


@pytest.fixture(scope="module")
def folder(results):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(selection, "BLOCK", 4)  # so that blocks must be joined
        return results.export(formats=FORMATS)


def read(path):
    # Python's own parser of decimals is exact, whatever the version of pandas.
    numbers = ["ssb", "tac", "fleet_catch", "estimate", "depletion", "value", "data"]
    exact = dict.fromkeys(numbers, lambda text: np.nan if text == "NA" else float(text))
    return pd.read_csv(path, converters=exact)


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_csv_holds_the_stores_own_bits(results, folder):
    assert folder == results.path.resolve().parent / "export"
    stored = results.projection("toy", ACCENTED)
    for file, keys, name in [
        ("projections", ["replicate", "year"], "ssb"),
        ("projections", ["replicate", "year"], "tac"),
        ("fleet_catch", ["replicate", "year", "fleet"], "fleet_catch"),
        ("estimates", ["replicate", "decision", "quantity"], "estimate"),
        ("decisions", ["replicate", "decision"], "failed"),
    ]:
        table = read(folder / f"{file}.csv").query("procedure == @ACCENTED")
        expected = stored[name].to_dataframe().reset_index()
        assert len(table) > 0
        for column in (*keys, name):
            np.testing.assert_array_equal(table[column], expected[column])
    history, model = read(folder / "history.csv"), toy_model().dataset
    np.testing.assert_array_equal(history["draw"], np.repeat(np.arange(20), 20))
    np.testing.assert_array_equal(history["depletion"], (model.ssb / model.ssb0).values.ravel())
    performance = read(folder / "performance.csv")
    np.testing.assert_array_equal(performance["value"], results.performance["value"])
    assert set(performance["procedure"]) == set(NAMES) - {"=1+1"} | {"'=1+1"}


def test_flr_files_have_the_columns_of_a_quant(results, folder):
    table = read(folder / "flr/toy" / safe_name(ACCENTED) / "fleet_catch.csv")
    assert list(table) == ["quant", "year", "unit", "season", "area", "iter", "data"]
    seine = table.query("quant == 'seine'").pivot(index="iter", columns="year", values="data")
    assert seine.index.tolist() == list(range(1, 8))
    np.testing.assert_array_equal(seine, results.projection("toy", ACCENTED).fleet_catch[:, :, 1])


def test_netcdf_equals_the_store(results, folder):
    path = folder / f"netcdf/projections/toy/{safe_name(ACCENTED)}.nc"
    with xr.open_dataset(path, engine="h5netcdf") as found:
        for name, variable in results.projection("toy", ACCENTED).variables.items():
            assert found[name].dims == variable.dims
            assert found[name].values.tolist() == variable.values.tolist()
        assert (found.attrs["procedure"], found["ssb"].attrs["units"]) == (ACCENTED, "t")
        assert json.loads(found.attrs["warnings"]) == [WARNING]


def test_the_workbook_has_text_and_every_digit(results, folder):
    book = openpyxl.load_workbook(folder / "performance.xlsx")
    assert book.active["A2"].value == WARNING
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    headings, *rows = book["Performance"].values
    assert list(headings[3:]) == NAMES
    expected = results.performance.query("procedure == @ACCENTED")
    assert [row[2] for row in rows] == expected["statistic"].tolist()
    np.testing.assert_array_equal(np.array([row[3] for row in rows], float), expected["value"])


def test_markdown_renders_names_as_text(folder):
    tokens = MarkdownIt().enable("table").parse((folder / "performance.md").read_text("utf-8"))
    inline = [token.children for token in tokens if token.type == "inline"]
    assert {part.type for parts in inline for part in parts} == {"text"}
    texts = ["".join(part.content for part in parts) for parts in inline]
    start = texts.index("statistic")
    assert texts[start + 1 : start + 6] == NAMES
    assert texts.index(WARNING) < start


def test_file_names_are_plain(folder):
    assert all(re.fullmatch(r"[\w.-]+", each.name, re.ASCII) for each in folder.rglob("*"))


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
def test_r_reads_the_files_as_they_are(results, folder, tmp_path, locale):
    outputs.write_table(results.performance, tmp_path / "performance.csv")
    (tmp_path / "read.R").write_text("""
        at <- function(name) read.csv(file.path(commandArgs(TRUE), name))
        for (table in list(read.csv("performance.csv"), at("performance.csv"))) {
          stopifnot(names(table)[1] == "operating_model", is.double(table$value))
          writeBin(charToRaw(table$procedure[1]), "name")
        }
        stopifnot(is.logical(at("decisions.csv")$failed))
        stopifnot(identical(which(is.na(at("history_indices.csv")$observed_index)), 2L))
        writeBin(at("projections.csv")$ssb, "ssb")
    """)
    environment = os.environ | {"LC_ALL": locale}
    subprocess.run(["Rscript", "read.R", folder], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "name").read_text("utf-8") == ACCENTED
    stored = np.ravel([results.projection("toy", name)["ssb"].values for name in NAMES])
    # R's own parser of decimals is not always correctly rounded.
    np.testing.assert_array_max_ulp(np.fromfile(tmp_path / "ssb"), stored, 1)


def test_an_export_replaces_an_earlier_one_whole_or_not_at_all(results, tmp_path, monkeypatch):
    out = results.export(tmp_path / "out", formats="markdown")
    before = contents(tmp_path)

    def full_disk(*_):
        raise OSError("disk full")

    monkeypatch.setattr(tidy, "_write_history", full_disk)
    with pytest.raises(OSError, match="disk full"):
        results.export(out)
    assert contents(tmp_path) == before
    results.export(out, formats=["xlsx"])
    names = {file.name for file in contents(tmp_path)}
    assert names == {"performance.xlsx", "README.txt", ".mse-export.json"}


@pytest.mark.parametrize("name", ["performance.md", "mine.R"])
def test_a_users_file_is_never_replaced(results, tmp_path, name):
    out = results.export(tmp_path / "out", formats=["markdown"])
    (out / name).write_text("mine")
    before = contents(tmp_path)
    for target in (out, tmp_path, out / name, results.path / "inside"):
        with pytest.raises(mse.InputError, match="--out"):
            results.export(target)
    assert contents(tmp_path) == before


def test_the_command_exports_a_part_and_names_a_slip(results, tmp_path, capsys):
    def status(*flags):
        with pytest.raises(SystemExit) as stop:
            main(["export", str(results.path), "--out", str(tmp_path / "out"), *flags])
        return stop.value.code

    assert status("--format", "xslx") == 2
    assert "xlsx" in capsys.readouterr().err
    assert status("--procedure", "a|b") == 0
    assert WARNING in capsys.readouterr().out
    for name in ("projections", "performance"):
        assert set(read(tmp_path / f"out/{name}.csv")["procedure"]) == {"a|b"}


def test_a_notebook_shows_results_escaped_with_warnings_first(results):
    page = results._repr_html_()
    assert "<script>" not in page
    assert page.index("&lt;b&gt;a|b") < page.index("<table") < page.index("&lt;script&gt;")
    assert repr(results).index(WARNING) < repr(results).index("p_green")
    assert "9,000" in repr(results).splitlines()[-1]


def test_simulated_data_are_declared_wherever_results_are_shown(results, tmp_path):
    assert "SIMULATED" not in repr(results)
    tree = results.tree.copy()
    tree.attrs["study"] = json.dumps(results.study | {"simulated": True})
    simulated = mse.Results(results.path, tree)
    formats = ["markdown", "xlsx", "netcdf"]
    out = simulated.export(tmp_path / "out", formats=formats, procedures=[ACCENTED])
    texts = [(out / name).read_text(encoding="utf-8") for name in ("README.txt", "performance.md")]
    texts.append(pd.read_excel(out / "performance.xlsx").iloc[0, 0])
    with xr.open_dataset(out / "netcdf/history/toy.nc", engine="h5netcdf") as history:
        texts.append(history.attrs["warnings"])
    for text in (*texts, repr(simulated), simulated._repr_html_()):
        assert "SIMULATED" in text
