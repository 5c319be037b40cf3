import contextlib
import hashlib
import io
import json
import re
import shutil
import subprocess
import sys
import warnings
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import mse
from mse.cli import display, main, run_display
from mse.core.rounding import with_error
from mse.study.templates import copy_study
from mse.views.figures import registry
from operating_models.abc.kind import AbcModel
from tests.plain_demo import replace_study

SMALL = [
    "replicates=12",
    "operating_models.reference.sampling={draws=16, chains=2, warmup=100, sweeps=40}",
    *(f"procedures.{name}.tune=false" for name in ("constant-catch", "index-rule", "bdm-skipjack")),
]
OWN_CODE = """
def sometimes(data):
    print("fitting")
    return None if data.tac_year == 2027 else {"index": 1.0}

def broken(data):
    return 1 / 0
"""
ODD_NAME = "=1+1 [red]../été $x^$"
EXTRAS = [
    'operating_models."../poor"={inherits="reference", future={recruitment_mean=-0.5}}',
    f'procedures."{ODD_NAME}".rule={{kind="index-target", target=1.0}}',
    f'procedures."{ODD_NAME}".estimator={{kind="python", file="own.py", function="sometimes"}}',
]


def command(*arguments, changes=()):
    flags = [part for change in changes for part in ("--set", change)]
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as stop,
    ):
        main([*map(str, arguments), *flags])
    return SimpleNamespace(status=stop.value.code, out=out.getvalue(), err=err.getvalue())


@pytest.fixture(scope="module", autouse=True)
def empty_figures_and_reports():
    """These tests ask only which files are written. Others look at what is in them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", lambda _, path, **__: path.touch())
        patch.setattr("mse.views.report.run.write_run_report", lambda _, path, *__: path.touch())
        patch.setattr("mse.views.report.run.prepared_page", lambda _: None)
        for makers in (registry.MODEL_FIGURES, registry.RUN_FIGURES):
            for kind in makers:
                patch.setitem(makers, kind, lambda *_: Figure())
        yield


@pytest.fixture
def study(tmp_path):
    assert command("new", tmp_path / "study").status == 0
    replace_study(tmp_path / "study")
    return tmp_path / "study"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """One small run of the demo, with a variant and a user's estimator under awkward names."""
    folder = tmp_path_factory.mktemp("demo")
    copy_study("demo", folder)
    replace_study(folder)
    (folder / "own.py").write_text(OWN_CODE)
    flags = ["--out", folder / "out", "--workers", 2, "--json"]
    run = command("run", folder / "study.toml", *flags, changes=SMALL + EXTRAS)
    assert run.status == 0, run.err
    return SimpleNamespace(folder=folder, run=run, results=mse.open_results(folder / "out"))


def test_json_csv_and_store_hold_the_same_table(demo):
    printed = pd.DataFrame(json.loads(demo.run.out))
    columns = ["operating_model", "procedure", "period", "statistic", "value", "se"]
    assert list(printed.columns[:6]) == columns
    pd.testing.assert_frame_equal(printed, demo.results.performance, check_exact=True)
    saved = pd.read_csv(demo.folder / "out/performance.csv")
    pd.testing.assert_frame_equal(saved, printed.replace(ODD_NAME, "'" + ODD_NAME))


def test_each_row_summarises_its_own_projection(demo):
    rows = demo.results.performance.query("statistic == 'mean_catch'")
    assert len(rows) == 2 * 4 * len(demo.results.study["periods"])
    for row in rows.itertuples():
        years = slice(*demo.results.study["periods"][row.period])
        catch = demo.results.projection(row.operating_model, row.procedure)["catch"]
        assert row.value == pytest.approx(catch.sel(year=years).values.mean())


def test_xarray_alone_reads_the_store_and_its_provenance(demo):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tree = xr.open_datatree(demo.folder / "out/results.zarr")
    assert (tree.attrs["format_version"], tree.attrs["seed"]) == (2, demo.results.study["seed"])
    assert tree.attrs["versions"]["xarray"] == xr.__version__
    for name in ("own.py", "simulated_catch.csv"):
        content = (demo.folder / name).read_bytes()
        assert tree.attrs["input_hashes"][name] == hashlib.sha256(content).hexdigest()
    variant = mse.Study.model_validate_json(tree.attrs["study"]).operating_models["../poor"]
    assert (variant.future.recruitment_mean, variant.sampling.draws) == (-0.5, 16)


def test_warnings_and_notes_are_shown_and_stored(demo):
    (failed,) = [text for text in demo.results.warnings if "the last TAC was kept" in text]
    models = len(demo.results.study["operating_models"])
    assert failed.startswith(f"{ODD_NAME}: in {12 * models} of")
    assert any("NOT CONVERGED" in text for text in demo.results.warnings)
    assert any("assumed" in text for text in demo.results.notes)
    assert all(text in demo.run.err for text in demo.results.warnings + demo.results.notes)


def test_a_variant_of_the_future_shares_its_conditioning(demo):
    base, poor = (demo.results.history(name) for name in ("reference", "../poor"))
    xr.testing.assert_identical(base["ssb"], poor["ssb"])
    assert (poor["recruitment_mean"] < base["recruitment_mean"]).all()
    assert "(reference)" in demo.run.err and "(../poor)" not in demo.run.err


def test_a_rerun_of_a_part_on_one_worker_gives_the_same_bits_and_leaves_no_stale_file(
    demo, tmp_path
):
    shutil.copytree(demo.folder / "out", tmp_path / "out")
    (tmp_path / "out/minutes.txt").write_text("mine")
    mse.write_report(tmp_path / "out", every_model=True)
    assert len(list((tmp_path / "out/figures").glob("ssb-*.png"))) == 2
    study = mse.load_study(demo.folder, SMALL)
    again = mse.run(study, tmp_path / "out", workers=1, batch_size=5, progress=False)
    for name in study.procedures:
        expected = demo.results.projection("reference", name)
        xr.testing.assert_identical(again.projection("reference", name), expected)
    figures = sorted(file.name for file in (tmp_path / "out/figures").glob("*.png"))
    assert "ssb-reference.png" in figures and "robustness.png" not in figures
    assert not any("poor" in name for name in figures)
    assert (tmp_path / "out/minutes.txt").read_text() == "mine"


@pytest.mark.parametrize("width", [80, 100])
def test_the_printed_table_fits_the_screen_and_cuts_no_number(demo, width, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", str(width))
    table = demo.results.performance
    display.print_performance(table, demo.results.study["periods"])
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) <= width
    assert ODD_NAME in text
    assert all(with_error(row.value, row.se) in text for row in table.itertuples())


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (38123.4, 251.2, "38,123 ± 251"),
        (0.61234, 0.01544, "0.612 ± 0.015"),
        (0.0002, 0.0001, "2.0e-04 ± 1e-04"),
        (38000.0, 1e-12, "38,000"),
        (2e-17, 1e-17, "0"),
        (float("nan"), float("nan"), "-"),
    ],
)
def test_a_value_is_rounded_as_its_error_allows(value, error, text):
    assert with_error(value, error) == text


def test_condition_gives_the_draws_that_run_used_and_replaces_only_its_own_files(demo, study):
    out = study / "out"
    shutil.copytree(demo.folder / "out", out)
    before = {file.name for file in (out / "figures").iterdir()}
    shorter = "last_fitted_year=2018, status_priors.recent.years=2018"
    earlier = f'operating_models."../old"={{inherits="reference", {shorter}}}'
    flags = ["--out", out, "--model", "../old"]
    done = command("condition", study, *flags, changes=[*SMALL, earlier])
    assert done.status == 0, done.err
    assert len(list(out.glob("figures/update-old-*"))) == 2

    done = command("condition", study, "--out", out, changes=SMALL)
    kinds = ("indices", "lengths", "selectivity", "priors", "status", "traces")
    added = {f"{kind}-reference.{suffix}" for kind in kinds for suffix in ("png", "pdf")}
    assert {file.name for file in (out / "figures").iterdir()} == before | added
    assert re.search(r"depletion +2020 +0\.\d+", done.out) and "WARNING" in done.out
    expected = demo.results.conditioning.query("operating_model == 'reference'")
    pd.testing.assert_frame_equal(
        mse.open_results(out / "conditioning.zarr").conditioning, expected
    )


def test_run_writes_the_conditioning_table(demo):
    saved = pd.read_csv(demo.folder / "out/conditioning.csv")
    assert saved["median"].tolist() == pytest.approx(demo.results.conditioning["median"].tolist())


@pytest.mark.parametrize(
    ("verb", "name"), [("condition", "status-reference.png"), ("run", "ssb-new.pdf")]
)
def test_a_store_does_not_vouch_for_figures_that_are_not_its_own(demo, study, verb, name):
    shutil.copytree(demo.folder / "out", study / "out")
    (study / "out/figures" / name).write_text("mine")
    new = 'operating_models.new={inherits="reference"}'
    done = command(verb, study, "--out", study / "out", changes=[*SMALL, new])
    assert done.status == 2 and name in done.err
    assert (study / "out/figures" / name).read_text() == "mine"


def test_check_shows_which_data_set_which_tac(study):
    changes = ["management.first_year=2025", "management.data_lag=2", "management.management_lag=1"]
    first = json.loads(command("check", study, "--json", changes=changes).out)[0]
    assert (first["catch_through"], first["decision_year"], first["tac_from"]) == (2022, 2024, 2025)


def test_check_says_what_it_read_and_a_run_does_not(study, demo):
    assert (
        "Read the catch of 2000–2020, in 4 seasons a year, for 3 fleets (LL1, LL2, PS); "
        "and the index LL1."
    ) in command("check", study).out
    assert not any("Read the catch" in text for text in demo.results.notes)


def test_an_error_in_a_users_function_exits_with_1_and_their_traceback(study):
    (study / "own.py").write_text(OWN_CODE)
    rule = 'procedures.own.rule={kind="python", file="own.py", function="broken"}'
    done = command("run", study, "--out", study / "out", changes=[*SMALL, rule])
    assert done.status == 1
    assert "return 1 / 0" in done.err and "replicate 0" in done.err
    assert [each.name for each in (study / "out").iterdir()] == [".mse-cache"]


def refused(study, monkeypatch, *flags):
    monkeypatch.setattr(AbcModel, "condition", lambda *_: pytest.fail("work started"))
    done = command("run", study, "--out", study / "out", *flags)
    assert (done.status, done.out) == (2, "")
    return done.err


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (",year,", ",when,", "year"),
        (r"(?m)^(\d,2005,.*,)[\d.]+$", r"\g<1>-5", "-5"),
        (r"(?m)^\d,2005,.*\n", "", "2005"),
    ],
    ids=["missing column", "negative catch", "gap in the years"],
)
def test_a_bad_table_is_refused_before_any_work(study, monkeypatch, pattern, replacement, message):
    file = study / "simulated_catch.csv"
    file.write_text(re.sub(pattern, replacement, file.read_text()))
    error = refused(study, monkeypatch)
    assert file.name in error and message in error


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("operating_models.reference.tables.catch=absent.csv", "absent.csv"),
        ("replicats=5", "Did you mean 'replicates'?"),
        ("management.data_lag=40", "study.toml: management.data_lag"),
        ("management.first_year=2010", "study.toml: management.first_year"),
        ("periods.late=[2050, 2090]", "study.toml: periods.late"),
        ("procedures.index-rule.estimator.index=nope", "study.toml: procedures.index-rule"),
        ('procedures.own.rule={kind="python", file="no.py", function="f"}', "no.py"),
        ('operating_models.reference.indices=["nope"]', "study.toml: operating_models.reference"),
        ("operating_models.reference.future.share_years=[1900, 1901]", "share_years"),
        ("procedures={}", "there are none"),
    ],
)
def test_a_bad_setting_is_refused_before_any_work(study, monkeypatch, change, message):
    assert message in refused(study, monkeypatch, "--set", change)
    assert not (study / "out").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--procedure", "index-rul"], "Did you mean 'index-rule'?"),
        (["--model", "refrence"], "Did you mean 'reference'?"),
        (["--data", "absent"], "no such data folder"),
        (["--workers", "0"], "--workers"),
    ],
)
def test_a_bad_flag_is_refused_before_any_work(study, monkeypatch, flags, message):
    assert message in refused(study, monkeypatch, *flags)


@pytest.mark.parametrize(
    "name",
    [
        "out",
        "out/report.html",
        "out/performance.csv",
        "out/conditioning.csv",
        "out/results.zarr/mine.txt",
    ],
)
def test_what_is_not_ours_is_never_replaced(study, monkeypatch, name):
    (study / name).parent.mkdir(parents=True, exist_ok=True)
    (study / name).write_text("mine")
    assert "another folder" in refused(study, monkeypatch)
    assert (study / name).read_text() == "mine"


def test_new_never_overwrites(tmp_path):
    (tmp_path / "study.toml").write_text("mine")
    assert command("new", tmp_path).status == 2
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_help_imports_nothing_heavy():
    arguments = [sys.executable, "-X", "importtime", "-m", "mse", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and "condition" in done.stdout
    assert not imported & {"numpy", "pydantic", "dask"}


def test_every_public_name_resolves():
    names = [getattr(mse, name).__name__.removeprefix("mse.") for name in mse.__all__]
    assert names == mse.__all__


def test_an_unreachable_target_fails_the_command_and_keeps_the_other_results(study):
    tune = '{parameter="rule.catch", statistic="mean_catch", target=[30000, 9e6], period="short"}'
    changes = [*SMALL, f"procedures.constant-catch.tune={tune}"]
    flags = ("--out", study / "out", "--procedure", "constant-catch", "--json")
    for verb in ("tune", "run"):
        result = command(verb, study, *flags, changes=changes)
        assert result.status == 1
        assert "Error: constant-catch-9e+06 CANNOT REACH" in result.err
        assert {row["procedure"] for row in json.loads(result.out)} == {"constant-catch-30000"}
    results = mse.open_results(study / "out")
    tested = results.procedures["constant-catch-30000"]["rule"]["catch"]
    assert (
        tested
        == pd.read_csv(study / "out/tuning.csv")["value"][0]
        == pytest.approx(30000, rel=0.01)
    )
    assert any("CANNOT REACH" in warning for warning in results.warnings)


@pytest.mark.parametrize("warnings", [0, 3, 80])
def test_a_run_fits_one_screen_with_its_warnings_first(demo, capsys, monkeypatch, warnings):
    texts = [f"Problem {n} is here. {'It has a long explanation. ' * 9}" for n in range(warnings)]
    monkeypatch.setattr(run_display, "shown_warnings", lambda _: texts)
    run_display.print_screen(demo.results)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) <= 55 and "--verbose" in lines[-1]
    assert lines[0].startswith("WARNING: Problem 0") == (warnings > 0)
    assert any(f"all {warnings} warnings" in line for line in lines) == (warnings == 80)
    rows = demo.results.performance.set_index(
        ["operating_model", "procedure", "period", "statistic"]
    )
    catch = rows.loc[("reference", "index-rule", "long", "mean_catch"), "value"]
    assert any(line.startswith("index-rule") and f"{catch:,.0f}" in line for line in lines)


@pytest.mark.parametrize("width", [80, 100])
def test_a_run_fits_a_narrow_screen_and_breaks_no_heading(demo, capsys, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    run_display.print_screen(demo.results)
    text = capsys.readouterr().out
    assert display.height(text) <= 55 and "P(>limit)" in text and "2044-2053" in text


def test_indices_with_the_same_lag_share_a_column_of_the_schedule(capsys):
    schedule = pd.DataFrame({"catch_through": [2020], "a_through": 2019, "b_through": 2019})
    display.print_schedule(schedule)
    assert "indices_through" in capsys.readouterr().out
    display.print_schedule(schedule.assign(b_through=2018))
    assert "b_through" in capsys.readouterr().out


def test_a_missing_index_names_the_model_and_the_fix(study):
    cpue = (study / "simulated_cpue.csv").read_text()
    (study / "other.csv").write_text(cpue.replace("LL1", "LL2"))
    other = (
        'operating_models.other={inherits="reference", indices=["LL2"], tables.indices="other.csv"}'
    )
    done = command("check", study, changes=[other])
    assert done.status == 2
    assert "model 'other' lacks" in done.err and 'index_aliases = { LL1 = "LL2" }' in done.err
