import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from procedures import StateSpace
from tests.procedures.production import reference

X = np.linspace(0.01, 1.3, 40)


def model(curve, **settings):
    return StateSpace(curve=curve, r_median=0.4, r_sd=0.3, **settings)


def as_published(curve, x, shape):
    """Section 1 of Edwards (2014) with r = K = 1, and Fox as Guan et al. (2014) have it."""
    if curve == "schaefer":
        return x * (1 - x)
    if curve == "fox":
        return -x * np.log(x)
    if curve == "beverton-holt":
        ratio = (1 / shape - 1) ** 2  # α/M, which solves φ = (√(α/M) − 1)/(α/M − 1)
        mortality = 1 / (ratio - 1)  # since r = α − M
        return ratio * mortality * x / (1 + (ratio - 1) * x) - mortality * x
    n = reference.exponent(shape)
    return {
        "pella-tomlinson": x * (1 - x ** (n - 1)) / (n - 1),
        "fletcher": n ** (n / (n - 1)) / (n - 1) * shape / 2 * (x - x**n),
        "fletcher-schaefer": reference.production(x, 1.0, shape, n),
    }[curve]


CASES = [("schaefer", 0.5), ("fox", 1 / np.e), ("beverton-holt", 0.2), ("beverton-holt", 0.45)] + [
    (curve, shape)
    for curve in ("pella-tomlinson", "fletcher", "fletcher-schaefer")
    for shape in (0.1, 0.3679, 0.4, 0.9)
]


@pytest.mark.parametrize(("curve", "shape"), CASES)
def test_curves_and_reference_points_follow_the_papers(curve, shape):
    stock = model(curve, shape=shape)
    np.testing.assert_allclose(stock.production(X), as_published(curve, X, shape), rtol=1e-7)
    peak = minimize_scalar(
        lambda x: -as_published(curve, x, shape), bounds=(0.01, 1), options={"xatol": 1e-8}
    )
    assert peak.x == pytest.approx(shape, rel=1e-4)
    # Fished at MSY, by quarters, the stock stays at Bmsy with F = Fmsy.
    x, r = np.array([shape]), np.array([0.4])
    following, _, f_fmsy, _ = stock.advance(x, r, -peak.fun * r / 4, 4)
    assert (following[0], f_fmsy[0]) == pytest.approx((shape, 1.0))


@pytest.mark.parametrize("offset", [-1e-5, -1e-7, -1e-13, 0.0, 1e-9, 1e-6, 1e-5])
def test_pella_tomlinson_passes_smoothly_through_fox(offset):
    near = model("pella-tomlinson", shape=1 / np.e + offset).production(X)
    np.testing.assert_allclose(near, -X * np.log(X), rtol=20 * abs(offset) + 1e-10)


def test_a_fixed_shape_is_filled_in_and_survives_a_round_trip():
    assert model("schaefer").shape == 0.5
    assert model("fox", shape=0.37).shape == 1 / np.e
    assert StateSpace(**model("fox").model_dump()) == model("fox")


def test_a_catch_is_capped_at_the_biomass():
    x, r = np.array([0.2, 1.5]), np.full(2, 0.4)
    following, taken, _, _ = model("schaefer").advance(x, r, np.full(2, 2.0), 1)
    np.testing.assert_allclose(taken, x)
    np.testing.assert_allclose(following, [0.4 * 0.2 * 0.8, 0.01])
