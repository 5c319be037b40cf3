"""`mse fit` and `mse.fit`, on a simulated stock with K = 10,000 t and r = 0.4."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import mse
from mse.cli import main
from mse.views.figures import style
from mse.views.figures.assessment import assessment_figures
from procedures.production.state_space.laplace_kernels import find_mode
from procedures.production.state_space.nuts import Chains

SETTINGS = {"curve": "schaefer", "r_median": 0.4, "r_sd": 0.2, "observation_sd": 0.05}
FLAGS = ["--curve", "schaefer", "--r-median", "0.4", "--r-sd", "0.2", "--set", "observation_sd=.05"]
INDEX = "=$a^{$ [bold]"


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    catch = np.concatenate([np.linspace(200, 1500, 15), np.full(10, 700.0)])
    biomass = [10_000.0]
    for removed in catch[:-1]:
        biomass.append(biomass[-1] * (1.4 - 0.4 * biomass[-1] / 10_000) - removed)
    index = np.array(biomass) / 5000 * np.random.default_rng(1).lognormal(0, 0.05, 25)
    path = tmp_path_factory.mktemp("stock") / "stock.csv"
    table = {"year": range(1990, 2015), "catch": catch, INDEX: index, "cv": 0.05}
    pd.DataFrame(table).to_csv(path, index=False)
    return path, biomass[-1] / 10_000


@pytest.fixture(scope="module")
def result(stock):
    return mse.fit(stock[0], draws=400, **SETTINGS)


@pytest.fixture
def command(stock, tmp_path, capsys, monkeypatch):
    def touch(figure, stem):  # rendering is slow, and is tested once
        stem.parent.mkdir(exist_ok=True)
        Image.new("RGB", (1, 1)).save(stem.with_suffix(".png"))

    def command(*flags):
        with pytest.raises(SystemExit) as stop:
            main(["fit", str(stock[0]), "--draws", "400", "--out", str(tmp_path), *flags])
        return stop.value.code, *capsys.readouterr()

    monkeypatch.setattr(style, "save", touch)
    return command


def test_the_truth_is_recovered(result, stock):
    table = result.summary.drop_duplicates("quantity", keep="last").set_index("quantity")
    for name, truth in {"msy": 1000, "k": 10_000, "depletion": stock[1]}.items():
        assert table.loc[name, "lower"] < truth < table.loc[name, "upper"]
        assert table.loc[name, "median"] == pytest.approx(truth, rel=0.15)


def test_a_sensitivity_cell_is_the_fit_with_those_settings(result, stock):
    table = result.sensitivity(r_median=[0.3, 0.4]).query("quantity == 'k'")
    other = mse.fit(stock[0], draws=400, **SETTINGS | {"r_median": 0.3})
    expected = [float(each.tree["k"].median()) for each in (other, result)]
    assert table["median"].tolist() == pytest.approx(expected)
    assert expected[0] > expected[1]


def test_a_peel_is_the_fit_to_fewer_years(result, stock):
    short = mse.fit(stock[0], draws=400, years=(1990, 2012), **SETTINGS)
    row = result.retrospective(2).query("quantity == 'depletion' and year == 2012")
    assert row["peeled"].item() == pytest.approx(float(short.tree["depletion"][:, -1].median()))


def test_the_figures_draw_any_name(result):
    figures = {stem: make() for stem, make in assessment_figures(result.tree).items()}
    assert list(figures) == ["indices", "trajectories", "priors", "kobe", "production"]
    figures["indices"].draw_without_rendering()
    peak = figures["production"].axes[0].lines[0].get_ydata().max()
    assert peak == pytest.approx(float(result.tree["msy"].median()) / 1000)
    shown = {text.get_text() for text in figures["kobe"].axes[0].texts}
    assert len(shown) == 4 and any(text.startswith("green") for text in shown)


def test_a_long_tail_of_k_runs_off_the_panels_which_say_so(result):
    tree = result.tree.copy()
    assert not any(axes.texts for axes in assessment_figures(tree)["trajectories"]().axes)
    for name in ("k", "b_msy", "msy"):
        tree[name] = tree[name] * np.where(np.arange(400) < 40, 100, 1)
    biomass, *_, catch = assessment_figures(tree)["trajectories"]().axes
    for axes in (biomass, catch):
        assert axes.lines[0].get_ydata().max() > axes.get_ylim()[1] / 3
        reach = float(axes.texts[0].get_text().split()[-1].replace(",", ""))
        band = axes.collections[0].get_paths()[0].vertices[:, 1]
        assert reach == pytest.approx(band.max(), rel=0.005)


def test_figures_of_chains_that_disagree_carry_the_alarm(stock, monkeypatch):
    def apart(curve, priors, series, *_):
        start = find_mode(curve, priors, series)[0]
        noise = np.random.default_rng(1).normal(0, 0.01, (4, 25, start.size))
        positions = start + noise + 0.1 * np.arange(4)[:, None, None]
        return Chains(positions, np.full((4, 25), 0.05), np.empty((4, 25, 0)), 0)

    monkeypatch.setattr("procedures.production.state_space.nuts.sample_chains", apart)
    tree = mse.fit(stock[0], draws=100, engine="nuts", **SETTINGS).tree
    figure = assessment_figures(tree)["kobe"]()
    assert any("NOT CONVERGED" in text.get_text() for text in figure.texts)


def test_index_bands_take_an_sd_from_each_draw(result):
    tree = result.tree.copy()
    tree["predicted"] = xr.ones_like(tree["predicted"])
    tree["index_sd"] = xr.full_like(tree["catchability"], 0.5)
    band = assessment_figures(tree)["indices"]().axes[0].collections[0].get_paths()[0]
    assert band.vertices[:, 1].max() == pytest.approx(np.exp(1.96 * 0.5), rel=1e-3)


def test_the_command_saves_what_it_prints_and_replaces_only_its_own(command, result, tmp_path):
    analyses = ["--risk", "2", "--retrospective", "1", "--hindcast", "1", "--runs-test"]
    status, printed, _ = command(*FLAGS, *analyses, "--sensitivity", "curve=fox")
    assert status == 0
    for text in (INDEX, "B at the start of 2014, F during 2014", "Mohn's rho", "MASE", "420 (60%)"):
        assert text in printed
    assert pd.read_csv(tmp_path / "fit-runs-test.csv")["index"][0] == "'" + INDEX
    reopened = mse.open_fit(tmp_path)
    pd.testing.assert_frame_equal(reopened.summary, result.summary)
    pd.testing.assert_frame_equal(reopened.hindcast(1), result.hindcast(1))
    assert xr.open_datatree(tmp_path / "fit.zarr", engine="zarr").attrs["format_version"] == 2

    (tmp_path / "mine.csv").write_text("mine")
    status, printed, _ = command(*FLAGS, "--json")
    records = json.loads(printed)
    assert list(records[0]) == ["quantity", "year", "median", "lower", "upper", "ess"]
    assert [record["median"] for record in records] == result.summary["median"].tolist()
    assert (tmp_path / "mine.csv").exists() and not (tmp_path / "fit-risk.csv").exists()


@pytest.mark.parametrize("name", ["fit.csv", "fit.zarr", "figures"])
def test_a_users_file_is_not_replaced(command, tmp_path, name):
    (tmp_path / name).write_text("mine")
    status, _, message = command(*FLAGS)
    assert status == 2 and name in message
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "State the prior on r"),
        ([*FLAGS, "--r-mean", "0.4"], "State the prior on r"),
        (["--r-mean", "0.9", "--r-interval", "0.2", "0.6"], "lower < mean < upper"),
        ([*FLAGS, "--set", "shap=0.4"], "Did you mean 'shape'"),
        ([*FLAGS, "--set", "seed=2"], "unknown key"),
        ([*FLAGS, "--set", "r_sd=1"], "given twice"),
        ([*FLAGS, "--shape", "0.3"], "always has shape 0.5"),
        ([*FLAGS, "--engine", "stan"], "engine"),
        ([*FLAGS, "--sensitivity", "r_sd=0.1,-1"], "must be above 0"),
        ([*FLAGS, "--risk-catch", "-5"], "0 or more"),
        ([*FLAGS, "--retrospective", "30"], "fewer peels"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(command, tmp_path, flags, message):
    status, _, error = command(*flags)
    assert status == 2 and message in error
    assert not list(tmp_path.iterdir())
