import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from mse.core.errors import InputError
from mse.readers.ss3.runs import find_runs, read_runs
from mse.readers.ss3.status import read_status
from tests.mse.readers.ss3.ss3_files import F_BASES, Run

RATIOS = ["ssb_ssbmsy", "f_fmsy"]
ERRORS = ["ssb_ssbmsy_se", "f_fmsy_se", "correlation"]


def assert_right(status, run, names=(*RATIOS, *ERRORS)):
    assert status["year"].values.tolist() == run.years
    assert status.attrs["final_year"] == run.final_year
    for name in names:
        expected = [run.status(year)[name] for year in run.years]
        np.testing.assert_allclose(status[name], expected, rtol=5e-5, err_msg=name)


def warned(status, text):
    return any(text in warning for warning in status.attrs["warnings"])


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("old", "f_basis", "suffix"), list(itertools.product([False, True], F_BASES, ["", ";log"]))
)
def test_every_basis_of_f_gives_the_same_status(tmp_path, old, f_basis, suffix):
    run = Run(old=old, f_basis=f_basis, f_suffix=suffix)
    status = read_status(run.write(tmp_path))
    assert_right(status, run)
    assert status.attrs["warnings"] == []
    assert status["catch"].values.tolist() == list(run.catch)
    assert [status[name] for name in ("ssb0", "ssb_msy", "msy", "f_msy")] == [1e4, 3e3, 1100, 0.25]


@pytest.mark.parametrize("basis", ["B_MSY", "Virgin_Biomass", "StartYr_Biomass"])
@pytest.mark.parametrize(("percent", "suffix"), [(40, ""), (100, ";log"), (100.5, "")])
def test_every_basis_of_bratio_gives_the_same_status(tmp_path, basis, percent, suffix):
    run = Run(b_basis=basis, b_percent=percent, b_suffix=suffix)
    assert_right(read_status(run.write(tmp_path)), run)


def test_trailing_means_are_undone_for_biomass_and_named_for_f(tmp_path):
    run = Run(f_suffix=";multi:3", b_suffix=";multi:3")
    edit(run.write(tmp_path) / "Report.sso", "Bratio_2004 1.66667", "Bratio_2004 2.16667")
    status = read_status(tmp_path)
    assert_right(status, run)
    assert warned(status, "trailing mean over 3 years")


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(("packed", "case"), [(False, str.upper), (True, str.lower)])
def test_how_the_files_were_copied_makes_no_difference(tmp_path, line_end, packed, case):
    assert_right(
        read_status(Run().write(tmp_path, packed=packed, line_end=line_end, case=case)), Run()
    )


def test_without_a_hessian_errors_are_unknown_and_not_zero(tmp_path):
    run = Run(hessian=False, gradient=0.2)
    status = read_status(run.write(tmp_path))
    assert_right(status, run, RATIOS)
    assert status[["ssb_se", *ERRORS]].to_array().isnull().all()
    assert warned(status, "no Hessian") and warned(status, "gradient is 0.2")


def test_the_correlations_of_another_run_are_not_used(tmp_path):
    edit(Run().write(tmp_path) / "covar.sso", "09:00:00", "08:00:00")
    status = read_status(tmp_path)
    assert status["correlation"].isnull().all() and warned(status, "another run")
    assert_right(status, Run(), ["f_fmsy_se"])


@pytest.mark.parametrize(
    "benchmarks",
    [
        {"SSB_MSY": None, "annF_MSY": None, "Dead_Catch_MSY": None},
        {"SSB_MSY": 0, "annF_MSY": 0, "Dead_Catch_MSY": 0},
        {"SSB_MSY": -250},
        {"SSB_MSY": 1e-4},
        {"SSB_MSY": 10000},
        {"SSB_MSY": np.nan},
        {"annF_MSY": np.nan},
        {"Dead_Catch_MSY": 300},
    ],
)
@pytest.mark.parametrize("old", [False, True])
def test_a_failed_msy_search_gives_no_status(tmp_path, benchmarks, old):
    status = read_status(Run(benchmarks=benchmarks, old=old).write(tmp_path))
    assert status[[*RATIOS, *ERRORS, "msy"]].to_array().isnull().all()
    assert warned(status, "No status")
    assert status["ssb"].values.tolist() == list(Run().ssb)


@pytest.mark.parametrize(
    ("run", "warning"),
    [
        (Run(msy_basis="set_Fmsy=Fbtgt"), "proxy (set Fmsy=Fbtgt)"),
        (Run(msy_basis=None, benchmarks={"annF_MSY": 0.16}), "proxy (Fmsy is the F of the SPR"),
        (Run(benchmarks={"Dead_Catch_MSY": 1000}), "search may have failed"),
        (Run(retro_year=2002), "fits data to 2002 only"),
    ],
)
def test_doubts_come_with_the_status(tmp_path, run, warning):
    status = read_status(run.write(tmp_path))
    assert_right(status, run)
    assert warned(status, warning)


def test_the_run_s_own_warning_about_msy_is_passed_on(tmp_path):
    (tmp_path / "warning.sso").write_text("Warning 1 : poor convergence in Fmsy, final 0.3\n")
    assert warned(read_status(Run().write(tmp_path)), "poor convergence in Fmsy")


def test_an_unknown_basis_of_f_is_not_guessed(tmp_path):
    status = read_status(Run(f_basis="(F)/(Fmey)").write(tmp_path))
    assert status["f_fmsy"].isnull().all() and warned(status, "(F)/(Fmey)")


def test_years_without_catch_or_errors(tmp_path):
    run = Run(f=(0, *Run().f[1:]), catch=(0, *Run().catch[1:]))
    edit(run.write(tmp_path) / "Report.sso", " SSB_2001 ", " # ")
    first = read_status(tmp_path).sel(year=2001)
    assert (first["ssb"], first["ssb_ssbmsy"], first["f_fmsy"]) == (9000, 3, 0)
    assert first["ssb_ssbmsy_se"].isnull()


def test_status_needs_no_time_series(tmp_path):
    status = read_status(Run(sections={"TIME_SERIES": None}).write(tmp_path))
    assert_right(status, Run())
    assert status["catch"].isnull().all()


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    runs = [Run(old=True, f_basis="(F)/(F40%SPR)", b_percent=40), Run(f_basis="_abs_F")]
    return [(run, read_status(run.write(tmp_path_factory.mktemp("run")))) for run in runs]


def damage(content, kind, place):
    lines = content.split(b"\n")
    at = place % len(lines)
    if kind == "cut":
        return content[: place % len(content)]
    if kind == "cut at a line":
        return b"\n".join([*lines[:at], b""])
    if kind == "garble" and (words := lines[at].split()):
        words[place // len(lines) % len(words)] = b"1\x00?\xff"
        lines[at] = b" ".join(words)
    if kind == "shorten":
        lines[at] = b" ".join(lines[at].split()[: place // len(lines) % 7])
    lines[at : at + 1] = [lines[at]] * {"drop": 0, "repeat": 2}.get(kind, 1)
    return b"\n".join(lines)


@settings(max_examples=400)
@given(
    which=st.integers(0, 1),
    name=st.sampled_from(["Report.sso", "Report.sso", "covar.sso"]),
    kind=st.sampled_from(["cut", "cut at a line", "garble", "shorten", "drop", "repeat"]),
    seed=st.integers(0, 10**6),
)
def test_damage_gives_the_right_answer_or_says_so(
    tmp_path_factory, samples, which, name, kind, seed
):
    run, whole = samples[which]
    folder = run.write(tmp_path_factory.getbasetemp() / "damaged")
    place = int(np.random.default_rng(seed).integers(10**9))
    (folder / name).write_bytes(damage((folder / name).read_bytes(), kind, place))
    try:
        status = read_status(folder)
    except InputError as error:
        assert name in str(error)
        return
    assert status.attrs["final_year"] == whole.attrs["final_year"]
    xr.testing.assert_allclose(status.fillna(whole), whole, rtol=5e-5)
    if status[[*RATIOS, "catch"]].to_array().isnull().any():
        assert status.attrs["warnings"]


def test_a_cut_gzip_file_is_named(tmp_path):
    path = Run().write(tmp_path, packed=True) / "Report.sso.gz"
    path.write_bytes(path.read_bytes()[:-6])
    with pytest.raises(InputError, match=r"Report.sso.gz: the gzip file is cut short"):
        read_status(tmp_path)


def test_real_runs_agree_with_r4ss(shared):
    def reference(*names):
        return pd.concat(pd.read_csv(shared / f"reference/ss3/{name}.csv") for name in names)

    runs = find_runs(shared / "data/ss3") | find_runs(shared / "data/grids")
    statuses, _ = read_runs(read_status, runs, workers=1)
    finals = reference("status", "grid-status").rename(columns={"corr_msy_ratios": "correlation"})
    series = reference("timeseries", "forecast", "grid-timeseries")
    series = series.rename(columns={"dead_catch": "catch"})
    assert sorted(statuses) == sorted(finals["case"])
    for _, final in finals.iterrows():
        case, status = final["case"], statuses[final["case"]]
        assert (status.version, status.final_year) == (final["version"], final["final_year"])
        for name in ("ssb0", "ssb_msy", "msy", "f_msy", *RATIOS, *ERRORS):
            found = status.sel(year=status.final_year)[name]
            np.testing.assert_allclose(found, final[name], rtol=1e-5, err_msg=f"{case} {name}")
        expected = series[series["case"] == case].set_index("year")
        assert status["year"].values.tolist() == expected.index.tolist(), case
        expected.loc[expected["catch"] == 0, "f_fmsy"] = 0
        for name in ("ssb", "ssb_se", "catch", *RATIOS):
            np.testing.assert_allclose(status[name], expected[name], 1e-5, err_msg=f"{case} {name}")
