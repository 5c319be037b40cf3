import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

from mse.stages.tuning.search import Point, Search
from mse.stages.tuning.sweeps import pareto_front


def search(function, se=0.012, start=0.0, **settings):
    return Search(lambda x: Point(float(function(x)), se), start, (-4.6, 4.6), 0.18, **settings)


@given(st.floats(-0.5, 0.5), st.floats(0.1, 0.6), st.sampled_from([0.5, 0.6, 0.7]), st.booleans())
def test_a_smooth_probability_takes_at_most_nine_points(centre, width, target, rising):
    scale = width if rising else -width
    found = search(lambda x: ndtr((x - centre) / scale), is_probability=True)
    solution = found.solve(target)
    interval = found.interval(target, solution.position)
    assert found.points[solution.position].value == pytest.approx(target, abs=0.0025)
    expected = np.sort(centre + scale * ndtri([target - 1.96 * 0.012, target + 1.96 * 0.012]))
    np.testing.assert_allclose(interval, expected, atol=0.1 * np.ptp(expected))
    assert len(found.points) <= 9
    assert found.is_monotone()


@pytest.mark.parametrize("centre", [-4, -2, 2, 4])
def test_a_start_on_a_plateau(centre):
    solution = search(lambda x: ndtr((centre - x) / 0.05), is_probability=True).solve(0.5)
    assert solution.position == pytest.approx(centre, abs=0.001)


def test_a_target_beyond_the_response():
    found = search(lambda x: 0.5 * ndtr(x))
    assert found.solve(0.6) is None
    assert {-4.6, 4.6} <= set(found.points)


def test_a_jump_across_the_target_is_not_called_met():
    solution = search(lambda x: 0.4 + 0.3 * (x > 1), se=0).solve(0.6)
    assert (solution.position, solution.met) == (pytest.approx(1, abs=1e-3), False)


def test_a_peak_is_found_and_flagged():
    found = search(lambda x: np.exp(-((x - 1) ** 2)), start=-3.0)
    assert abs(found.solve(0.8).position - 1) == pytest.approx(np.sqrt(-np.log(0.8)), abs=0.01)
    assert not found.is_monotone()


def test_an_interval_is_open_where_the_response_levels_off():
    found = search(lambda x: min(0.61, 0.5 + 0.1 * x))
    low, high = found.interval(0.6, found.solve(0.6).position)
    assert low == pytest.approx(1 - 0.2352, abs=0.03)
    assert np.isnan(high)


def test_whole_numbers():
    found = search(lambda x: x, se=0, snap=lambda x: float(np.round(x)))
    assert (found.solve(2.3).position, found.solve(3).met) == (2, True)


def test_the_pareto_front_by_hand():
    scores = np.array([[1, 5], [2, 4], [2, 3], [0, 5], [3, 0], [3, 0], [np.nan, 9]])
    assert pareto_front(scores).tolist() == [True, True, False, False, True, True, False]


@pytest.mark.parametrize("target", [0.8, 0.97])
def test_a_target_near_the_top_of_a_dome_is_reached_from_any_start(target):
    def catch(x):  # rises with the TAC, until the stock collapses
        return np.exp(x) if x < 0 else 0.3 + 0.7 * np.exp(-((x / 0.3) ** 2) / 2)

    for start in np.linspace(-1.5, 1.5, 31):
        solution = search(catch, se=0.005, start=start).solve(target)
        assert catch(solution.position) == pytest.approx(target, abs=0.002)


@pytest.mark.parametrize("start", [0.0, 1.0, 3.0])
def test_an_interval_is_not_extrapolated_across_a_plateau(start):
    found = search(lambda x: min(0.615, 0.5 + 0.1 * x), start=start)
    assert np.isnan(found.interval(0.6, found.solve(0.6).position)[1])


def test_a_probability_of_one_does_not_pin_the_parameter():
    found = search(lambda x: min(1, 2 - x), se=0, is_probability=True)
    assert np.isnan(found.interval(1, found.solve(1).position)).all()
