import numpy as np
import pandas as pd
import pytest

from procedures import InputError, StateSpace
from procedures.production.assessment import Inference
from procedures.production.state_space import importance
from tests.procedures.production import published
from tests.procedures.production.published import HAKE, SKIPJACK, dataset
from tests.procedures.production.reference import draw_from_prior, simulate

CATCH, INDEX, TRUTH = (values[0] for values in simulate(15, 1, 50, process_sd=0.02))
DATA = dataset(CATCH, cpue=INDEX)


def fit(data=DATA, draws=500, **settings):
    model = StateSpace(**{"r_median": 0.4, "r_sd": 0.3, **settings})
    return model.fit(data, Inference(draws=draws), 1)


def assert_matches(tree, table):
    """Medians within 3%, and the 5% and 95% points within 10%. The tables' rates are per step."""
    root, seasons = tree.to_dataset(), tree.attrs["seasons"]
    last = root.isel(step=-1)
    draws = {
        "r": root.r / seasons,
        "logK": root.k,
        "MSY": root.msy / seasons,
        "B_MSY": root.b_msy,
        "H_MSY": root.f_msy / seasons,
        "depletion_final": last.depletion,
        "B_final": last.depletion * root.k,
        "B_over_BMSY_final": last.depletion * root.k / root.b_msy,
        "H_final": last.f_fmsy * root.f_msy / seasons,
        "H_over_HMSY_final": last.f_fmsy,
        "sigma_p": root.process_sd,
    }
    for name in table.index.intersection(draws):
        expected = table.loc[name, ["q05", "q50", "q95"]].to_numpy(float)
        expected = np.exp(expected) if name == "logK" else expected
        error = np.quantile(draws[name], [0.05, 0.5, 0.95]) / expected - 1
        known = ~np.isnan(expected)
        assert (np.abs(error) < [0.1, 0.03, 0.1])[known].all(), (name, error)


def reference_table(shared, name):
    return pd.read_csv(shared / f"reference/production/{name}.csv")


def assert_depletion_matches(tree, table):
    found = np.quantile(tree["depletion"], [0.05, 0.5, 0.95], axis=0).T
    np.testing.assert_allclose(found, table[["q05", "q50", "q95"]], rtol=0.03)


def test_hake_with_the_process_sd_estimated(shared):
    tree = fit(published.hake(shared), 20_000, **HAKE)
    table = reference_table(shared, "hake_estimated_sigma_is").set_index("quantity")
    table.loc["sigma_p", "q05"] = np.nan  # ours is 16% lower: the next test says why
    assert_matches(tree, table)
    assert "upper bound" in tree.attrs["warnings"][0]


@pytest.mark.slow
def test_hake_has_mass_down_to_no_process_error(shared):
    """Our 5% point of σp is 0.037, and the reference's 0.044: a gap of 1.3% of the mass.

    That is the mass below σp = 0.01, where samplers of the states struggle. Plain simulation from
    the prior works well there, and confirms how the mass below 0.044 is shared.
    """
    data, rng = published.hake(shared), np.random.default_rng(1)
    settings = HAKE | {"k_bounds": (20_000, np.exp(12))}
    narrow = StateSpace(**settings, process_sd_mean=0.02)
    sds, log_weights = [], []
    for _ in range(10):
        _, _, sd, x = draw_from_prior(narrow, data.catch.values, 100_000, rng)
        sd, x = sd[sd < 0.044], x[sd < 0.044]
        residuals = np.log(data.observed.values / x[:, :-1, None])
        squares = np.nanvar(residuals, axis=1) @ data.observed.count("step").values
        sds.append(sd)
        log_weights.append(-0.5 * squares / 0.2**2 + sd / 0.02 - sd / 0.1)
    edges = [0, 0.01, 0.02, 0.03, 0.044]
    expected = np.histogram(np.hstack(sds), edges, weights=np.exp(np.hstack(log_weights)))[0]
    found = np.histogram(fit(data, 100_000, **settings)["process_sd"], edges)[0]
    np.testing.assert_allclose(found / found.sum(), expected / expected.sum(), rtol=0.1)


def test_hake_with_the_process_sd_fixed(shared):
    settings = HAKE | {"k_bounds": tuple(np.exp([3, 30])), "process_sd": 0.05, "r_max": 2}
    tree = fit(published.hake(shared), 20_000, **settings)
    assert_matches(tree, reference_table(shared, "hake_fixed_sigma_stan").set_index("quantity"))
    assert_depletion_matches(tree, reference_table(shared, "hake_fixed_sigma_stan_depletion"))


@pytest.mark.slow
def test_skipjack(shared):
    tree = fit(published.skipjack(shared), 40_000, **SKIPJACK)
    assert_matches(tree, reference_table(shared, "skipjack_reference_is").set_index("quantity"))
    assert_depletion_matches(tree, reference_table(shared, "skipjack_reference_is_depletion"))


@pytest.mark.slow
def test_skipjack_sensitivity(shared):
    cells = reference_table(shared, "skipjack_sensitivity_is").groupby(["mean_annual_r", "phi"])
    assert len(cells) == 9
    for (mean_r, shape), table in cells:
        settings = SKIPJACK | {"r_median": mean_r * np.exp(-0.02), "shape": shape}
        tree = fit(published.skipjack(shared), 40_000, **settings)
        assert_matches(tree, table.set_index("quantity"))


def test_recovers_a_known_truth():
    tree = fit()
    assert tree.attrs["ess"] >= 500
    assert tree.attrs["pareto_k"] < 0.7
    assert tree.attrs["warnings"] == tree.attrs["notes"] == []
    truth = {"r": 0.4, "k": 1000, "msy": 80, "b_msy": 400, "f_msy": 0.2, "catchability": 3}
    for name, value in (truth | {"next_depletion": TRUTH[-1]}).items():
        lower, upper = np.quantile(tree[name], [0.01, 0.99])
        assert 0.3 * value < lower < value < upper < 3 * value, name
    residuals = np.log(tree["observed"] / tree["predicted"])
    assert abs(residuals.mean()) < 0.005


def test_units_do_not_matter():
    plain, scaled = fit(), fit(dataset(CATCH / 1000, cpue=INDEX * 1e6))
    for name, factor in {"k": 1e-3, "msy": 1e-3, "r": 1, "f_fmsy": 1, "predicted": 1e6}.items():
        np.testing.assert_allclose(scaled[name], plain[name] * factor, rtol=1e-6)


def test_priors_are_per_year_whatever_the_step():
    quarterly = dataset(np.repeat(CATCH / 4, 4), 4, cpue=np.repeat(INDEX, 4))
    tree = fit(quarterly, 2000, r_max=0.6, observation_sd=0.4)
    prior = tree["prior"]
    assert (prior["k"].min(), prior["k"].max()) == pytest.approx(
        (CATCH.max(), 100 * CATCH.max()), rel=0.02
    )
    assert 0.59 < prior["r"].max() <= 0.6
    assert tree["r"].max() <= 0.6
    assert np.median(tree["msy"]) == pytest.approx(80, rel=0.1)


def test_a_point_with_a_huge_sd_counts_for_nothing():
    sd = np.where(np.arange(50) >= 40, 30.0, np.nan)[:, None]
    sd[:40:2] = 0.3
    # Its bias correction, σ²/2, is no evidence either.
    vague = np.where(np.arange(50) >= 40, np.exp(-450.0), INDEX)
    data = dataset(CATCH, cpue=vague).assign(observation_sd=(("step", "index"), sd))
    gap = data.assign(observed=data.observed.where(data.step < 40))
    given, hidden = (fit(d, 4000, observation_sd={"cpue": 0.25}) for d in (data, gap))
    assert given["index_sd"].values[[0, 1, -1], 0].tolist() == [0.3, 0.25, 30.0]
    medians = [np.median(tree["next_depletion"]) for tree in (given, hidden)]
    assert medians[0] == pytest.approx(medians[1], rel=0.03)


def test_an_empty_index_is_left_out_with_a_warning():
    tree = fit(dataset(CATCH, empty=INDEX * np.nan, cpue=INDEX))
    np.testing.assert_array_equal(tree["k"], fit()["k"])
    assert "empty has no values" in tree.attrs["warnings"][0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"k_bounds": (100, 900)}, "K leans on its upper bound, 900"),
        ({"k_bounds": (1200, 9000)}, "K leans on its lower bound, 1,200"),
        ({"r_max": 0.45}, "r leans on its upper bound, 0.45"),
    ],
)
def test_warns_when_the_posterior_leans_on_a_bound(settings, message):
    assert any(message in warning for warning in fit(**settings).attrs["warnings"])


@pytest.mark.slow
def test_poor_weights_fall_back_to_nuts(monkeypatch):
    expected = fit(draws=2000)
    monkeypatch.setattr(importance, "MOST_PARETO_K", -np.inf)
    tree = fit(draws=2000)
    assert tree.attrs["engine"] == "nuts"
    assert "stayed poor" in tree.attrs["notes"][0]
    assert tree["posterior"]["r"].dims == ("chain", "iteration")
    assert np.median(tree["msy"]) == pytest.approx(np.median(expected["msy"]), rel=0.03)


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (dataset(CATCH * 0, cpue=INDEX), {}, "catch"),
        (dataset(CATCH, cpue=INDEX * 0), {}, "positive"),
        (dataset(CATCH, cpue=INDEX * np.nan), {}, "two values"),
        (DATA, {"k_bounds": (1, 12)}, "logarithms"),
        (DATA, {"observation_sd": {"survey": 0.2}}, "survey"),
    ],
)
def test_unsuitable_data_are_refused(data, settings, message):
    with pytest.raises(InputError, match=message):
        fit(data, **settings)


def test_an_sd_that_can_only_be_sampling_error_is_warned_of():
    for sd, warned in ((0.05, True), (0.2, False)):
        assert ("sampling error" in " ".join(fit(observation_sd=sd).attrs["warnings"])) == warned
