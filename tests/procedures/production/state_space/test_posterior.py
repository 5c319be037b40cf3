"""The importance sampler, and the estimator that uses it in the loop."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from procedures import BiomassDynamic, InputError, StateSpace
from procedures.production.curves import make_curve
from procedures.production.state_space import importance
from procedures.production.state_space.layout import Priors
from procedures.production.state_space.series import make_series
from tests.procedures.production.reference import draw_from_prior, hard_cases, observe, simulate

DEPLETED = {"initial_depletion_median": 0.7, "initial_depletion_sd": 0.2}


def estimate(catch, index, **settings):
    observations = observe(catch, cpue=index)
    keys = np.arange(len(observations.catch), dtype=np.uint64) * np.uint64(7919)
    estimator = BiomassDynamic(**{"r_median": 0.4, "r_sd": 0.3, **settings})
    return pd.DataFrame(estimator.estimate(replace(observations, random_key=keys)).values)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"curve": "fox", "process_sd_mean": 0.005},
        {"curve": "beverton-holt", "shape": 0.3, "r_max": 0.45, **DEPLETED},
        {"curve": "pella-tomlinson", "process_sd_mean": 0.4, "k_bounds": (100, 300)},
    ],
)
def test_agrees_with_weighting_the_prior_by_the_likelihood(settings):
    """The last case is fished so hard that the cap and the penalty matter."""
    settings = {"k_bounds": (100, 5000), **settings}
    catch, index = np.array([40.0, 80, 100, 60, 50, 20]), np.array([1, 0.9, 0.7, 0.4, 0.3, 0.35])
    model = StateSpace(r_median=0.4, r_sd=0.3, **settings)
    r, k, sd, x = draw_from_prior(model, catch, 200_000, np.random.default_rng(1))
    weights = np.exp(-0.5 * 6 * np.log(index / x[:, :-1]).var(axis=1) / 0.2**2)  # q integrated out
    weights /= weights.sum()
    for level in (0.1, 0.5, 0.9):
        found = estimate(catch, index, effective_draws=10_000, quantile=level, **settings).iloc[0]
        f_fmsy = catch[-1] / (k * x[:, -2]) * model.shape / (r * model.production(model.shape))
        for name, values, expected in [
            ("depletion", x[:, -1], level),
            ("biomass", x[:, -1] * k, level),
            ("f_fmsy", f_fmsy, 1 - level),
            ("r", r, 0.5),
            ("k", k, 0.5),
            ("process_sd", sd, 0.5),
        ]:
            assert weights[values < found[name]].sum() == pytest.approx(expected, abs=0.025), name


def test_intervals_cover_the_truth():
    catch, index, x = simulate(3, 300, 40, process_sd=0.1)
    low = estimate(catch, index, quantile=0.2)
    assert not low.poor_weights.any()
    assert low.ess.min() >= 200
    assert np.mean(x[:, -1] < low.depletion) == pytest.approx(0.2, abs=0.08)


def test_a_low_quantile_is_more_careful_when_the_data_say_less():
    catch, index, _ = simulate(4, 10, 40)
    sparse = np.where(np.arange(40) % 8 == 0, index, np.nan)
    full, thin = (
        estimate(catch, i, quantile=0.2).depletion / estimate(catch, i).depletion
        for i in (index, sparse)
    )
    assert thin.median() < full.median() < 1


def test_the_draws_come_from_the_replicates_key():
    catch, index, _ = simulate(5, 1, 30)
    found = estimate(np.repeat(catch, 2, axis=0), np.repeat(index, 2, axis=0)).depletion
    assert found[0] != found[1]
    assert found[0] == pytest.approx(found[1], rel=0.1)


def test_poor_weights_are_flagged():
    """An index that falls a millionfold under steady catches contradicts the model."""
    found = estimate(*hard_cases(70, 8, 70)["crash under steady catch"])
    assert found.poor_weights.any()
    np.testing.assert_array_equal(found.poor_weights, found.ess < 200)


def test_a_cut_off_far_below_the_datas_r_holds_the_mode_and_fails_the_posterior():
    catch, index, _ = simulate(4, 1, 50, process_sd=0.01, observation_sd=0.01)
    settings = {"r_median": 0.2, "r_max": 0.25, "process_sd": 0.01, "observation_sd": 0.01}
    assert estimate(catch, index, inference="mode", **settings).r[0] == pytest.approx(0.25, 1e-6)
    assert estimate(catch, index, **settings).isna().all().all()


def test_a_bound_that_k_leans_on_is_flagged():
    catch, index, _ = simulate(15, 1, 50, process_sd=0.02)
    assert estimate(catch, np.ones(50)).k_at_bound[0] == 1
    assert estimate(catch, index).k_at_bound[0] == 0


def test_a_table_of_observation_sds_must_name_the_indices():
    catch, index, _ = simulate(6, 2, 20)
    by_name = estimate(catch, index, observation_sd={"cpue": 0.3})
    np.testing.assert_array_equal(by_name, estimate(catch, index, observation_sd=0.3))
    with pytest.raises(InputError, match=r"survey.*cpue"):
        estimate(catch, index, observation_sd={"survey": 0.3})


@pytest.mark.parametrize("replicates", [1, pytest.param(100, marks=pytest.mark.slow)])
def test_hard_cases_rarely_fail(replicates):
    cases = {
        (len(settings), years, name): estimate(catch, index, **settings)
        for settings in ({}, DEPLETED)
        for years in (10, 23, 45, 70)
        for name, (catch, index) in hard_cases(years, replicates, years).items()
    }
    found = pd.concat(cases)
    failed = found.isna().any(axis=1)
    assert found[failed].isna().all().all()
    assert failed.mean() < 0.001
    assert found.poor_weights.mean() < 0.05
    assert ((found.ess < 200) == (found.poor_weights == 1)).all()


@pytest.mark.slow
@pytest.mark.parametrize(("years", "settings"), [(12, DEPLETED), (50, {})])
def test_simulation_based_calibration(years, settings):
    """The truth's rank in its posterior is uniform (Talts and others 2018)."""
    model = StateSpace(r_median=0.4, r_sd=0.3, k_bounds=(3, 60), **settings)
    catch, rng = (
        np.interp(range(years), [0, 0.6 * years, years], [0.1, 1, 0.4]),
        np.random.default_rng(7),
    )
    initial = np.log(settings.get("initial_depletion_median", 1.0)), 0.2 if settings else np.nan
    priors = Priors(np.log(0.4), 0.3, np.log(3), np.log(60), *initial, np.nan)
    ranks = []
    for n, (r, k, sd, x) in enumerate(zip(*draw_from_prior(model, catch, 3000, rng), strict=True)):
        index = 2.0 * x * np.exp(rng.normal(-0.02, 0.2, x.size))
        series = make_series(np.r_[catch, 0.0], index[:, None], np.array([0.2]))
        curve = make_curve("fletcher-schaefer", 0.4)
        sample, _ = importance.sample(curve, priors, series, 500, np.uint64(n))
        draws = np.c_[sample.positions[:, [0, years, -3, -2, -1]], np.log(sample.process_sd)]
        ranks.append(sample.weights @ (draws < np.log([x[0], x[-1], 2.0, r, k, sd])))
    assert len(ranks) > 1000
    assert stats.kstest(ranks, "uniform").pvalue.min() > 0.001
