import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from procedures.production.weight_kernels import HEAVIEST_TAIL, normalise, pareto_k, quantiles


@given(st.integers(0, 1000), st.integers(1, 300), st.floats(0.01, 0.99), st.integers(0, 3))
def test_quantiles_against_numpy(seed, count, level, decimals):
    random = np.random.default_rng(seed)
    values, (weights, ess) = (
        random.normal(size=count).round(decimals),
        normalise(random.normal(size=count)),
    )
    assert ess == pytest.approx(1 / (weights**2).sum())
    expected = np.quantile(values, level, weights=weights, method="inverted_cdf")
    spoilt = np.append(values, np.nan)[:, None]
    assert quantiles(spoilt, np.append(weights, 0.0), np.array([level]))[0] == expected


@pytest.mark.parametrize("shape", [-0.3, 0.2, 0.5, 1.0])
def test_pareto_k_against_arviz_and_a_known_tail(shape):
    weights = stats.genpareto.rvs(shape, size=400, random_state=1)
    theirs = array_stats.pareto_khat(weights[None], r_eff=1.0, tail="right")
    assert pareto_k(weights) == pytest.approx(float(theirs), abs=1e-6)
    even = stats.genpareto.ppf(np.linspace(0, 1, 20002)[1:-1], shape)
    assert pareto_k(even) == pytest.approx(shape, abs=0.05)


def test_weights_that_are_nearly_all_zero():
    assert pareto_k(np.repeat([0.0, 0.1], [500, 10])) == HEAVIEST_TAIL
    assert np.isnan(normalise(np.full(3, -np.inf))[1])
