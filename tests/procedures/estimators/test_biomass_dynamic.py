import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from mse.core.errors import InputError
from procedures.estimators.biomass_dynamic import BiomassDynamic
from tests.procedures.production import reference
from tests.procedures.production.reference import hard_cases, observe, simulate

DEPLETED = {"initial_depletion_median": 0.7, "initial_depletion_sd": 0.2}
BOTH = pytest.mark.parametrize("inference", ["mode", "posterior"])


def model(**settings):
    return BiomassDynamic(**{"r_median": 0.4, "r_sd": 0.3, "inference": "mode", **settings})


def table(estimator, catch, **indices):
    return pd.DataFrame(estimator.estimate(observe(catch, **indices)).values)


def hide(series, years):
    return np.where(np.arange(series.shape[-1]) < series.shape[-1] - years, series, np.nan)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        DEPLETED,
        {"process_sd": 0.1, "shape": 0.25},
        {"process_sd": 0.1, "shape": 0.6, "observation_sd": 0.3},
        {"process_sd_mean": 0.02},
        {"process_sd": 0.1, "k_over_max_catch": (1, 5)},
        {"k_over_max_catch": (20, 50)},
    ],
)
def test_agrees_with_a_dense_fit_by_a_general_optimiser(settings):
    catch, index, depletion = simulate(1, 1, 25)
    survey = 500 * depletion[:, :-1] * np.exp(np.random.default_rng(2).normal(0, 0.2, 25))
    survey[:, ::2] = index[:, :6] = np.nan
    found = table(model(**settings), catch, cpue=index, survey=survey)
    for name, value in reference.fit(model(**settings), catch[0], np.r_[index, survey]).items():
        assert found[name][0] == pytest.approx(value, rel=5e-3 if name == "process_sd" else 1e-3)


def test_recovers_a_known_truth():
    catch, index, depletion = simulate(3, 400, 60, process_sd=0.1)
    found = table(model(), catch, cpue=index)
    assert tuple(found) == model().quantities
    for name, truth in {"r": 0.4, "k": 1000, "msy": 80, "process_sd": 0.1}.items():
        assert found[name].median() == pytest.approx(truth, rel=0.1)
    error = np.log(found.depletion / depletion[:, -1])
    assert abs(error.median()) < 0.1
    assert error.std() < np.log(depletion[:, -1]).std()


def test_nearly_exact_data_correct_a_wrong_prior():
    catch, index, x = simulate(4, 3, 50, process_sd=0.001, observation_sd=0.001)
    exact = model(r_median=0.2, process_sd=0.001, observation_sd=0.001, target_depletion=0.2)
    found = table(exact, catch, cpue=index)
    truth = {
        "depletion": x[:, -1],
        "biomass": 1000 * x[:, -1],
        "ssb_ssbmsy": x[:, -1] / 0.4,
        "f_fmsy": catch[:, -1] / (1000 * x[:, -2]) / 0.2,
        "msy": 80,
        "target_exploitation_rate": 0.4 * (1 - 0.2 / 0.8),
    }
    for name, value in truth.items():
        np.testing.assert_allclose(found[name], value, rtol=0.02)


@BOTH
def test_units_do_not_matter(inference):
    catch, index, _ = simulate(5, 20, 30)
    estimator = model(inference=inference)
    scaled = table(estimator, catch * 1e3, cpue=index * 1e-6)
    scaled[["biomass", "msy", "k"]] /= 1e3
    np.testing.assert_allclose(scaled, table(estimator, catch, cpue=index), rtol=1e-7)


def test_is_continuous_through_the_fox_shape():
    catch, index, _ = simulate(6, 5, 30)
    fox = table(model(shape=1 / np.e), catch, cpue=index)
    assert fox.notna().all().all()
    for offset in (-1e-5, -1e-12, 1e-8, 1e-5):
        near = table(model(shape=1 / np.e + offset), catch, cpue=index)
        np.testing.assert_allclose(near, fox, rtol=1e-3)


@BOTH
def test_a_fit_is_the_same_in_any_batch(inference):
    estimator = model(inference=inference)
    catch, index, _ = simulate(7, 9, 30)
    index[2], catch[4, -3:] = np.nan, np.nan
    alone = [table(estimator, catch[i], cpue=index[i]) for i in range(9)]
    np.testing.assert_array_equal(pd.concat(alone), table(estimator, catch, cpue=index))


def test_years_without_data_at_either_end_change_nothing():
    catch, index, _ = simulate(8, 3, 30)
    padded = [np.pad(v, ((0, 0), (2, 3)), constant_values=np.nan) for v in (catch, index)]
    np.testing.assert_array_equal(
        table(model(), padded[0], cpue=padded[1]), table(model(), catch, cpue=index)
    )


def test_biomass_is_carried_through_catches_later_than_the_index():
    catch, index, _ = simulate(9, 1, 30)
    early = table(model(), hide(catch, 3), cpue=hide(index, 3)).iloc[0]
    late = table(model(), catch, cpue=hide(index, 3)).iloc[0]
    x = early.depletion
    for removed in catch[0, -3:]:
        x += reference.production(x, early.r, 0.4, reference.exponent(0.4)) - removed / early.k
        x *= np.exp(-(early.process_sd**2) / 2)
    assert late.depletion == pytest.approx(x, rel=1e-3)


def test_an_index_one_year_past_the_catch_needs_no_assumption():
    catch, index, _ = simulate(10, 1, 25)
    found = table(model(process_sd=0.1), hide(catch, 1), cpue=index)
    for name, value in reference.fit(model(process_sd=0.1), catch[0, :-1], index).items():
        assert found[name][0] == pytest.approx(value, rel=1e-3)


def test_an_index_further_past_the_catch_assumes_the_last_catch():
    catch, index, _ = simulate(11, 1, 25)
    catch[:, -3:] = catch[0, -4]
    lagged = table(model(), hide(catch, 3), cpue=index)
    filled = table(model(), hide(catch, 1), cpue=index)
    np.testing.assert_allclose(lagged[["r", "k"]], filled[["r", "k"]], rtol=1e-9)


def test_depletion_is_that_after_the_last_catch_even_if_the_index_runs_on():
    catch, index, x = simulate(12, 3, 40, process_sd=0.001, observation_sd=0.001)
    exact = model(process_sd=0.01, observation_sd=0.001)
    found = table(exact, hide(catch, 3), cpue=index)
    np.testing.assert_allclose(found.depletion, x[:, -4], rtol=0.01)


@BOTH
def test_unusable_data_fail_and_spare_the_rest_of_the_batch(inference):
    catch, index, _ = simulate(13, 10, 30)
    index[0] = index[1, 1:] = catch[2] = catch[3, 10] = np.nan
    catch[4], catch[5, 3], catch[6, 3] = 0.0, -1.0, np.inf
    index[7, 5], index[8, 5] = 0.0, np.inf
    estimate = model(inference=inference).estimate(observe(catch, cpue=index))
    assert estimate.failed.tolist() == [True] * 9 + [False]
    for values in estimate.values.values():
        np.testing.assert_array_equal(np.isnan(values), estimate.failed)
    assert model().estimate(observe(catch)).failed.all()


def test_indices_are_chosen_by_name_and_an_empty_one_is_harmless():
    catch, index, _ = simulate(14, 3, 30)
    alone = table(model(), catch, cpue=index)
    chosen = table(model(indices=["cpue"]), catch, other=index[::-1], cpue=index)
    np.testing.assert_array_equal(chosen, alone)
    np.testing.assert_allclose(table(model(), catch, cpue=index, b=index * np.nan), alone)
    with pytest.raises(InputError, match=r"'survey'.*cpue"):
        table(model(indices=["survey"]), catch, cpue=index)


def test_a_bound_that_sets_k_is_flagged():
    catch, index, _ = simulate(15, 1, 30)
    flat = table(model(), catch, cpue=np.ones(30))
    assert flat.k_at_bound[0] == 1
    assert flat.k[0] == pytest.approx(100 * catch.max())
    assert table(model(), catch, cpue=index).k_at_bound[0] == 0


def test_a_collapse_is_seen():
    catch, index, x = simulate(16, 50, 23, peak=5.0)
    found = table(model(), catch, cpue=index)
    assert x[:, -1].max() < 0.01
    assert np.abs(np.log(found.depletion / x[:, -1])).median() < 0.3


@pytest.mark.parametrize("replicates", [10, pytest.param(200, marks=pytest.mark.slow)])
def test_hard_cases_rarely_fail(replicates):
    failed = [
        model(**settings).estimate(observe(catch, cpue=index)).failed
        for settings in ({}, DEPLETED)
        for years in (10, 23, 45, 70)
        for catch, index in hard_cases(years, replicates, years).values()
    ]
    assert np.mean(failed) < 0.001


@pytest.mark.parametrize(
    ("file", "process_sd"), [("hake_estimated_sigma_is", None), ("hake_fixed_sigma_stan", 0.05)]
)
def test_hake_mode_lies_in_the_middle_of_the_reference_posterior(shared, file, process_sd):
    hake = pd.read_csv(shared / "data/hake/hake.csv")
    posterior = pd.read_csv(shared / f"reference/production/{file}.csv", index_col=0)
    catch = hide(hake.catch_t.to_numpy(float), 1)  # the reference stops at the start of 2012
    bounds = np.exp([1, 12]) / np.nanmax(catch)
    estimator = model(
        r_median=np.exp(-0.913), r_sd=0.405, process_sd=process_sd, k_over_max_catch=tuple(bounds)
    )
    found = table(estimator, catch, survey=hake.survey_t, cpue=hake.cpue).iloc[0]
    modes = {"r": found.r, "logK": np.log(found.k), "MSY": found.msy}
    modes |= {"depletion_final": found.depletion, "B_final": found.biomass}
    if process_sd is None:
        modes["sigma_p"] = found.process_sd
    for name, mode in modes.items():
        # A mode is no median: allow two thirds of an SD, about the quartiles.
        assert abs(mode - posterior.q50[name]) < 0.67 * posterior.sd[name], name


@pytest.mark.parametrize(
    "settings",
    [
        {"initial_depletion_median": 0.7},
        {"initial_depletion_sd": 0.2},
        {"k_over_max_catch": (10, 10)},
        {"indices": []},
        {"indices": ["a", "a"]},
        {"shape": 1.0},
        {"process_sd": 0.0},
        {"k_bounds": (5, 2)},
        {"k_bounds": (2, 5), "k_over_max_catch": (2, 5)},
        {"r_max": 0.3},
        {"shape": 0.4, "curve": "schaefer"},
        {"shape": 0.4, "curve": "fox"},
        {"shape": 0.6, "curve": "beverton-holt"},
        {"quantile": 0.2},
    ],
)
def test_bad_settings_are_refused_by_name(settings):
    with pytest.raises(ValidationError, match=next(iter(settings))):
        model(**settings)


def test_importing_does_not_load_numba():
    code = "import sys, procedures.estimators.biomass_dynamic; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
