"""The optional priors, the timing of indices and their extra errors."""

import numpy as np
import pytest
from scipy import stats

from procedures import BiomassDynamic, InputError, StateSpace
from procedures.production.assessment import Inference
from tests.procedures.production import published, reference

R = {"r_median": 0.4, "r_sd": 0.3}
CATCH, INDEX, TRUTH = (each[0] for each in reference.simulate(1, 1, 30))
DATA = published.dataset(CATCH, cpue=INDEX)


def fit(data=DATA, draws=2000, **settings):
    return StateSpace(**R, **settings).fit(data, Inference(draws=draws), 1)


def estimate(**settings):
    found = BiomassDynamic(**R, **settings).estimate(reference.observe(CATCH, cpue=INDEX))
    return {name: values[0] for name, values in found.values.items()}


def silent(seasons=1):
    """Data that say nothing: an index with a vast SD. Priors then make the catch trifling."""
    return published.dataset(np.ones(8), seasons, cpue=np.ones(8))


@pytest.mark.parametrize("seasons", [1, 4])
@pytest.mark.parametrize("curve", ["fox", "fletcher-schaefer"])
@pytest.mark.parametrize(("name", "median"), [("k", 5000.0), ("msy", 150.0)])
def test_without_data_the_posterior_is_the_stated_prior(name, median, curve, seasons):
    prior = {f"{name}_median": median, f"{name}_sd": 0.5, "process_variance_prior": (4, 0.01)}
    tree = fit(silent(seasons), 4000, curve=curve, observation_sd=30, **prior)
    assert tree.attrs["engine"] == "importance"
    for draws, expected in (
        (tree[name], stats.lognorm(0.5, scale=median)),
        (tree["r"], stats.lognorm(0.3, scale=0.4)),
        (tree["process_sd"] ** 2, stats.invgamma(4, scale=0.01)),
    ):
        assert stats.kstest(draws, expected.cdf).statistic < 0.035


def test_the_priors_drawn_for_figures_are_those_fitted():
    both = {"k_median": 5000, "k_sd": 0.2, "msy_median": 150, "msy_sd": 0.3}
    tree = fit(silent(), 4000, observation_sd=30, process_variance_prior=(4, 0.01), **both)
    for name in ("r", "k", "process_sd"):
        assert stats.ks_2samp(tree[name], tree["prior"][name]).statistic < 0.045


@pytest.mark.parametrize("inference", ["mode", "posterior"])
def test_tight_priors_hold_in_the_loop(inference):
    five = np.sort(CATCH)[-5:].mean()
    for settings, name, expected in (
        ({"k_median": 1300, "k_sd": 0.005}, "k", 1300),
        ({"k_median_over_max_catch": 150, "k_sd": 0.005}, "k", 150 * CATCH.max()),
        ({"msy_median": 95, "msy_sd": 0.005}, "msy", 95),
        (
            {"msy_median_over_max_catch": 0.8, "largest_catches": 5, "msy_sd": 0.005},
            "msy",
            0.8 * five,
        ),
        ({"process_variance_prior": (1e4, 1e4 * 0.2**2)}, "process_sd", 0.2),
    ):
        found = estimate(inference=inference, **settings)
        assert found[name] == pytest.approx(expected, rel=0.01)
        assert name == "process_sd" or not found["k_at_bound"]


@pytest.mark.parametrize("seasons", [1, 2])
def test_a_prior_on_status_holds_at_the_start_of_its_year(seasons):
    data, prior = published.dataset(CATCH, seasons, cpue=INDEX), {"status_sd": 0.002}
    for median in ({"status_depletion_median": 0.6}, {"status_b_bmsy_median": 1.5}):
        depletion = fit(data, 400, status_year=1958, **prior, **median)["depletion"]
        assert depletion.std("draw").argmin("step") == 8 * seasons
        assert depletion[:, 8 * seasons].median() == pytest.approx(0.6, rel=0.002)


@pytest.mark.parametrize("inference", ["mode", "posterior"])
def test_the_loop_agrees_with_a_fit(inference):
    settings = {"index_timing": 0.7, "extra_sd": 0.1, "observation_sd": 0.05}
    settings |= {"status_depletion_median": 0.3, "status_sd": 0.05}
    tree = fit(status_year=1970, **settings)
    found = estimate(inference=inference, status_year=2020, effective_draws=2000, **settings)
    following = tree["next_depletion"] * np.exp(tree["next_error"])
    assert found["depletion"] == pytest.approx(np.median(following), rel=0.03)
    if inference == "posterior":  # MSY is skewed, so its mode is not its median
        assert found["msy"] == pytest.approx(np.median(tree["msy"]), rel=0.03)


def test_an_index_at_the_end_of_a_year_is_one_at_the_start_of_the_next():
    def found(catch, index, **settings):
        estimator = BiomassDynamic(**R, inference="mode", **settings)
        return estimator.estimate(reference.observe(catch, cpue=index)).values

    late = found(np.r_[CATCH[:-1], np.nan], INDEX, index_timing={"cpue": 1.0})
    early = found(np.r_[CATCH[:-1], np.nan, np.nan], np.r_[np.nan, INDEX])
    for name in ("depletion", "msy", "process_sd"):
        assert late[name] == pytest.approx(early[name], rel=1e-5)


def test_a_timed_index_is_predicted_between_the_ends_of_its_year():
    tree = fit(index_timing=0.25, draws=100).to_dataset().isel(index=0)
    x, predicted = tree["depletion"].values, tree["predicted"] / tree["catchability"]
    np.testing.assert_allclose(predicted[:, :-1], x[:, :-1] ** 0.75 * x[:, 1:] ** 0.25)


def test_a_fixed_extra_sd_adds_variance():
    data = DATA.assign(observation_sd=0.3 + 0 * DATA["observed"])
    added, whole = fit(data, extra_sd=0.4), fit(observation_sd=0.5)
    np.testing.assert_allclose(added["msy"], whole["msy"])
    np.testing.assert_allclose(added["index_sd"], 0.5)
    assert estimate(observation_sd=0.3, extra_sd=0.4) == pytest.approx(estimate(observation_sd=0.5))


def test_stated_bounds_still_cut_a_prior_on_k():
    tree = fit(k_median=900, k_sd=2, k_over_max_catch=(1, 100))
    assert tree["prior"]["k"].max() <= 100 * CATCH.max()
    assert fit(k_median=900, k_sd=2)["prior"]["k"].max() > 1000 * CATCH.max()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"k_median": 900}, "give k_sd with one of"),
        ({"msy_median": 90, "msy_median_over_max_catch": 1, "msy_sd": 0.2}, "give msy_sd"),
        ({"k_median": 900, "k_sd": 30}, "write 0.3 for 30%"),
        ({"status_depletion_median": 0.4, "status_sd": 0.2}, "needs status_year"),
        ({"status_year": 1960, "status_depletion_median": 40, "status_sd": 0.2}, "0.4 for 40%"),
        ({"process_variance_prior": (4, 0.01), "process_sd": 0.1}, "without process_sd"),
        ({"largest_catches": 5}, "largest_catches needs"),
        ({"index_timing": 6}, "less than or equal to 1"),
    ],
)
def test_settings_that_make_no_prior_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        StateSpace(**R, **settings)


@pytest.mark.parametrize("run", [fit, estimate])
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"k_median": 6.9, "k_sd": 0.3}, "not as a logarithm"),
        ({"msy_median": 90_000, "msy_sd": 0.3}, "unit of the catch"),
        ({"status_year": 1900, "status_b_bmsy_median": 1, "status_sd": 0.2}, "catches run from"),
        ({"index_timing": {"survey": 0.5}}, "index_timing is given for survey"),
        ({"extra_sd": {"survey": 0.5}}, "extra_sd is given for survey"),
    ],
)
def test_priors_that_do_not_suit_the_data_are_refused(run, settings, message):
    with pytest.raises(InputError, match=message):
        run(**settings)


def test_a_procedure_cannot_estimate_extra_sds():
    with pytest.raises(ValueError, match="a procedure needs a number"):
        BiomassDynamic(**R, extra_sd="estimate")
