import numpy as np
import pytest

from operating_models.futures import choose_draws, sample_futures
from tests.toy_model import toy_model

MANY = np.arange(40_000)


def assert_autoregressive(series, mean, start, sd, rho, gap=1):
    """Compare with the moments of an AR(1) process given its last value, to 4.5 standard errors."""
    memory = rho ** (gap + np.arange(series.shape[1]))
    spread = sd * np.sqrt(1 - memory**2)
    error = 4.5 / np.sqrt(len(series))
    np.testing.assert_allclose(series.mean(axis=0), mean + memory * (start - mean), atol=error * sd)
    np.testing.assert_allclose(series.std(axis=0), spread, rtol=error / np.sqrt(2))
    assert np.corrcoef(series[:, -2], series[:, -1])[0, 1] == pytest.approx(rho, abs=error)


@pytest.mark.parametrize("rho", [0.7, 0.0, -0.4])
def test_deviations_continue_and_become_stationary(rho):
    model = toy_model(recruitment_mean=-0.14, last_deviation=0.6, recruitment_autocorrelation=rho)
    assert_autoregressive(sample_futures(model, 1, MANY, 20).deviations, -0.14, 0.6, 0.3, rho)


@pytest.mark.parametrize("gap", [1, 4])
def test_indices_continue_from_their_last_residual_and_trend(gap):
    model = toy_model(
        log_catchability=-3,
        catchability_trend=0.01,
        last_residual=0.25,
        last_residual_year=2021 - gap,
        residual_autocorrelation=0.7,
    )
    log_ratio = np.log(sample_futures(model, 1, MANY, 20).catchability[:, :, 1])
    assert_autoregressive(log_ratio + 3 - 0.01 * np.arange(1, 21), 0, 0.25, 0.1, 0.7, gap)


def test_each_replicate_takes_the_values_of_its_own_draw():
    model = toy_model(3, recruitment_sd=0, last_deviation=[2, 4, 6], residual_sd=0)
    futures = sample_futures(model, 1, np.arange(6), 2)
    np.testing.assert_allclose(futures.deviations, (futures.draws[:, None] + 1) * [1, 0.5])
    data = model.dataset.isel(draw=futures.draws)
    expected = np.exp(data.log_catchability + 0.3 * data.last_residual)
    np.testing.assert_allclose(futures.catchability[:, 0], expected)


def test_streams_and_seeds_are_independent():
    one, other = (sample_futures(toy_model(1), seed, MANY, 1) for seed in (1, 2))
    columns = [one.deviations[:, 0], other.deviations[:, 0], *np.log(one.catchability[:, 0]).T]
    np.testing.assert_allclose(np.corrcoef(columns), np.eye(4), atol=4.5 / np.sqrt(MANY.size))


def test_equal_weights_use_every_draw_before_any_twice():
    rounds = choose_draws(np.full(50, 0.02), 1, np.arange(150)).reshape(3, 50)
    assert (np.sort(rounds) == np.arange(50)).all()
    assert len({tuple(each) for each in rounds}) == 3


def test_unequal_weights_set_the_frequencies():
    counts = np.bincount(choose_draws(np.array([0, 0.1, 0, 0.9, 0]), 1, MANY), minlength=5)
    assert counts[[0, 2, 4]].sum() == 0
    assert counts[1] / MANY.size == pytest.approx(0.1, abs=4.5 * 0.3 / np.sqrt(MANY.size))


@pytest.mark.parametrize("weights", [[0.25] * 4, [0.1, 0.2, 0.3, 0.4]])
def test_a_draw_depends_on_the_replicate_not_the_batch(weights):
    whole = choose_draws(np.array(weights), 1, np.arange(30))
    assert (choose_draws(np.array(weights), 1, np.arange(7, 22)) == whole[7:22]).all()


def test_an_extinct_stock_gives_a_small_positive_index():
    model = toy_model()
    index = sample_futures(model, 1, np.arange(2), 3).observe(np.zeros((2, 3, 2)), slice(0, 3))
    np.testing.assert_allclose(index[0, 0], model.dataset.observed_index.min("year") / 1000)
