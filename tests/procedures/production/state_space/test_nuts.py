import math

import numpy as np
import pytest

from procedures import StateSpace
from procedures.production.assessment import Inference
from procedures.production.curves import make_curve
from procedures.production.state_space.density_kernels import log_density
from procedures.production.state_space.layout import Priors
from procedures.production.state_space.nuts import make_target
from procedures.production.state_space.nuts_kernels import evaluate
from procedures.production.state_space.series import make_series
from tests.procedures.production import published, reference

STEPS = 12
PRIORS = Priors(-1.0, 0.4, 0.0, 4.0, 0.0, math.nan, math.nan)
STOCK_PRIORS = {
    "variance_shape": 4.0,
    "variance_scale": 0.01,
    "log_k_mean": 2.5,
    "log_k_precision": 4.0,
    "log_rk_mean": 1.0,
    "log_rk_precision": 9.0,
    "status_step": 7,
    "log_status_mean": -0.9,
    "log_status_precision": 25.0,
}
CASES = {
    "hybrid": ("fletcher-schaefer", {}),
    "fixed process SD": ("pella-tomlinson", {"process_sd": 0.07}),
    "initial prior": ("fox", {"log_initial_mean": -0.5, "log_initial_sd": 0.3}),
    "bounded r": ("beverton-holt", {"log_r_upper": -0.9, "process_sd_mean": 0.3}),
    "cap and penalty": ("schaefer", {"log_k_upper": 0.5}),
    "stock priors": ("schaefer", STOCK_PRIORS),
    "timing": ("fox", {"timing": np.array([0.3, 1.0])}),
    "extra SDs": ("fox", {"extra_sd_mean": 0.2, "timing": np.array([0.0, 0.6])}),
    "extra SDs alone": ("schaefer", {"extra_sd_mean": 0.2, "process_sd": 0.07}),
    "floor": (
        "schaefer",
        {"log_k_lower": -2.0, "log_k_upper": -1.0, "log_initial_sd": 0.01, "log_initial_mean": 0.3},
    ),
}


@pytest.fixture(params=CASES)
def case(request):
    """A target, and three points in it."""
    rng, (curve, changes) = np.random.default_rng(2), CASES[request.param]
    indices = np.exp(rng.normal(np.linspace(0, -1.2, STEPS)[:, None], 0.2, (STEPS, 2)))
    indices[:2] = indices[-1] = indices[5, 0] = np.nan
    changes = dict(changes)
    timing, extra_sd_mean = changes.pop("timing", 0.0), changes.pop("extra_sd_mean", 0.0)
    catch, sd = rng.uniform(0.5, 1, STEPS), rng.uniform(0.1, 0.3, indices.shape)
    series = make_series(catch, indices, sd, timing)
    priors, start = PRIORS._replace(**changes), np.r_[np.linspace(0, -1, STEPS), 0, 0, -1, 2]
    sds = math.isnan(priors.process_sd) + 2 * bool(extra_sd_mean)
    centre = np.r_[np.zeros(STEPS), 0, 0, -1, 0, [-2] * sds]
    points = rng.normal(centre, 0.3, (3, centre.size))
    return make_target(make_curve(curve, 0.4), priors, series, start, extra_sd_mean), points


def differences(target, point):
    """Of the density and of the position, by each coordinate."""
    step = 1e-6 * np.eye(point.size)
    above, below = evaluate(target, point + step), evaluate(target, point - step)
    return (above[0] - below[0]) / 2e-6, (above[2] - below[2]) / 2e-6


def test_the_gradient_matches_finite_differences(case):
    target, points = case
    for point, gradient in zip(points, evaluate(target, points)[1], strict=True):
        assert gradient == pytest.approx(differences(target, point)[0], rel=1e-5, abs=1e-4)


def test_the_density_is_the_exact_one_with_its_jacobian(case):
    target, points = case
    density, _, positions = evaluate(target, points)
    gaps = []
    for point, ours, position in zip(points, density, positions, strict=True):
        sd, series = target.priors.process_sd, target.stated
        sd = math.exp(point[-1]) if math.isnan(sd) else sd
        if target.extra_sd_mean:
            extra, seen = np.exp(point[position.size :][:2]), series.precision > 0
            precision = series.precision / (1 + series.precision * extra**2)
            series = series._replace(precision=precision, log_index=series.log_index + extra**2 / 2)
            ours -= 0.5 * np.log(precision[seen]).sum()
            ours -= np.sum(np.log(extra) - extra / target.extra_sd_mean)
        jacobian = differences(target, point)[1][: position.size]
        exact = log_density(target.curve, target.priors, series, position, sd)
        gaps.append(ours - exact - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(gaps) < 1e-5


def assert_engines_agree(data, draws=4000, **settings):
    """Each quantile of one engine has the same share below it in the other, within its error."""
    importance, nuts = (
        StateSpace(**settings).fit(data, Inference(engine=engine, draws=draws), 1)
        for engine in ("importance", "nuts")
    )
    assert importance.attrs["engine"] == "importance"
    assert nuts.attrs["ess"] > 200  # or the errors below would be too wide to catch much
    names = ["r", "k", "initial_depletion", "next_depletion", "catchability"]
    for name in names + ["process_sd"] * ("process_sd" not in settings):
        below = (nuts[name] < importance[name].quantile([0.05, 0.5, 0.95], "draw")).mean("draw")
        error = np.sqrt(below["quantile"] * (1 - below["quantile"]) / nuts.attrs["ess"])
        assert (abs(below - below["quantile"]) < 5 * error).all(), name


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {
            "process_sd": 0.002,
            "r_max": 0.45,
            "initial_depletion_median": 0.9,
            "initial_depletion_sd": 0.1,
        },
        {"k_median_over_max_catch": 8, "k_sd": 0.3, "index_timing": 0.5, "observation_sd": 0.1},
        {"msy_median_over_max_catch": 1.2, "msy_sd": 0.2, "process_variance_prior": (4, 0.01)},
    ],
)
def test_the_engines_agree_on_a_simulated_stock(settings):
    catch, index, _ = reference.simulate(1, 1, 30, process_sd=0.02)
    data = published.dataset(catch[0], cpue=index[0])
    assert_engines_agree(data, r_median=0.4, r_sd=0.3, **settings)


def test_the_engines_agree_on_hake(shared):
    assert_engines_agree(published.hake(shared), **published.HAKE)


@pytest.mark.slow
def test_the_engines_agree_on_skipjack(shared):
    assert_engines_agree(published.skipjack(shared), draws=10_000, **published.SKIPJACK)
