"""The sampler on a target with a known answer: a correlated normal, cut off by a wall."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from scipy.stats import truncnorm

from mse.core.compiler import inner, kernel
from mse.core.sampling.diagnostics import chain_diagnostics
from mse.core.sampling.metropolis import Sampler, shaped_blocks
from mse.core.sampling.metropolis_kernels import metropolis_within_gibbs

SDS = np.array([1.0, 100.0, 0.01])
CORRELATION = np.array([[1, 0.9, -0.5], [0.9, 1, -0.3], [-0.5, -0.3, 1]])
COVARIANCE = CORRELATION * np.outer(SDS, SDS)


class Normal(NamedTuple):
    precision: np.ndarray
    memory: np.ndarray


@inner
def log_density(target, x):
    target.memory[0] = x[0]
    if x[0] < -0.5:
        return math.nan
    density = 0.0
    for i in range(3):
        for j in range(3):
            density -= 0.5 * x[i] * target.precision[i, j] * x[j]
    return density


@inner
def no_gibbs_step(target, x, random, current):
    return current


sample = metropolis_within_gibbs(log_density, no_gibbs_step)


@kernel
def advance(target, chain, blocks, thin, adapt, draws):
    return sample(target, chain, blocks, thin, adapt, draws)


def warmed_up(key):
    target = Normal(np.linalg.inv(COVARIANCE), np.zeros(8))
    blocks = shaped_blocks([[0, 1], [1, 2]], np.eye(3))
    sampler = Sampler(advance, target, np.array([3.0, 0.0, 0.1]), blocks, key)
    sampler.warm_up(20_000, np.eye(3))
    return sampler, target


def test_moments_of_a_truncated_normal():
    draws = np.stack([warmed_up(key)[0].draw(10_000, thin=20) for key in range(4)])
    table = chain_diagnostics(draws.transpose(2, 0, 1))
    assert table.rhat.max() < 1.01
    assert table.ess.min() > 10_000
    mean, variance = truncnorm.stats(-0.5, np.inf)
    slope = CORRELATION[0]
    flat = draws.reshape(-1, 3) / SDS
    np.testing.assert_allclose(flat.mean(axis=0), slope * mean, atol=0.03)
    expected = CORRELATION - (1 - variance) * np.outer(slope, slope)
    np.testing.assert_allclose(np.cov(flat.T), expected, atol=0.03)


def test_proposals_adapt_toward_forty_percent_in_warm_up_only():
    sampler, _ = warmed_up(7)
    scales = sampler.blocks.scale.copy()
    sampler.draw(5000)
    np.testing.assert_array_equal(sampler.blocks.scale, scales)
    assert sampler.acceptance == pytest.approx([0.4, 0.4], abs=0.06)


def test_memory_is_put_back_after_a_rejection():
    sampler, target = warmed_up(8)
    for _ in range(30):
        assert sampler.draw(1)[0, 0] == target.memory[0]


def test_diagnostics_notice_chains_that_disagree():
    draws = np.random.default_rng(1).normal(size=(3, 4, 500))
    draws[1, 0] += 1
    draws[2] = 5
    table = chain_diagnostics(draws)
    assert table.rhat[0] < 1.01 < 1.05 < table.rhat[1]
    assert table.ess[0] == pytest.approx(2000, rel=0.15)
    assert table.loc[2].isna().all()
