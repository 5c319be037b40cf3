"""Awkward names from a study to every file, the count of those files, and rebuilt reports."""

import warnings

import pandas as pd
import pytest

import mse
from mse.cli import main
from mse.compute import workers
from mse.compute.cpus import granted_cpus
from mse.readers import kinds
from mse.views.figures.fonts import fallbacks
from tests.mse.store.cache.tiny_study import write_tiny_study

NAMES = ["statistic", "NA", "procedure", "长鳍金枪鱼"]
MORE = "".join(
    f'[procedures."{name}"]\nrule = {{ kind = "constant", catch = 50 }}\n' for name in NAMES
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = write_tiny_study(tmp_path_factory.mktemp("names"), "def rule(data): return 9", MORE)
    with pytest.raises(SystemExit, match="0"):
        main(["run", str(folder), "--out", str(folder / "out"), "--no-report", "--workers", "1"])
    return folder


def test_no_name_is_lost(folder):
    read = pd.read_csv(folder / "out/performance.csv")["procedure"].unique().tolist()
    assert read == ["own", "statistic", "'NA", "procedure", "长鳍金枪鱼"]
    results = mse.open_results(folder / "out")
    assert results.performance["procedure"].unique().tolist() == ["own", *NAMES]
    assert results.export(folder / "export", formats=["markdown", "xlsx"]).is_dir()


def test_a_chinese_name_is_drawn_in_a_font_that_has_it(folder, tmp_path):
    if not fallbacks(NAMES[-1]):
        pytest.skip("this machine has no Chinese font")
    figure = mse.open_results(folder / "out").figures()["ssb-stock"]()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        figure.savefig(tmp_path / "figure.png", dpi=30)


def test_the_count_of_files_is_foreseen_and_does_not_depend_on_batches(folder, tmp_path):
    mse.run(folder, tmp_path, workers=2, batch_size=1, progress=False, report=False)
    counts = {len(list(out.rglob("*"))) for out in (tmp_path, folder / "out")}
    assert len(counts) == 1
    assert 0.5 < mse.check(folder).attrs["cost"]["files"] / counts.pop() < 2


def test_files_are_read_by_no_more_workers_than_were_asked_for(folder, monkeypatch):
    def read(*_):
        raise KeyError(workers.Workers().count)

    monkeypatch.setattr("dask.system.cpu_count", lambda: 64)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "8")
    monkeypatch.setitem(kinds.READERS, "production", kinds.Reader(read, set()))
    for asked, expected in ((3, "3"), (None, "8"), (100, "8")):
        with pytest.raises(KeyError, match=expected):
            mse.run(folder, folder / "unused", workers=asked)
    assert granted_cpus() == 8


@pytest.mark.slow
def test_the_reports_of_a_fit_and_of_kobe_advice_are_rebuilt(folder, tmp_path):
    rows = "".join(f"m{m},{y},{1 + m / 9},0.8\n" for m in (1, 2) for y in (2019, 2020))
    (folder / "status.csv").write_text("model,year,ssb_ssbmsy,f_fmsy\n" + rows)
    mse.fit(folder / "catch.csv", r_median=0.4, r_sd=0.2, draws=50).save(tmp_path)
    mse.kobe(folder / "status.csv").save(tmp_path)
    before = {file: file.read_bytes() for file in tmp_path.glob("[a-z]*.*") if file.is_file()}
    for file in before:
        file.unlink()
    assert mse.write_report(tmp_path).name == "report.html"
    assert mse.write_report(tmp_path / "kobe.zarr").name == "kobe-report.html"
    assert [file.name for file, content in before.items() if file.read_bytes() != content] == []
