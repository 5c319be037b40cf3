import re
import shutil

import pandas as pd
import pytest
from filelock import FileLock

import mse
from mse.core.rounding import percent
from mse.store.layout import read_attributes
from mse.views.report.tables import estimate, shades

STATUS = "year,ssb_ssbmsy,f_fmsy\n2019,1.3,0.7\n2020,0.8,0.6\n"


@pytest.fixture
def out(reported, tmp_path, monkeypatch):
    """A copy of the reported run, in which no figure is drawn again."""
    monkeypatch.setattr("mse.views.figures.registry.save_result_figures", lambda *_: {})
    monkeypatch.setattr("mse.views.figures.style.save", lambda *_: [])
    monkeypatch.setattr("mse.views.report.run.conditioning_sections", lambda _: [])
    return shutil.copytree(reported.out, tmp_path / "out", ignore=shutil.ignore_patterns(".mse-*"))


def test_a_report_adds_its_files_to_a_run_that_had_none(reported):
    assert not reported.before & {"report.html", "figures"}
    listed = read_attributes(reported.results.path)["files"]
    assert {"report.html", "performance.csv", "figures/ssb-base.pdf"} <= set(listed)
    assert all((reported.out / name).is_file() for name in listed)


def test_a_report_leaves_the_store_as_it_was(out):
    def contents():
        files = (out / "results.zarr").glob("*/**/*")
        return {file: file.read_bytes() for file in files if file.is_file()}

    before = contents()
    mse.write_report(out / "results.zarr")
    assert contents() == before


def test_a_page_that_is_not_ours_is_kept(out, tmp_path):
    store = (out / "results.zarr").rename(tmp_path / "results.zarr")
    metadata = store / "zarr.json"
    metadata.write_text(metadata.read_text().replace('"report.html"', '"other.html"'))
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(mse.InputError, match=r"report\.html exists"):
        mse.write_report(tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_report_is_refused_while_another_command_writes(out):
    (out / ".mse-cache").mkdir()
    (out / ".mse-cache/format.json").touch()
    with FileLock(out / ".mse-cache/lock"), pytest.raises(mse.InputError, match="still writing"):
        mse.write_report(out)


def test_kobe_advice_takes_another_name_beside_a_run(out, tmp_path):
    (tmp_path / "status.csv").write_text(STATUS)
    advice, before = mse.kobe(tmp_path / "status.csv"), (out / "report.html").read_bytes()
    for folder in (out, tmp_path / "alone", tmp_path / "alone"):
        advice.save(folder)
    assert (out / "report.html").read_bytes() == before
    assert [file.name for file in tmp_path.glob("alone/*.html")] == ["report.html"]
    text = (out / "kobe-report.html").read_text(encoding="utf-8")
    assert "spawning biomass in 2020 is 0.8 times" in text and "in 2020 was 0.6 times" in text


def test_the_report_of_a_fit_quotes_its_table(out, reported):
    from operating_models.production.model import BiomassModel

    fit = mse.Assessment(BiomassModel(reported.results.tree["operating_models/base"]).assessment())
    fit.save(out)
    text = (out / "fit-report.html").read_text(encoding="utf-8")
    quoted = re.search(r"start of 2020 at (\S+) \(95% interval (\S+) to (\S+)\)", text).groups()
    row = pd.read_csv(out / "fit.csv").query("quantity == 'ssb_ssbmsy' and year == 2020")
    expected = row[["median", "lower", "upper"]].iloc[0].tolist()
    assert list(map(float, quoted)) == pytest.approx(expected, rel=0.005)


def test_the_best_rank_is_darkest_and_ties_share_a_shade():
    values = pd.Series([3.0, 1.0, 3.0 + 1e-13, 2.0, float("nan")])
    assert shades(values, 0 * values, more_is_better=True).tolist() == [1, 0, 1, 0.5, 0]
    assert shades(values, 0 * values, more_is_better=False).tolist() == [0, 1, 0, 0.5, 0]
    assert shades(pd.Series([1.0, 1.0]), pd.Series([0.0, 0.0]), True).tolist() == [0, 0]


def test_values_within_a_standard_error_share_a_shade():
    values, errors = pd.Series([0.600, 0.9, 0.598, 0.57]), pd.Series([0.014] * 4)
    assert shades(values, errors, more_is_better=True).tolist() == [0.5, 1, 0.5, 0]
    assert shades(pd.Series([1, 0.995]), pd.Series([0, 0.005]), True).tolist() == [0, 0]
    unknown = errors * float("nan")  # as with one replicate
    assert shades(values, unknown, True).tolist() == pytest.approx([2 / 3, 1, 1 / 3, 0])
    assert shades(unknown, unknown, True).tolist() == [0] * 4


def test_a_small_risk_never_reads_as_none():
    assert [percent(p) for p in (0, 0.004, 0.5, 0.996, 1)] == ["0%", "<1%", "50%", ">99%", "100%"]
    assert [estimate(p, 0.0002).text for p in (0.9998, 0.999)] == [">0.999", "0.999"]
