import gzip
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mse
from mse.cli import main
from mse.views.figures.kobe_advice import kobe_figures
from tests.mse.readers.ss3.ss3_files import Run

QUADRANTS = ["green", "yellow", "orange", "red"]
RATIOS = ["ssb_ssbmsy", "f_fmsy"]


def row(advice, model, year=None):
    return advice.status.set_index(["model", "year"]).loc[model, year or advice.year]


def table(folder, text):
    (folder / "ratios.csv").write_text(text.replace(" ", "\n"))
    return folder / "ratios.csv"


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["kobe", *map(str, arguments)])
    return stop.value.code


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """24 Schaefer stocks under three catches. After a collapse they report nonsense."""
    random, rows = np.random.default_rng(3), []
    for model in range(24):
        start, msy = random.lognormal(-0.1, 0.15), random.lognormal(np.log(100), 0.1)
        label = f"m{model}", f"q{model % 2 + 1}"
        rows.append((*label, None, 2017, start, 100 / msy / start))
        for catch in (60, 100, 130):
            ssb, gone = start, False
            for year in range(2018, 2028):
                ratios = random.uniform(-5, 50, 2) if gone else (ssb, catch / msy / abs(ssb))
                rows.append((*label, catch, year, *ratios))
                gone |= ssb <= 0.01
                ssb = max(ssb + 0.3 * (ssb * (2 - ssb) - catch / msy), -1)
    frame = pd.DataFrame(rows, columns=["model", "cpue", "catch_level", "year", *RATIOS])
    path = tmp_path_factory.mktemp("grid") / "grid.csv"
    frame.to_csv(path, index=False)
    return path, frame


def test_the_matrix_of_a_weighted_grid_equals_a_calculation_by_hand(grid):
    path, frame = grid
    advice = mse.kobe(path, weights={"cpue": {"q1": 3, "q2": 1}})
    matrix = advice.matrix.set_index(["method", "catch_level", "year"])
    copies = pd.concat([frame, *[frame[frame["cpue"] == "q1"]] * 2])
    reference = np.cov(np.log(copies[copies["year"] == 2017][RATIOS]).T)
    caps_met = 0
    for catch in (60, 100, 130):
        gone = np.zeros(48, dtype=bool)
        for year in range(2018, 2028):
            ssb, f = copies.query("catch_level == @catch and year == @year")[RATIOS].to_numpy().T
            gone |= ssb <= 0.01
            logs = np.log([np.where(gone, 0.01, ssb), np.where(gone, 10, np.minimum(f, 10))])
            found, points = (matrix.loc[m, catch, year] for m in ("grid-mvln", "point-shares"))
            assert found[RATIOS].tolist() == pytest.approx(np.exp(np.median(logs, 1)))
            assert found["p_collapsed"] == pytest.approx(gone.mean())
            assert points["green"] == pytest.approx(np.mean((logs[0] > 0) & (logs[1] < 0)))
            if gone.all():
                assert found["red"] == 1
                continue
            sd = np.sqrt(np.minimum(logs.var(1, ddof=1), 5 * np.diag(reference)))
            caps_met += logs[0].var(ddof=1) > 5 * reference[0, 0]
            covariance = np.corrcoef(logs) * np.outer(sd, sd)  # 5 times the reference's is over 1
            mean = np.median(logs, 1)
            yellow = stats.multivariate_normal(mean, covariance).cdf([0, 0])
            low_ssb, low_f = stats.norm.cdf(0, mean, sd)
            expected = [low_f - yellow, yellow, 1 - low_ssb - low_f + yellow, low_ssb - yellow]
            assert found[QUADRANTS].tolist() == pytest.approx(expected, abs=1e-4)
    assert caps_met > 3
    assert matrix.loc[("grid-mvln", 130, 2027), "p_collapsed"] > 0.5
    assert any("130: the stock collapses" in text for text in advice.warnings)


def test_history_repeated_under_each_catch_level_is_recognised(grid, tmp_path):
    path, frame = grid
    fitted = frame[frame["year"] == 2017]
    repeated = [fitted.assign(catch_level=catch) for catch in (60, 100, 130)]
    pd.concat([*repeated, frame.dropna()]).to_csv(tmp_path / "all.csv", index=False)
    pd.testing.assert_frame_equal(mse.kobe(tmp_path / "all.csv").matrix, mse.kobe(path).matrix)
    fitted.to_csv(tmp_path / "fitted.csv", index=False)
    apart = mse.kobe(tmp_path / "fitted.csv", forecasts=path)
    pd.testing.assert_frame_equal(apart.matrix, mse.kobe(path).matrix)


def test_the_command_prints_stores_and_spares_the_users_files(grid, tmp_path, capsys):
    (tmp_path / "kobe.csv").write_text("mine")
    assert command(grid[0], "--out", tmp_path) == 2
    assert (tmp_path / "kobe.csv").read_text() == "mine"
    out, weights = tmp_path / "out", ["--weight", "cpue:q1=0.75", "--weight", "cpue:q2=0.25"]
    assert command(grid[0], *weights, "--out", out, "--json") == 0
    records = json.loads(capsys.readouterr().out)
    assert list(records[0])[:8] == ["model", "year", *RATIOS, *QUADRANTS]
    assert [record["model"] for record in records[-3:]] == ["m23", "grid", "grid-points"]
    assert records[0]["green"] is None
    stored, fresh = mse.open_kobe(out), mse.kobe(grid[0], weights={"cpue": {"q1": 3, "q2": 1}})
    pd.testing.assert_frame_equal(stored.status, fresh.status)
    pd.testing.assert_frame_equal(stored.matrix, fresh.matrix)
    assert list(kobe_figures(stored.tree)) == ["phase", "trajectories", "chicken-feet", "matrix"]
    assert command(table(tmp_path, r"run,yr,B/Bmsy,F/Fmsy $\x$,2020,1.2,0.5"), "--out", out) == 0
    assert not list(out.rglob("*matrix*"))


def test_the_mixture_is_the_weighted_mean_of_its_members(tmp_path):
    path = table(
        tmp_path,
        "model,year,ssb_ssbmsy,f_fmsy,ssb_ssbmsy_se,f_fmsy_se,correlation,weight "
        "a,2020,1.2,0.9,0.3,0.2,0,2 b,2020,0.8,1.1,0.2,0.3,-0.99,1 c,2020,2,0.5,0,0,,1",
    )
    advice = mse.kobe(path)
    sds = np.sqrt(np.log1p([1 / 16, (0.2 / 0.9) ** 2]))
    green = stats.norm.cdf(np.log([1.2, 1 / 0.9]) / sds).prod()
    assert row(advice, "a")["green"] == pytest.approx(green)
    assert row(advice, "c")[["method", "quadrant"]].tolist() == ["point", "green"]
    expected = (2 * green + row(advice, "b")["green"] + 1) / 4
    assert row(advice, "grid-mixture")["green"] == pytest.approx(expected)
    assert row(advice, "grid-points")[QUADRANTS].tolist() == pytest.approx([0.75, 0, 0, 0.25])
    assert "Without covariances, c" in advice.warnings[0]


def test_a_last_year_without_f_is_pointed_out(tmp_path):
    path = table(tmp_path, "year,ssb_ssbmsy,f_fmsy 2019,1.5,0.7 2020,0.9,NA")
    assert "both ratios is 2019" in mse.kobe(path).notes[0]
    assert row(mse.kobe(path, year=2020, f_year=2019), "model")["quadrant"] == "yellow"


def test_quarters_become_years(tmp_path):
    steps = " ".join(f"{step},{step / 100},{step / 200}" for step in range(101, 111))
    path = table(tmp_path, f"year,ssb_ssbmsy,f_fmsy {steps}")
    assert "--quarters" in mse.kobe(path).warnings[-1]
    for quarter, year, ssb in ((None, 2001, 1.08), (2, 2002, 1.10), ("mean", 2001, 1.065)):
        advice = mse.kobe(path, quarters=(101, 2000), quarter=quarter)
        assert advice.year == year
        assert row(advice, "model")[RATIOS].tolist() == pytest.approx([ssb, ssb / 2])


def test_a_gzipped_table_and_f_from_the_year_before(tmp_path):
    packed = gzip.compress(b"year,SB_SBmsy,F_Fmsy\n2019,1.5,0.7\n2020,1.4,1.2\n")
    (tmp_path / "a.csv.gz").write_bytes(packed)
    found = row(mse.kobe(tmp_path / "a.csv.gz", f_year=2019), "model", 2020)
    assert found[[*RATIOS, "f_year", "quadrant"]].tolist() == [1.4, 0.7, 2019, "green"]
    (tmp_path / "a.csv.gz").write_bytes(packed[:-9])
    with pytest.raises(mse.InputError, match="cut short"):
        mse.kobe(tmp_path / "a.csv.gz")


@pytest.mark.parametrize(
    ("rows", "choices", "message"),
    [
        ("a,2020,1,1 a,2020,2,1", {}, "row 3.*repeats"),
        ("a,2020,-0.2,1", {}, "negative"),
        ("a,2020,1,", {}, "no fitted year"),
        ("a,2020,1,1 grid,2020,2,1", {}, "Rename"),
        ("a,2020,1,1", {"year": 2021}, "no ssb_ssbmsy for 2021"),
        ("a,2020,1,1", {"f_year": 2019}, "no f_fmsy for 2019"),
        ("a,2020,1,1", {"catches": [5]}, "cannot be projected"),
        ("a,2020,1,1", {"matrix": True}, "catch_level"),
        ("a,2020,1,1", {"quarter": 2}, "--quarters"),
        ("a,2020,1,1", {"weights": {"a": True}}, "Give a number"),
        ("a,2020,1,1", {"weights": {"a": np.True_}}, "Give a number"),
        ("a,2020,1,1", {"models": ["b"]}, "no model 'b'"),
    ],
)
def test_bad_input_is_refused(tmp_path, rows, choices, message):
    with pytest.raises(mse.InputError, match=message):
        mse.kobe(table(tmp_path, f"model,year,ssb_ssbmsy,f_fmsy {rows}"), **choices)


def forecast(scale, catch):
    usual = Run()
    ssb = [scale * value for value in (*usual.ssb[:5], 4000 - catch)]
    f = [value / scale for value in (*usual.f[:4], catch / 4000, catch / 3000)]
    return Run(ssb=tuple(ssb), f=tuple(f), catch=(*usual.catch[:4], catch, catch))


@pytest.mark.parametrize("own_report", [True, False])
def test_the_folder_layout_of_the_paper(tmp_path, own_report):
    for name, scale in {"h0.7": 0.8, "h0.8": 1.0, "h0.9": 1.3}.items():
        if own_report:
            forecast(scale, 700).write(tmp_path / name)
            Run(final_year=2003).write(tmp_path / name / "retro-1")
        for catch in (500, 1000):
            forecast(scale, catch).write(tmp_path / name / f"C{catch}")
    advice = mse.kobe(tmp_path, workers=1)
    assert advice.models["h"].tolist() == ["0.7", "0.8", "0.9"]
    last = advice.matrix.query("method == 'grid-mvln' and year == 2006")
    assert last["catch_level"].tolist() == ["C500", "C1000"]
    assert last["mean_catch"].tolist() == pytest.approx([500, 1000])
    relative = last["ssb_ssbmsy"] / row(advice, "h0.8")["ssb_ssbmsy"]
    assert relative.tolist() == pytest.approx([3500 / 5000, 3000 / 5000], rel=1e-4)
    alone = mse.kobe(tmp_path / "h0.8", workers=1).matrix
    assert set(alone["method"]) == {"delta-mvln"}


def test_a_run_without_status_stops_the_work_unless_skipped(tmp_path):
    Run().write(tmp_path / "good")
    Run(benchmarks={"SSB_MSY": None}).write(tmp_path / "bad")
    with pytest.raises(mse.InputError, match=r"bad: .*no status"):
        mse.kobe(tmp_path, workers=1)
    advice = mse.kobe(tmp_path, skip_broken=True, workers=1)
    assert set(advice.status["model"]) == {"good"}
    assert "bad is left out" in advice.warnings[0]


def test_swordfish_medians(shared):
    advice = mse.kobe(shared / "data/grids/swordfish-swpo-2025/tseries.csv.gz", f_year=2022)
    assert row(advice, "grid", 2023)[RATIOS].tolist() == pytest.approx([2.2688, 0.2732], abs=5e-5)
    assert row(advice, "grid-points")["green"] == 1
    assert advice.models.shape == (360, 3 + 6)


def test_the_real_collapse_and_reference_probabilities(shared):
    folder, weights = shared / "data/grids/albacore-2019-4", {"PSLFwt_CPUE_SouthWest": 0}
    advice = mse.kobe(folder, matrix=True, weights=weights, workers=1)
    reference = pd.read_csv(shared / "reference/ss3/grid-status.csv", index_col="case")
    for name in advice.models["model"]:
        expected = reference.loc[f"{folder.name}/{name}", [f"p_{q}_rho" for q in QUADRANTS]]
        assert row(advice, name)[QUADRANTS].tolist() == pytest.approx(expected.tolist(), abs=0.002)
    points = advice.matrix.query("method == 'point-shares'").set_index("year")
    assert points.loc[2028, "p_collapsed"] == 0  # SSB/SSBmsy is 0.0100021
    late = points.loc[2029:, ["p_collapsed", "ssb_ssbmsy_lower", "f_fmsy_upper"]]
    assert late.to_numpy() == pytest.approx(np.tile([1 / 3, 0.01, 10], (9, 1)))
    assert "falls short in PSLFwt_CPUE_NorthWest from 2027" in " ".join(advice.warnings)


@pytest.mark.slow
def test_our_projection_follows_a_runs_own_forecast(shared):
    run = shared / "data/ss3/swordfish-2020"
    own = mse.kobe(run, matrix=True, workers=1).matrix
    ours = mse.kobe(run, catches=[0, 30686], interim=[30686], workers=1).matrix
    closed, fished = (rows for _, rows in ours.groupby("catch_level"))
    assert fished["ssb_ssbmsy"].iloc[0] == pytest.approx(own["ssb_ssbmsy"].iloc[0], rel=1e-4)
    # Later years differ a little, since the catch is not shared among fleets quite as in the run.
    assert fished[RATIOS].to_numpy() == pytest.approx(own[RATIOS].to_numpy(), rel=0.01)
    assert closed["f_fmsy"].iloc[1:].eq(0).all()
    assert closed["mean_catch"].tolist() == pytest.approx([30686] + [0] * 9)
