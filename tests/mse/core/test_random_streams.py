import numpy as np
import pytest
from scipy import stats

from mse.core.compiler import kernel
from mse.core.random_kernels import gamma
from mse.core.random_streams import normals, replicate_keys, uniforms


@kernel
def gammas(state, shape, out):
    for i in range(out.size):
        out[i] = gamma(state, shape)


def test_distributions():
    keys = replicate_keys(1, range(2000), "test")
    assert stats.kstest(normals(keys, 51).ravel(), "norm").pvalue > 0.001
    assert stats.kstest(uniforms(keys, 50).ravel(), "uniform").pvalue > 0.001


@pytest.mark.parametrize("shape", [0.4, 16.25])
def test_gamma(shape):
    out = np.empty(50_000)
    gammas(replicate_keys(1, [0], "gamma"), shape, out)
    assert stats.kstest(out, stats.gamma(shape).cdf).pvalue > 0.001


def test_neighbouring_streams_are_unrelated():
    def first(seed, name):
        return normals(replicate_keys(seed, range(20_001), name), 2)

    a = first(1, "a")
    series = [a[1:, 0], a[:-1, 0], a[1:, 1], first(2, "a")[1:, 0], first(1, "b")[1:, 0]]
    np.testing.assert_allclose(np.corrcoef(series), np.eye(5), atol=0.03)


def test_a_number_depends_only_on_its_replicate_and_place():
    whole = normals(replicate_keys(3, range(10), "a"), 8)
    np.testing.assert_array_equal(normals(replicate_keys(3, [7], "a"), 5), whole[7:8, :5])
