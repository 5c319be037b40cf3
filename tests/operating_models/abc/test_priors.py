import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from mse.core.errors import InputError
from operating_models.abc.options import SampleSize
from operating_models.abc.priors import PairPrior, precision_prior, sigma_r_quantile
from operating_models.abc.resolution import divergence_cap, pair_correlation, resolve
from tests.operating_models import albacore, simulated

PAIR = {"steepness": {"mean": 0.8, "sd": 0.04}, "natural_mortality": {"mean": 0.3, "sd": 0.015}}


def test_the_published_covariance():
    prior = PairPrior.of(albacore.r1_uncertain())
    covariance = prior.factor @ prior.factor.T
    assert covariance[0, 1] / 4 == pytest.approx(-8.76311e-5, rel=1e-3)  # theirs is per season
    np.testing.assert_allclose(prior.precision @ covariance, np.eye(2), atol=1e-12)


def test_steepness_is_a_truncated_normal():
    prior, random = (
        PairPrior.of(albacore.r1(steepness={"mean": 0.9, "sd": 0.3})),
        np.random.default_rng(1),
    )
    pairs = np.array([prior.draw(random) for _ in range(3000)])
    assert stats.kstest(pairs[:, 0], stats.truncnorm(-7 / 3, 1 / 3, 0.9, 0.3).cdf).pvalue > 0.001
    assert set(pairs[:, 1]) == {0.3}


def test_the_six_steps_against_their_linearisation():
    """With depletion at MSY linear in the pair, the kept pairs are a normal cut to a band."""
    model, data, truth = simulated.demo(**PAIR)
    centre = {"initial_depletion": 0.5}

    def depletion(h, m):
        point = truth.model_copy(update=centre | {"steepness": h, "natural_mortality": m})
        result = model.evaluate(data, point)
        return float(result.ssb_msy / result.ssb0)

    slopes = np.array(
        [
            depletion(0.82, 0.3) - depletion(0.78, 0.3),
            depletion(0.8, 0.3075) - depletion(0.8, 0.2925),
        ]
    )
    band, unit = 0.05 * depletion(0.8, 0.3) / np.hypot(*slopes), slopes / np.hypot(*slopes)
    covariance = np.eye(2) - (1 - stats.truncnorm(-band, band).var()) * np.outer(unit, unit)
    expected = covariance[0, 1] / np.sqrt(np.prod(np.diag(covariance)))
    assert expected < -0.1
    assert pair_correlation(model, data, 0.05) == pytest.approx(expected, abs=0.03)
    with pytest.raises(InputError, match="state the correlation"):
        pair_correlation(model, data, 1e-5)


@pytest.mark.parametrize(("tolerance", "expected"), [(0.05, -0.39), (0.02, -0.75)])
def test_the_six_steps_on_albacore(shared, tolerance, expected):
    found = pair_correlation(albacore.r1(**PAIR), albacore.real_data(shared), tolerance)
    assert found == pytest.approx(expected, abs=0.03)


def test_the_papers_gamma_prior_both_ways():
    direct = albacore.r1(sigma_r={"shape": 6.25, "rate": 0.5625})
    low, median, high = (sigma_r_quantile(direct, p) for p in (0.025, 0.5, 0.975))
    np.testing.assert_allclose([low, median, high], [0.216, 0.308, 0.489], atol=1e-3)
    by_interval = albacore.r1(sigma_r={"median": median, "interval": (low, high)})
    assert precision_prior(by_interval) == pytest.approx((6.25, 0.5625))


@pytest.mark.parametrize(
    "sigma_r",
    [{"shape": 6}, {"shape": 6, "rate": 1, "median": 0.3}, {"median": 0.3, "interval": (0.4, 0.5)}],
)
def test_a_muddled_gamma_prior_is_refused(sigma_r):
    with pytest.raises(ValidationError, match="give "):
        albacore.r1(sigma_r=sigma_r)


def test_the_cap_of_a_large_sample_follows_chi_squared():
    even = np.full((3, 10), 0.1)
    for summed, freedom in ((False, 9), (True, 27)):
        cap = divergence_cap(even, SampleSize(sample_size=2000, summed=summed))
        assert 2 * 2000 * cap == pytest.approx(stats.chi2(freedom).ppf(0.975), rel=0.03)


def test_what_is_derived_is_reported():
    model, data, _ = simulated.demo(**PAIR, lengths={"cap": {"sample_size": 20}})
    resolved, notes = resolve(model, data)
    assert f"is {resolved.steepness_mortality_correlation:.2f}" in notes[1]
    assert f"is {resolved.lengths.cap:.2f}, from 20 fish" in notes[2]


@pytest.mark.parametrize("changes", [{"untaken_catch_sd": 0}, {"lengths": {"cap": 0.0}}])
def test_zero_is_not_taken_for_off(changes):
    with pytest.raises(ValidationError, match="or false to switch it off"):
        albacore.r1(**changes)


def test_true_is_not_taken_for_one():
    with pytest.raises(ValidationError, match="is true, but must be a number"):
        albacore.r1(overfishing_sd=True)
