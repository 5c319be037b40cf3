from itertools import combinations

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

from mse.views.figures.conditioning import model_figures
from mse.views.figures.fits import predictive_quantiles
from tests.operating_models import simulated

ODD = "$x^$ a fleet with a name that is far too long for one line"
SHORT = {"draws": 16, "chains": 2, "warmup": 100, "sweeps": 40, "inner_sweeps": 4}
SPAN = {"quantity": "f_fmsy", "years": (2000, 2015), "mean": 0.6, "sd": 0.5, "scale": "log"}


def conditioned(model, data):
    return model.build(model.condition(data, seed=1), data).tree


@pytest.fixture(scope="module")
def seasonal():
    """Under the cut, with an odd name, a logistic curve, gaps in the index and newer years."""
    model, data, _ = simulated.long_lived()
    changes = {
        "sampling": SHORT,
        "lengths": {"cap": False},
        "steepness": {"mean": 0.75, "sd": 0.05},
        "natural_mortality": {"mean": 0.1, "sd": 0.01},
        "steepness_mortality_correlation": -0.5,
        "sigma_r": {"median": 0.4, "interval": (0.2, 0.8)},
        "status_priors": {ODD: SPAN},
        "last_fitted_year": 2016,
    }
    for name in ("fleet", "length_fleet", "selectivity_group"):
        names = [ODD if each == "net" else each for each in data[name].values]
        data = data.assign_coords({name: (data[name].dims, names)})
    data["observed"].loc[{"season": 1}] = np.nan
    data["observed"].loc[{"year": [2003, 2018]}] = np.nan
    data["observed"].loc[{"year": 2019}] *= 10
    return conditioned(type(model)(**model.model_dump() | changes), data)


@pytest.fixture(scope="module")
def annual():
    return conditioned(*simulated.annual(sampling=SHORT, lengths={"cap": False})[:2])


def draw(tree, stem):
    return model_figures(tree)[stem]()


def lines(axes):
    return {line.get_label(): line.get_xydata().T for line in axes.lines}


def words(figure):
    return " ".join(text.get_text().replace("\n", " ") for text in figure.texts)


def test_only_the_figures_that_apply_are_offered(annual, seasonal):
    assert set(model_figures(seasonal)) - set(model_figures(annual)) == {"update"}
    assert model_figures(xr.DataTree()) == {}
    assert len(draw(annual, "priors").axes) == 2  # h, M and σr are fixed


def test_every_figure_warns_and_keeps_its_text_apart_and_on_the_page(annual, seasonal):
    tree = seasonal.copy()
    tree.attrs = {"warnings": annual.attrs["warnings"], "name": ODD * 2}
    for make in model_figures(tree).values():
        figure = make()
        assert "NOT CONVERGED" in words(figure)
        texts = [*figure.texts, *figure.legends, *(axes.title for axes in figure.axes)]
        boxes = [text.get_window_extent() for text in texts]
        assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
        assert all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes)


def test_a_converged_model_has_no_warning(annual):
    tree = annual.copy()
    tree.attrs = tree.attrs | {"warnings": []}
    assert "CONVERGED" not in words(draw(tree, "status"))


def test_the_predictive_interval_adds_the_two_variances():
    fits = 5 * np.exp(0.3 * norm.ppf((np.arange(4000) + 0.5) / 4000))
    expected = 5 * np.exp(0.5 * norm.ppf([0.025, 0.5, 0.975]))
    assert predictive_quantiles(fits[:, None], 0.4)[:, 0] == pytest.approx(expected, rel=1e-3)


def test_a_season_without_values_has_no_panel(seasonal):
    (axes,) = draw(seasonal, "indices").axes
    assert axes.get_title() == "line, season 2"
    observed = seasonal["data"]["observed"].sel(season=2, data_index="line")
    np.testing.assert_array_equal(lines(axes)["observed"][1], observed)


def test_the_curves_drawn_give_the_selectivity_at_age_that_the_model_used(seasonal):
    tree = seasonal.map_over_datasets(lambda node: node.isel(draw=[0], missing_dims="ignore"))
    scores = np.linspace(-1.96, 1.96, 20)
    fish = tree["data"].to_dataset().sel(season=1, sex="F")
    lengths = fish["mean_length"].values[:, None] + fish["sd_length"].values[:, None] * scores
    for axes, fleet in zip(draw(tree, "selectivity").axes, tree["fleet"].values, strict=True):
        curve = np.interp(lengths, *lines(axes)["median"])
        used = tree["dynamics"]["selectivity"].sel(season=1, group="F", fleet=fleet).values[0]
        assert np.average(curve, 1, norm.pdf(scores)) == pytest.approx(used, abs=0.01)


def test_a_log_prior_on_a_span_meets_the_mean_of_the_logs(seasonal):
    axes = draw(seasonal, "priors").axes[-1]
    x, density = lines(axes)["prior"]
    assert density == pytest.approx(norm.pdf(x, np.log(0.6), 0.5))
    means = np.log(seasonal["posterior"]["f_fmsy"].values[..., 5:21]).mean(axis=-1)
    assert axes.patches[0].get_data().edges[[0, -1]] == pytest.approx([means.min(), means.max()])
    marked = lines(draw(seasonal, "status").axes[2])["status prior (median and 95%)"]
    assert marked[1] == pytest.approx([0.2252, 0.6, 1.5986], abs=1e-4)


def test_traces_are_points_only_where_inner_chains_ran(annual, seasonal):
    for tree, cut in ((annual, False), (seasonal, True)):
        figure = draw(tree, "traces")
        assert ("independent inner chain" in words(figure)) == cut
        assert (figure.axes[0].lines[0].get_linestyle() == "None") == cut
        assert lines(figure.axes[0])["chain 2"][1] * 1e6 == pytest.approx(
            tree["posterior"]["r0"].values[1]
        )


def test_a_newer_value_outside_its_interval_is_ringed(seasonal):
    drawn = lines(draw(seasonal, "update").axes[0])
    assert (drawn["fitted years"][0][-1], list(drawn["newer"][0])) == (2016, [2017, 2018, 2019])
    assert 2019 in drawn["outside it"][0] and 2018 not in drawn["outside it"][0]
