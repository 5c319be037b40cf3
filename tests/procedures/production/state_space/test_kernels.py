import numba
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime

from procedures.production.curve_kernels import equilibrium_rate
from procedures.production.curves import make_curve
from procedures.production.state_space.bordered_kernels import System
from procedures.production.state_space.density_kernels import log_density
from procedures.production.state_space.layout import Priors, Series
from procedures.production.state_space.objective_kernels import linearise
from tests.procedures.production import reference

CURVE = make_curve("fletcher-schaefer", 0.4)
PRIORS = Priors(-1.0, 0.3, -1.0, 5.0, 0.0, np.nan, np.nan)
X = np.array([0.9, 1.1, 0.6, 0.3, 0.2, 0.1])
INDEX = np.array([2.0, 1.9, 1.0, 0.7, 0.3, 0.25])
POSITION = np.log(np.r_[X, 2.0, 0.4, 3.0])
LIGHT = np.array([0.1, 0.0, 0.5, 0.8, 0.3, 0.2])
HEAVY = np.array([0.1, 0.92, 0.97, 1.5, 0.3, 1.2])


def series(rates):
    return Series(
        3.0 * X * rates, np.log(INDEX)[:, None] + 0.02, np.full((6, 1), 25.0), np.zeros(1)
    )


@numba.njit
def compiled_linearise(*arguments):
    return linearise(*arguments)


def objective(position, data):
    system = System(np.empty(9), np.empty(9), np.empty(5), np.empty((3, 9)))
    return compiled_linearise(CURVE, PRIORS, data, position, 0.2, system), system.gradient


@pytest.mark.parametrize("shape", [0.1, 0.3, 0.3679, 0.4, 0.5, 0.9])
def test_production_follows_the_paper(shape):
    x = np.linspace(0.01, 1.3, 40)
    found = [value * equilibrium_rate(make_curve("fletcher-schaefer", shape), value) for value in x]
    expected = reference.production(x, 1.0, shape, reference.exponent(shape))
    np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_production_at_one_over_e_is_fox():
    assert equilibrium_rate(make_curve("fletcher-schaefer", 1 / np.e), 0.7) == pytest.approx(
        -np.log(0.7) / 2
    )


def plain_log_density(position, catch, sd):
    x, (q, r, k) = np.exp(position[:6]), np.exp(position[6:])
    expected = x + reference.production(x, r, 0.4, CURVE.exponent) - np.minimum(catch / k, x)
    expected = np.r_[1.0, np.where(expected > 0, expected, 0.01)[:-1]]
    return (
        stats.norm.logpdf(np.log(x), np.log(expected) - sd**2 / 2, sd).sum()
        + stats.norm.logpdf(np.log(INDEX), np.log(q * x) - 0.02, 0.2).sum()
        + stats.norm.logpdf(np.log(r), -1.0, 0.3)
        + stats.expon.logpdf(sd, scale=0.1)
        + np.log(sd)
        - np.log(np.maximum(catch / (k * x) / 0.95, 1.0)).sum() / sd**2
    )


def test_exact_density_with_cap_floor_and_penalty():
    rng, data = np.random.default_rng(1), series(HEAVY)
    points = [(POSITION + rng.normal(0, 0.2, 9), rng.uniform(0.05, 0.4)) for _ in range(30)]
    gaps = [
        log_density(CURVE, PRIORS, data, position, sd) - plain_log_density(position, data.catch, sd)
        for position, sd in points
    ]
    assert np.ptp(gaps) < 1e-8
    assert log_density(CURVE, PRIORS, data, np.r_[POSITION[:-1], 5.1], 0.1) == -np.inf


def test_objective_is_the_exact_density_at_ordinary_harvest_rates():
    data, rng = series(LIGHT), np.random.default_rng(2)
    positions = POSITION + rng.normal(0, 0.02, (10, 9))
    sums = [objective(p, data)[0] + log_density(CURVE, PRIORS, data, p, 0.2) for p in positions]
    assert np.ptp(sums) < 1e-9


@pytest.mark.parametrize("rates", [LIGHT, HEAVY])
def test_gradient_matches_finite_differences(rates):
    numerical = approx_fprime(POSITION, lambda p: objective(p, series(rates))[0])
    np.testing.assert_allclose(objective(POSITION, series(rates))[1], numerical, 1e-4, 1e-4)
