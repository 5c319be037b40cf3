import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

from procedures import ContinuousTime, InputError, r_prior_from_interval, r_prior_from_life_history
from procedures.production.growth_prior import euler_lotka

AGES = np.arange(1, 101)
HAKE = {
    "weight": 1.88e-9 * (106.5 * (1 - np.exp(-0.229 * (AGES - 0.01)))) ** 3.305,
    "maturity": [0, 0.01, 0.02, 0.06, 0.14, 0.28, 0.5, 0.72, 0.86, 0.94, 0.98, 0.99] + [1] * 88,
    "natural_mortality": 0.18,
    "steepness": 0.9,
    "steepness_cv": 0.1,
}
FECUNDITY = HAKE["weight"] * HAKE["maturity"]


def test_hake_gives_the_published_prior():
    prior = r_prior_from_life_history(**HAKE)
    assert np.log(prior["r_median"]) == pytest.approx(-0.911, abs=1e-3)
    assert prior["r_sd"] == pytest.approx(0.406, abs=1e-3)
    assert ContinuousTime(**prior).r_sd == prior["r_sd"]


def test_hake_at_fixed_steepness():
    steepness = np.array([0.9, 0.75])
    r = euler_lotka(FECUNDITY, np.full(100, 0.18), np.log(4 * steepness / (1 - steepness)))
    assert r == pytest.approx([0.356579, 0.229289], abs=1e-6)


def test_a_fish_that_spawns_once_has_a_closed_form():
    r = euler_lotka(np.array([0, 0, 7.0]), np.full(3, 0.4), np.log([8.0]))
    assert r == pytest.approx(np.log(2))


@pytest.mark.parametrize("recruitment", ["beverton-holt", "ricker"])
def test_agrees_with_random_draws(recruitment):
    count, mortality = 2000, np.linspace(0.5, 0.1, 100)
    shares = stats.qmc.LatinHypercube(2, seed=1).random(count).T

    def lognormal(mean, sd):
        return stats.lognorm(np.log1p((sd / mean) ** 2) ** 0.5, scale=mean**2 / np.hypot(mean, sd))

    if recruitment == "ricker":
        ratios = (5 * (0.2 + lognormal(0.4, 0.08).ppf(shares[0]))) ** 1.25
    else:
        steepness = stats.beta(12, 12, loc=0.2, scale=0.8).ppf(shares[0])  # mean 0.6, SD 0.08
        ratios = 4 * steepness / (1 - steepness)

    def solve(ratio, multiplier):
        output = np.exp(-multiplier * np.r_[0, mortality[:-1]].cumsum()) * FECUNDITY
        return brentq(lambda r: ratio * np.exp(-r * AGES) @ output - output.sum(), 0, 10)

    log_r = np.log(list(map(solve, ratios, lognormal(1, 0.3).ppf(shares[1]))))
    changes = {"steepness": 0.6, "steepness_cv": 0.08 / 0.6, "natural_mortality": mortality}
    prior = r_prior_from_life_history(
        **HAKE | changes, natural_mortality_cv=0.3, recruitment=recruitment
    )
    assert prior["r_median"] == pytest.approx(np.exp(log_r.mean()), rel=0.005)
    assert prior["r_sd"] == pytest.approx(log_r.std(), rel=0.04)


def test_an_interval_gives_back_its_lognormal():
    truth = stats.lognorm(0.3, scale=0.5)
    prior = r_prior_from_interval(truth.mean(), *truth.interval(0.8), probability=0.8)
    assert prior == pytest.approx({"r_median": 0.5, "r_sd": 0.3})


def test_skipjack_from_its_interval():
    """Edwards (2020) rounds these to −0.58 and 0.2."""
    prior = r_prior_from_interval(0.57, 0.37, 0.85)
    assert np.log(prior["r_median"]) == pytest.approx(-0.58, abs=0.005)
    assert prior["r_sd"] == pytest.approx(0.2, abs=0.05)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"steepness": 1.0}, "less than 1"),
        ({"steepness": 0.2, "recruitment": "ricker"}, "more than 0.2"),
        ({"steepness_cv": 0.3}, "cannot have a CV"),
        ({"steepness_cv": 0.0}, "certain"),
        ({"natural_mortality_cv": 20}, "share"),
        ({"maturity": [0, 1]}, "each age"),
        ({"maturity": [50] * 100}, "percentages"),
        ({"maturity": [0] * 100}, "No age"),
        ({"natural_mortality": np.nan}, "missing"),
        ({"recruitment": "Ricker"}, "Choose"),
    ],
)
def test_bad_life_history_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        r_prior_from_life_history(**HAKE | changes)


@pytest.mark.parametrize("given", [(0.37, 0.57, 0.85), (0.57, 0, 1), (0.57, 0.37, 0.85, 95)])
def test_a_bad_interval_is_refused(given):
    with pytest.raises(InputError):
        r_prior_from_interval(*given)
