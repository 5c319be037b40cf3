import numpy as np
import pytest

from mse.core.compiler import kernel
from mse.core.simd import WIDTH, decay, dot, exp, load, log, padded, store


@kernel
def exp_log_dot(x, exps, logs):
    for i in range(0, x.size, WIDTH):
        store(exps, i, exp(load(x, i)))
        store(logs, i, log(load(x, i)))
    return dot(x, x)


@kernel
def powers_of_two(x):
    for i in range(0, x.size, WIDTH):
        store(x, i, decay(load(x, i)))


def test_decay():
    x = np.concatenate([np.linspace(-400, 0, 99_999), [-1e9]])
    found = padded(x)
    powers_of_two(found)
    np.testing.assert_allclose(found, 2 ** x.clip(-400), rtol=2e-12)


def applied(values):
    x = padded(values)
    exps, logs = np.empty_like(x), np.empty_like(x)
    return exp_log_dot(x, exps, logs), exps[: len(values)], logs[: len(values)]


def test_exp_and_dot():
    x = np.linspace(-700, 700, 100_001)
    squares, exps, _ = applied(x)
    np.testing.assert_allclose(exps, np.exp(x), rtol=1e-15)
    assert squares == pytest.approx(x @ x, rel=1e-13)


def test_log():
    x = np.concatenate([np.logspace(-299, 150, 50_001), np.linspace(0.5, 2, 50_001)])
    np.testing.assert_allclose(applied(x)[2], np.log(x), rtol=1e-15)


def test_nan_is_kept_and_extremes_are_held():
    _, exps, logs = applied([np.nan, np.inf, -np.inf, 0.0])
    np.testing.assert_allclose(exps, [np.nan, np.exp(700), np.exp(-700), 1])
    np.testing.assert_allclose(logs, [np.nan, np.inf, np.log(1e-300), np.log(1e-300)])
