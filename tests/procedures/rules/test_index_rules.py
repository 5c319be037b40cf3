from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from procedures import Buffer, IndexSlope, IndexTarget, Procedure, RecentIndex
from tests.procedures.rules.test_rules import observations, tac

NAN = np.nan
BUFFER = {"limit": 0.4, "lower_buffer": 0.8, "upper_buffer": 1.2}
SLOPE = IndexSlope(target=2, slope_gain=2, target_gain=0.5)


def estimate(*rows, **settings):
    return RecentIndex(index="cpue", **settings).estimate(observations(index=rows))


@pytest.mark.parametrize(
    ("index", "expected"),
    [(0, 0), (0.2, 125), (0.4, 500), (0.6, 750), (0.8, 1000), (1.2, 1000), (1.6, 1100)],
)
def test_buffer(index, expected):
    assert tac(Buffer(**BUFFER), 1000, index=index) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("index", "slope", "expected"), [(2, -0.05, 900), (1.6, 0, 900), (3, 0.1, 1450), (1, -1, 0)]
)
def test_index_slope(index, slope, expected):
    assert tac(SLOPE, 1000, index=index, slope=slope) == pytest.approx(expected)


@pytest.mark.parametrize("rule", [Buffer(**BUFFER), SLOPE, IndexTarget(target=2, responsiveness=2)])
def test_the_shape_is_what_the_rule_does(rule):
    shape = rule.shape()
    assert [tac(rule, 1, index=x, slope=0.0) for x in shape.x] == pytest.approx(shape.y)


def test_weights_run_from_oldest_to_latest_and_pass_over_gaps():
    rows = [9, 1, 2, 3, 4], [1, 2, NAN, 3, 4], [NAN, NAN, NAN, 7, 14], [NAN] * 5
    result = estimate(*rows, weights=[1, 2, 3, 4])
    np.testing.assert_allclose(result.values["index"], [3, 3, 11, NAN])
    assert result.failed.tolist() == [False, False, False, True]


def test_the_slope_uses_the_true_years():
    rows = [9, 1, 2, 4, 8], [16, NAN, 4, 2, NAN], [5, 3, 1, 4, 2], [NAN] * 4 + [1], [1, 1, 1, 0, 1]
    result = estimate(*rows, slope_years=4)
    fitted = np.polyfit(range(4), np.log([3, 1, 4, 2]), 1)[0]
    np.testing.assert_allclose(result.values["slope"], [np.log(2), -np.log(2), fitted, NAN, NAN])
    assert result.failed.tolist() == [False, False, False, True, True]


def test_indices_combine_as_a_geometric_mean():
    data = replace(
        observations(), indices={"a": np.array([[8.0, 16]]), "b": np.array([[81.0, 81]])}
    )
    both = RecentIndex(index=["a", "b"], index_weights={"b": 1, "a": 3}, years=1, slope_years=2)
    values = both.estimate(data).values
    assert values["index"] == pytest.approx(8 * 3)
    assert values["slope"] == pytest.approx(0.75 * np.log(2))
    assert RecentIndex.model_validate_json(both.model_dump_json()) == both


@pytest.mark.parametrize(
    ("estimator", "rule", "message"),
    [
        ({}, {"limit": 0.8}, "limit must be below"),
        ({}, {"upper_buffer": 0.7}, "no more than upper_buffer"),
        ({"weights": [1, 2], "years": 3}, {}, "2 weights for 3 years"),
        ({"weights": [0, 0]}, {}, "all zero"),
        ({"index": []}, {}, "at least one"),
        ({"index_weights": {"other": 1}}, {}, "one weight for each of cpue"),
    ],
)
def test_bad_settings(estimator, rule, message):
    with pytest.raises(ValidationError, match=message):
        Procedure(
            estimator={"kind": "index", "index": "cpue"} | estimator,
            rule={"kind": "buffer"} | BUFFER | rule,
        )


def test_a_slope_must_be_asked_for():
    with pytest.raises(ValidationError, match="slope_years"):
        Procedure(estimator=RecentIndex(index="cpue"), rule=SLOPE)


def test_descriptions_give_the_values():
    assert Buffer(**BUFFER, max_change=0.15, max_decrease=0.1, min_catch=2000).describe() == (
        "The last TAC is kept while the index is between 0.8 and 1.2, cut below that range (by "
        "half at 0.4), and raised above it 0.2 times as steeply; the TAC rises by at most 15% and "
        "falls by at most 10% and is at least 2,000 t."
    )
    assert RecentIndex(index="LL1", weights=[1, 3]).describe() == (
        "The index is the mean of the latest 2 values of LL1, weighted 1, 3 from oldest to latest."
    )
