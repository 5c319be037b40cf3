"""The figures of a run and their numbers, on a small study of a stock simulated here."""

import dataclasses
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import mse
from mse.results.courses import course_of, ssb_ribbon
from mse.results.summaries import summaries_of
from mse.simulation.statistics.quadrants import QUADRANTS
from mse.study.settings import reference_set
from mse.views.figures import registry, style, tuning

STUDY = """
replicates = 20
management = { first_year = 2022, last_year = 2030, every = 3 }
periods = { early = [2022, 2024], late = [2026, 2030] }
statistics.custom.own = { file = "own.py", function = "last", label = "$x^$", unit = "t" }

[operating_models.fit]
kind = "production"
indices = ["cpue"]
model = { kind = "state-space", curve = "schaefer", r_median = 0.4, r_sd = 0.2 }
sampling = { draws = 50 }

[operating_models."$m^$"]
inherits = "fit"
future.overcatch = 0.3

[procedures."$x^$"]
estimator = { kind = "shortcut", sd = 0.2 }
rule = { kind = "skipjack" }

[procedures."=1+1"]
rule = { kind = "constant", catch = 80 }
tune = { parameter = "rule.catch", statistic = "mean_catch", target = [60, 70], period = "early" }

[procedures."<script>alert(1)</script> Thon germon été, with a name that runs on and on"]
rule = { kind = "constant", catch = 80 }
sweep = { parameters = { "rule.catch" = [20, 50, 80] }, period = "early" }

[procedures._own]
rule = { kind = "python", file = "own.py", function = "rule" }
"""
OWN = "def rule(data):\n    return 130\n\ndef last(data):\n    return data.catch[-1]\n"

HISTORY = xr.Dataset(
    {
        "ssb": (("draw", "year"), [[400.0, 300.0], [200.0, 100.0]]),
        "f_fmsy": (("draw", "year"), [[np.nan, 0.5], [np.nan, 1.5]]),
        "ssb_msy": ("draw", [200.0, 50.0]),
        "catch": (("year", "fleet"), [[1.0, 2.0], [3.0, 4.0]]),
    },
    coords={"year": [2019, 2020]},
)
PROJECTION = xr.Dataset(
    {
        "ssb_msy": ("replicate", [50.0, 200.0, 50.0]),
        "ssb": (("replicate", "year"), [[50.0, 25.0], [600.0, 200.0], [75.0, 100.0]]),
        "f_fmsy": (("replicate", "year"), [[0.5, 2.0], [1.0, 1.0], [0.5, 0.2]]),
        "catch": (("replicate", "year"), [[5.0, 0.0], [6.0, 9.0], [10.0, 8.0]]),
    },
    coords={"year": [2021, 2022]},
)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    rng, biomass, rows = np.random.default_rng(1), 1000.0, []
    for year, rate in enumerate(np.interp(range(40), [0, 22, 39], [0.02, 0.35, 0.1]), start=1981):
        rows.append((year, rate * biomass, biomass / 500 * rng.lognormal(0, 0.1)))
        biomass += 0.4 * biomass * (1 - biomass / 1000) - rate * biomass
    table = pd.DataFrame(rows, columns=["year", "catch_t", "cpue"])
    table.to_csv(folder / "catch.csv", index=False)
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    (folder / "own.py").write_text(OWN)
    study = mse.load_study(folder / "study.toml")
    results = mse.run(folder, folder / "out", workers=1, progress=False, report=False)
    (folder / "own.py").write_text("raise SystemExit('a figure ran the code of a user')")
    return study, results


@pytest.fixture
def results(stored):
    return stored[1]


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label)


def course_of_one(stock, periods):
    stock = stock.assign(ssb=stock["ssb"] / stock["ssb_msy"]).transpose(..., "year")
    return course_of(
        stock["year"].values, lambda name: stock[name].values[None], periods, np.ones(1)
    )


def test_summaries_of_a_case_worked_by_hand():
    course = course_of_one(PROJECTION, {"both": (2021, 2022)})
    assert course.ribbons["ssb"].quantiles[2].tolist() == [1.5, 1]
    assert course.ribbons["catch"].singles[1].tolist() == [6, 9]
    assert (3 * course.quadrants).T.tolist() == [[1, 1, 1, 0], [1, 0, 0, 2]]
    assert course.kobe_points["both"].tolist() == [[0.75, 2, 1.75], [1.25, 1, 0.35]]
    assert course.kobe_quantiles["both"][:, 2].tolist() == [1.75, 1]
    assert ssb_ribbon(PROJECTION, None).quantiles[2].tolist() == [75, 100]


def test_a_gap_is_in_no_quadrant():
    past = course_of_one(HISTORY.assign(catch=HISTORY["ssb"]).isel(draw=[1, 0, 1]), {})
    assert past.ribbons["ssb"].quantiles[2].tolist() == [4, 2]
    assert np.isnan(past.quadrants[:, 0]).all()
    assert (3 * past.quadrants[:, 1]).tolist() == [1, 0, 2, 0]


def test_summaries_agree_with_the_study_and_its_table(stored):
    study, results = stored
    run = summaries_of(results)
    assert run is summaries_of(results)
    assert (run.reference_set, run.main_period) == ([*reference_set(study)], "early")
    assert "the function rule in own.py" in run.rule_descriptions["_own"]
    table = run.performance_of("$m^$", "late")["value"]
    for name in run.procedures:
        course = run.course("$m^$", name)
        shares = course.quadrants[:, course.years >= 2026].mean(axis=1)
        assert shares == pytest.approx([table[f"p_{each}", name] for each in QUADRANTS])


def test_marks_stand_at_the_numbers_of_the_run(results):
    table = results.performance.set_index(["operating_model", "period", "procedure", "statistic"])
    value = table["value"].sort_index()["$m^$", "late", "$x^$"]
    chosen = results, "$m^$", "late", "$x^$"
    point = line(mse.plot.tradeoffs(*chosen, statistics=["own", "p_green"]).axes[0], "$x^$")
    assert point.get_xydata().tolist() == [[value["p_green"], value["own"]]]
    assert line(mse.plot.boxes(*chosen).axes[3], "mean").get_xdata() == [value["mean_catch"]]
    assert line(mse.plot.robustness(*chosen).axes[2], "$x^$").get_xdata()[1] == value["mean_catch"]
    projection = results.projection("$m^$", "$x^$")
    panel = mse.plot.ssb(*chosen, relative_to="ssb0").axes[0]
    depletion = (projection["ssb"] / projection["ssb0"]).median("replicate").values
    assert line(panel, "median").get_ydata()[1:] == pytest.approx(depletion)
    # A Schaefer stock's SSBmsy is half of K.
    assert line(panel, "median limit (0.4 SSBmsy)").get_ydata() == pytest.approx([0.2, 0.2])
    assert line(mse.plot.tuning(results).axes[0], "=1+1-70").get_xdata() == pytest.approx(70, abs=1)
    assert line(mse.plot.sweeps(results).axes[0], "chosen").get_xdata().tolist() == [80]


def test_a_procedure_keeps_its_colour_when_drawn_alone_on_given_axes(results):
    figure = Figure()
    assert mse.plot.catch(results, procedures="_own", axes=figure.subplots()) is figure
    among_all = line(mse.plot.catch(results).axes[4], "median").get_color()
    assert line(figure.axes[0], "median").get_color() == among_all == style.PALETTE[4]


@pytest.mark.parametrize("name", mse.plot.__all__)
def test_awkward_names_stay_text_and_apart_under_the_alarm(results, name, monkeypatch):
    monkeypatch.setattr(summaries_of(results), "model_warnings", lambda _: ["NOT CONVERGED"])
    figure = getattr(mse.plot, name)(results, "$m^$")
    figure.draw_without_rendering()
    assert any("NOT CONVERGED" in text.get_text() for text in figure.texts)
    parts = [*figure.texts, *figure.legends, *figure.axes]
    boxes = [part.get_tightbbox() for part in parts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)


def test_the_alarm_shows_on_given_axes(results, monkeypatch):
    results = dataclasses.replace(results)
    monkeypatch.setattr(summaries_of(results), "model_warnings", lambda _: ["NOT CONVERGED"])
    axes = Figure().subplots()
    mse.plot.rules(results, axes=axes)
    assert "NOT CONVERGED" in axes.texts[0].get_text()


def test_only_listed_files_are_written(stored, tmp_path, monkeypatch):
    study, results = stored
    monkeypatch.setattr(Figure, "savefig", lambda _, path, **__: path.touch())
    assert len(registry.save_result_figures(results, tmp_path)) == len(mse.plot.__all__)
    saved = registry.save_result_figures(results, tmp_path, every_model=True)
    written = {file.relative_to(tmp_path).as_posix() for file in tmp_path.glob("figures/*")}
    assert len(written) == 2 * len(saved)
    assert len(saved) == len(mse.plot.__all__) + len(registry.MODEL_FIGURES)
    assert written <= set(registry.result_figure_files(study))
    assert {"kobe-fit", "projected-kobe-fit", "robustness"} <= set(results.figures())


@pytest.mark.parametrize(
    ("estimator", "scale"),
    [
        ({"kind": "index", "index": ["LL1", "LL3"]}, " (LL1, LL3)"),
        ({"kind": "index", "reference_years": [2017, 2019]}, ", relative to 2017–2019"),
        ({"kind": "pella-tomlinson", "index": "LL1"}, ""),
    ],
)
def test_a_rules_axis_gives_the_scale_of_its_index(estimator, scale):
    assert tuning._index_scale(estimator) == scale


def test_a_figure_is_saved_under_a_name_with_a_dot(results, tmp_path):
    png, pdf = style.save(mse.plot.rules(results), tmp_path / "figures" / "green-0.6")
    assert (png.name, pdf.name) == ("green-0.6.png", "green-0.6.pdf")
    assert png.read_bytes().startswith(b"\x89PNG")
    assert pdf.read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("ssb", {"model": "fits"}, "no model 'fits'"),
        ("ssb", {"relative_to": "msy"}, "relative_to"),
        ("kobe", {"period": (2022, 2024)}, "no period"),
        ("catch", {"procedures": []}, "nothing to plot"),
        ("catch", {"axes": Figure().subplots(2)}, "Give 5 axes"),
        ("boxes", {"statistics": "p_gren"}, "p_green"),
        ("tradeoffs", {"statistics": "p_green"}, "two statistics"),
        ("rules", {"procedures": "_own"}, "has a curve"),
        ("tuning", {"procedures": "_own"}, "was tuned"),
        ("estimates", {"procedures": "_own"}, "estimates anything"),
    ],
)
def test_mistaken_arguments_are_refused(results, name, arguments, message):
    with pytest.raises(mse.InputError, match=message):
        getattr(mse.plot, name)(results, **arguments)
