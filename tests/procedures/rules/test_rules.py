import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from procedures import ConstantCatch, IndexTarget, Observations, RecentIndex, Skipjack
from procedures.estimators.base import Estimate


def observations(last_tac=0.0, index=((1.0,),)):
    index = np.array(index)
    size, years = index.shape
    return Observations(
        year=2023,
        tac_year=2024,
        years=np.arange(2023 - years, 2023),
        catch=np.ones(index.shape),
        indices={"cpue": index},
        last_tac=np.full(size, float(last_tac)),
        random_key=np.zeros(size, np.uint64),
    )


def tac(rule, last_tac, **values):
    estimate = Estimate({name: np.array([v]) for name, v in values.items()}, np.array([False]))
    return rule.decide(estimate, observations(last_tac))["tac"].item()


def skipjack(last_tac, depletion, biomass=1e6, rate=0.5, **settings):
    values = {"depletion": depletion, "biomass": biomass, "target_exploitation_rate": rate}
    return tac(Skipjack(**settings), last_tac, **values)


@pytest.mark.parametrize(
    ("last_tac", "depletion", "biomass", "rate", "official"),
    [
        (425_000, 0.40, 796_660, 0.59, 470_029),
        (470_029, 0.444, 870_461, 0.59, 513_572),
        (513_572, 0.53, 1_142_919, 0.55, 628_606),
    ],
)
def test_skipjack_gives_the_official_limits(last_tac, depletion, biomass, rate, official):
    assert skipjack(last_tac, depletion, biomass, rate) == pytest.approx(official, abs=1)


@pytest.mark.parametrize(
    ("depletion", "intensity"), [(1.2, 1), (0.4, 1), (0.25, 0.5), (0.13, 0.1), (0.1, 0), (0, 0)]
)
def test_skipjack_intensity(depletion, intensity):
    result = skipjack(1, depletion, max_change=None, max_intensity=0.8)
    assert result == pytest.approx(0.8 * intensity * 500_000)


def test_skipjack_limits_change_and_size():
    assert skipjack(300_000, 0.5) == pytest.approx(390_000)
    assert skipjack(800_000, 0.5) == pytest.approx(560_000)
    assert skipjack(800_000, 0.5, biomass=4e6) == 900_000


def test_the_cap_holds_where_the_limit_on_change_would_break_it():
    assert skipjack(2_000_000, 0.5, biomass=4e6) == 900_000


def test_closure_overrides_every_limit():
    assert skipjack(500_000, 0.1, min_catch=50_000) == 0
    assert skipjack(500_000, 0.1, subsistence_catch=2_000) == 2_000
    assert skipjack(500_000, 0.1001) == pytest.approx(350_000)


@pytest.mark.parametrize("subsistence", [0, 2_000])
def test_reopening_has_a_cap_but_no_limit_on_change(subsistence):
    assert skipjack(subsistence, 0.25, subsistence_catch=subsistence) == pytest.approx(250_000)
    assert skipjack(subsistence, 0.5, biomass=4e6, subsistence_catch=subsistence) == 900_000
    after = subsistence + 100
    assert skipjack(after, 0.25, subsistence_catch=subsistence) == pytest.approx(1.3 * after)


@given(st.floats(0, 1), st.floats(0, 1), st.floats(0, 2e6), st.floats(0, 1e5))
def test_a_larger_stock_never_gets_a_smaller_tac(one, other, last_tac, subsistence):
    low, high = (
        skipjack(last_tac, d, biomass=2e6 * d, subsistence_catch=subsistence)
        for d in sorted([one, other])
    )
    assert subsistence <= low <= high <= 900_000


def test_index_target():
    assert tac(IndexTarget(target=2), 100, index=3.0) == pytest.approx(150)
    assert tac(IndexTarget(target=2, responsiveness=0.5), 100, index=0.5) == pytest.approx(50)


@pytest.mark.parametrize(
    ("catch", "limits", "expected"),
    [
        (200, {}, 200),
        (200, {"max_change": 0.1}, 110),
        (0, {"max_change": 0.1}, 90),
        (200, {"max_change": 0.1, "max_increase": 0.15}, 115),
        (0, {"max_change": 0.1, "max_increase": 0.15}, 90),
        (0, {"max_decrease": 0}, 100),
        (200, {"max_decrease": 0}, 200),
        (0, {"min_catch": 30}, 30),
        (200, {"max_catch": 0}, 0),
    ],
)
def test_limits_apply_to_any_rule(catch, limits, expected):
    assert tac(ConstantCatch(catch=catch, **limits), 100) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"safety": 0.4}, "safety below"),
        ({"threshold": 40}, "at most 1"),
        ({"max_change": 30}, "write 0.3"),
        ({"min_catch": 1e6}, "min_catch is above"),
        ({"subsistence_catch": 1e6}, "subsistence_catch is above"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        Skipjack(**settings)


def test_recent_index_averages_the_last_known_values():
    nan = np.nan
    rows = [[9, 9, 1, 3], [9, 2, nan, 4], [5, nan, nan, nan], [nan] * 4]
    estimate = RecentIndex(index="cpue", years=2).estimate(observations(index=rows))
    np.testing.assert_array_equal(estimate.values["index"], [2, 3, 5, nan])
    assert estimate.failed.tolist() == [False, False, False, True]
