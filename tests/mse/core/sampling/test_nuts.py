"""The sampler, on targets with known answers."""

import math

import numba
import numpy as np
import pytest
from scipy import stats

from mse.core.compiler import inner
from mse.core.sampling import nuts
from mse.core.sampling.nuts_kernels import no_u_turn

NORMAL, LOG_GAMMA, HALF_NORMAL = range(3)


@inner
def log_density(target, position, gradient):
    kind, precision = target
    total = 0.0
    for i in range(position.size):
        if kind == LOG_GAMMA:  # of shape 2
            total += 2.0 * position[i] - math.exp(position[i])
            gradient[i] = 2.0 - math.exp(position[i])
        else:
            gradient[i] = 0.0
            for j in range(position.size):
                gradient[i] -= precision[i, j] * position[j]
            total += 0.5 * gradient[i] * position[i]
    return math.nan if kind == HALF_NORMAL and position[0] < 0.0 else total


_sample = no_u_turn(log_density)


@numba.njit
def run_chain(target, chain, step, adapt, draws):
    return _sample(target, chain, step, adapt, draws)


def sample(kind, covariance, draws, dense=0, seed=1):
    starts = np.ones((nuts.CHAINS, len(covariance)))
    return nuts.sample(run_chain, (kind, np.linalg.inv(covariance)), starts, draws, seed, dense)


def test_a_normal_with_wide_scales_and_a_strong_correlation():
    sd, correlation = np.geomspace(0.01, 100, 10), np.eye(10)
    correlation[8, 9] = correlation[9, 8] = 0.999
    correlation[0, 1] = correlation[1, 0] = -0.6
    chains, divergences = sample(NORMAL, correlation * np.outer(sd, sd), 20_000, dense=2)
    scores = chains.reshape(-1, 10) / sd
    assert scores.mean(axis=0) == pytest.approx(0, abs=0.04)
    assert np.cov(scores.T) == pytest.approx(correlation, abs=0.05)
    attributes, warnings = nuts.diagnose(chains, divergences)
    assert attributes["ess"] > 5000
    assert attributes["rhat"] == pytest.approx(1, abs=0.01)
    assert not warnings


def test_a_skewed_target():
    values = np.exp(sample(LOG_GAMMA, np.eye(3), 100_000)[0])
    shares = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    below = (values.reshape(-1, 1) < stats.gamma.ppf(shares, 2)).mean(axis=0)
    assert (abs(below - shares) < 4 * np.sqrt(shares * (1 - shares) / 100_000)).all()


def test_a_wall_is_respected_and_reported():
    chains, divergences = sample(HALF_NORMAL, np.eye(1), 20_000)
    assert chains.min() > 0
    assert chains.mean() == pytest.approx(math.sqrt(2 / math.pi), abs=0.04)
    assert "diverged" in nuts.diagnose(chains, divergences)[1][-1]


def test_chains_that_have_not_met_are_reported():
    chains = np.random.default_rng(0).normal(np.arange(4)[:, None, None], 1, (4, 1000, 2))
    assert "NOT CONVERGED" in nuts.diagnose(chains, 0)[1][0]
    assert "NOT CONVERGED" in nuts.diagnose(np.ones((4, 1000, 2)), 0)[1][0]


def test_the_seed_fixes_the_draws():
    first, again, other = (sample(NORMAL, np.eye(2), 18, seed=seed)[0] for seed in (1, 1, 2))
    assert first.shape == (4, 5, 2)
    assert (first == again).all()
    assert (first != other).all()
    assert (first[0] != first[1]).all()
