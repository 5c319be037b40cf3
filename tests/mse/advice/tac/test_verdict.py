"""The overall verdict on exceptional circumstances."""

import numpy as np
import pytest

from mse.advice.tac.verdict import overall_verdict


def futures(random, count, correlation):
    """Ten lognormal values, a TAC that is often at its limit, and a catch that is fixed."""
    shared, own = random.normal(size=(count, 1)), random.normal(size=(count, 10))
    values = np.exp(0.3 * (np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own))
    return np.column_stack([values, np.clip(values[:, 0], 0.85, 1.15), np.full(count, 500.0)])


@pytest.mark.parametrize(("correlation", "level"), [(0, 0.95), (0.9, 0.95), (0.5, 0.8)])
def test_false_alarms_come_at_the_stated_rate(correlation, level):
    """Each of 100 futures in turn plays the real one, so the rate can be counted exactly."""
    table = futures(np.random.default_rng(1), 100, correlation)
    verdicts = [
        overall_verdict(table[at], np.delete(table, at, axis=0), np.ones(99), level)
        for at in range(100)
    ]
    assert sum(each.alarm for each in verdicts) == round(100 * (1 - level))


@pytest.mark.parametrize(
    ("position", "factor", "alarm"),
    [(3, 1, False), (3, 0.2, True), (3, 5, True), (11, 1.03, False), (11, 1.3, True)],
)
def test_one_value_far_out_is_enough(position, factor, alarm):
    table = futures(np.random.default_rng(2), 200, 0.3)
    real = np.median(table, axis=0)
    real[position] *= factor
    assert overall_verdict(real, table, np.ones(200), 0.95).alarm == alarm


def test_few_futures_give_the_rate_that_they_can():
    verdict = overall_verdict(np.array([50.0]), np.arange(1.0, 10)[:, None], np.ones(9), 0.95)
    assert (*verdict, verdict.alarm) == (0.1, 0.1, True)


def test_a_model_of_little_weight_makes_little_foreseen():
    table = np.random.default_rng(3).normal([[0]] * 200 + [[10]] * 200)
    weights = np.repeat([1.98, 0.02], 200)
    assert overall_verdict(np.array([10.0]), table, weights, 0.95).alarm
    assert not overall_verdict(np.array([10.0]), table, np.ones(400), 0.95).alarm
