import numpy as np
import pytest

from procedures import Bigeye, HarvestRate, HockeyStick, Skipjack
from tests.procedures.rules.test_rules import tac

STOCK = {"biomass": 1000.0, "msy": 200.0, "k": 2000.0, "target_exploitation_rate": 0.5}


def test_harvest_rate():
    assert tac(HarvestRate(rate=0.2), 1, **STOCK) == 200
    assert tac(HarvestRate(rate=0.2, max_change=0.1), 100, **STOCK) == pytest.approx(110)


@pytest.mark.parametrize(("depletion", "expected"), [(0.9, 300), (0.5, 300), (0.3, 100), (0.1, 0)])
def test_hockey_stick(depletion, expected):
    rule = HockeyStick(rate=0.3, safety=0.2, threshold=0.5)
    assert tac(rule, 1, depletion=depletion, **STOCK) == pytest.approx(expected)


@pytest.mark.parametrize(("depletion", "expected"), [(0.5, 190), (0.25, 100), (0.1, 0)])
def test_bigeye(depletion, expected):
    """MSY/K is 0.1, so twice F* leaves 0.9² of the stock."""
    rule = Bigeye(multiplier=2, max_change=None)
    assert tac(rule, 1, depletion=depletion, **STOCK) == pytest.approx(expected)


def test_bigeye_defaults():
    unlimited = 1000 * (1 - np.exp(3.718027 * np.log(0.9)))
    assert tac(Bigeye(), 320, depletion=0.5, **STOCK) == pytest.approx(unlimited)
    assert tac(Bigeye(), 94_803, depletion=0.05, **STOCK) == pytest.approx(80_583, abs=1)


@pytest.mark.parametrize(
    ("rule", "tonnes"),
    [
        (HarvestRate(rate=0.2), lambda y: 1000 * y),
        (HockeyStick(rate=0.2), lambda y: 1000 * y),
        (Skipjack(max_intensity=0.8), lambda y: 500 * y),
        (Bigeye(), lambda y: 1000 * (1 - 0.9**y)),
    ],
)
def test_the_shape_is_what_the_rule_does(rule, tonnes):
    shape = rule.shape()
    assert [tac(rule, 0, depletion=x, **STOCK) for x in shape.x] == pytest.approx(tonnes(shape.y))


def test_a_description_gives_the_values():
    assert HockeyStick(rate=0.25, max_change=0.15).describe() == (
        "The harvest rate on the estimated biomass is 0.25, falling in a line from 40% of the "
        "unfished stock to zero at 10%; the TAC changes by at most 15%."
    )
