import numpy as np
import pytest
from scipy.signal import lfilter

from mse.core.sampling.diagnostics import (
    LEAST_ORIGIN_P,
    MOST_DRIFT,
    chain_diagnostics,
    geweke,
    independent_chain_diagnostics,
)


def autoregressive(*shape):
    return lfilter([1], [1, -0.7], np.random.default_rng(1).normal(size=shape))


def test_geweke_is_standard_normal_on_a_settled_chain():
    scores = geweke(autoregressive(500, 4, 1000))
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.08)


def test_each_diagnostic_sees_its_fault():
    draws = autoregressive(4, 4, 2000)
    draws[1, 0] += 2
    draws[2, 3, :200] -= 3
    draws[3] = 5
    table = chain_diagnostics(draws)
    assert table.ess[0] == pytest.approx(8000 * 0.3 / 1.7, rel=0.2)
    assert table.rhat[0] < 1.01 < 1.1 < table.rhat[1]
    assert table.geweke[2] < -6
    assert table.loc[3].isna().all()


def test_independent_chains_are_judged_apart_from_what_they_were_given():
    random = np.random.default_rng(1)
    given = random.normal(size=(2000, 1))
    start, middle, end = 0.7 * given + random.normal(size=(3, 2000, 5))
    end[:, 1] += 0.25
    end[:, 2] = start[:, 2] + random.normal(size=2000)
    for stage in (start, middle, end):
        stage[:500, 3] += 0.5
        stage[:, 4] += 3 * given[:, 0] + given[:, 0] ** 2
    table = independent_chain_diagnostics(start, middle, end, given, 4)
    assert list(table.origin_p < LEAST_ORIGIN_P) == [False, False, False, True, False]
    assert list(table.drift.abs() > MOST_DRIFT) == [False, True, False, False, False]
    np.testing.assert_allclose(table.memory, [0, 0, 0.5**0.5, 0.045, 0], atol=0.08)
