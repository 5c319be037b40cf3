"""Both engines against direct integration, for stocks from unfished to collapsed."""

import numpy as np
import pytest
from scipy.special import ndtr, softmax, stdtr
from scipy.stats import qmc

from procedures import ContinuousTime
from procedures.production.assessment import Inference
from procedures.production.continuous.density_kernels import evaluate
from tests.procedures.production.published import dataset

FINAL_PRESSURES = {"unfished": 0.1, "fished": 1.0, "depleted": 1.8, "collapsed": 2.6}


def simulate(curve, pressure, seed, years=35):
    """A stock with Fmsy = 0.1, whose F/Fmsy rises to `pressure` and stays there."""
    rng, r = np.random.default_rng(seed), np.array([0.1 if curve == "fox" else 0.2])
    model, x, rows = ContinuousTime(curve=curve, r_median=1, r_sd=1), np.array([0.9]), []
    for rate in 0.1 * pressure * np.minimum(np.arange(1, years + 1) / 10, 1):
        catch = rate * x * rng.lognormal(0, 0.1)
        x, _, _, mean = model.advance(x, r, catch, 1)
        rows.append((1000 * catch[0], mean[0] * rng.lognormal(0, 0.15)))
    catch, index = np.transpose(rows)
    return dataset(catch, cpue=index)


def log_stock_priors(model, data, r, k, depletion):
    msy_share, peak = (1 / np.e, 1 / np.e) if model.curve == "fox" else (0.25, 0.5)
    status = depletion[(data["year"].values == model.status_year).argmax()] / peak
    return sum(
        -0.5 * (np.log(values / median) / sd) ** 2
        for values, median, sd in (
            (k, model.k_median, model.k_sd),
            (msy_share * r * k, model.msy_median, model.msy_sd),
            (status, model.status_b_bmsy_median, model.status_sd),
        )
        if sd
    )


def integrate(model, data, nodes=(256, 1024), points=32):
    """Values and weights at nodes of r, initial depletion and the log of K's excess.

    The least K comes from bisection, and q and the precision are integrated in closed form. The
    nodes of r and initial depletion close in on the mass, and at each so do those of K.
    """
    catch, index = (
        data[name].values.ravel() / data[name].max().item() for name in ("catch", "observed")
    )
    (low, high), rng = model.k_over_max_catch, np.random.default_rng(0)

    def history(r, start, k):
        x, alive, (means, starts) = start, np.ones(r.size, bool), np.ones((2, catch.size, r.size))
        for t, removed in enumerate(catch):
            starts[t, alive] = x
            asked = removed / k[alive]
            x, taken, _, means[t, alive] = model.advance(x, r[alive], asked, 1)
            x, alive[alive] = x[taken == asked], taken == asked
        final = np.zeros(r.size)
        final[alive] = x
        return alive, final, means, starts

    def weigh(r, start, least, excess):
        """Log weights and values by (node, point of K), without the prior on r."""
        k = (least[:, None] + np.exp(excess)).ravel()
        r, start = np.repeat(r, points), np.repeat(start, points)
        alive, final, means, starts = history(r, start, k)
        residuals = np.log(index[:, None] / (k * means))
        centre, count = residuals.mean(axis=0), catch.size
        spread = count * residuals.var(axis=0) + 0.002
        # ln q is Student's t about the mean residual. Its prior e^(ln q) tilts it, and ends at 0.
        scale = np.sqrt(spread / count / (count - 1))
        log_weight = -0.5 * (count - 0.998) * np.log(spread)
        # A prior on K or MSY comes with flat priors on ln q and ln K.
        log_weight += -np.log(k) if model.k_sd or model.msy_sd else centre + scale**2 / 2
        log_weight += log_stock_priors(model, data, r, k * data["catch"].max().item(), starts)
        log_weight += np.log(stdtr(count - 1, -centre / scale) + 1e-300)
        values = {"r": r, "k": k * data["catch"].max().item(), "next_depletion": final}
        return np.where(alive, log_weight, -np.inf).reshape(excess.shape) + excess, values

    box = np.array([(-9.0, 9.0), model.initial_depletion_bounds])
    for count in nodes:
        score, start = qmc.scale(qmc.Sobol(2, seed=0).random(count), *box.T).T
        r = model.r_median * np.exp(model.r_sd * score)
        fails, least = np.full(count, low / 2), np.full(count, high)
        for _ in range(48):
            middle = np.sqrt(fails * least)
            alive = history(r, start, middle)[0]
            fails, least = np.where(alive, fails, middle), np.where(alive, middle, least)
        least = np.maximum(least, low)
        first, last = np.full(count, -29.0), np.log(np.maximum(high - least, 1e-12))
        for _ in range(2):
            step = (last - first) / points
            excess = first[:, None] + step[:, None] * (np.arange(points) + rng.random((count, 1)))
            log_weight, values = weigh(r, start, least, excess)
            held = log_weight >= log_weight.max(axis=1, keepdims=True) - 12
            first = np.maximum(np.where(held, excess, np.inf).min(axis=1) - step, first)
            last = np.minimum(np.where(held, excess, -np.inf).max(axis=1) + step, last)
        weights = softmax(log_weight + (np.log(step) - score**2 / 2)[:, None])
        mass = weights.sum(axis=1)
        held = np.array([score, start])[:, mass > 1e-4 * mass.max()]
        margin = np.ptp(box, axis=1) / np.sqrt(count)
        box[:, 0] = np.maximum(held.min(axis=1) - margin, box[:, 0])
        box[:, 1] = np.minimum(held.max(axis=1) + margin, box[:, 1])
    return values, weights.ravel()


def largest_gap(tree, values, weights):
    """Between a level and the integrated probability below the fit's quantile of that level."""
    levels = ndtr(np.linspace(-2, 2, 9))
    return max(
        abs(weights @ (values[name][:, None] < np.quantile(tree[name], levels)) - levels).max()
        for name in values
    )


def test_a_collapsed_stock_is_not_reported_as_unfished():
    data, model = simulate("schaefer", 2.6, 1), ContinuousTime(r_median=0.6, r_sd=0.15)
    assert model.fit(data, Inference(draws=200), 1)["next_depletion"].quantile(0.99) < 0.2


@pytest.mark.parametrize("curve", ["schaefer", "fox"])
def test_the_least_k_just_yields_every_catch_whatever_came_before(curve):
    data, model = simulate(curve, 2.6, 1), ContinuousTime(curve=curve, r_median=0.2, r_sd=0.8)
    target = model._target(data)._replace(ridge=True)
    points = np.random.default_rng(0).normal(size=(60, 4)) * [1, 0, 1, 0] + [0, -6, 0, 0]
    heights, _, values = evaluate(target, points)
    fresh = model._target(data)._replace(ridge=True)
    assert (evaluate(fresh, points[::-1].copy())[2][::-1, :3] == values[:, :3]).all()
    r, k, start = values[np.isfinite(heights) & (values[:, 1] > 4.001), :3].T
    assert len(r) > 40
    for factor, survives in ((1, True), (1 - 1e-8, False)):
        x, whole = start, True
        for catch in (data["catch"] / data["catch"].max()).values:
            x, taken, *_ = model.advance(x, r, catch / (factor * k), 1)
            whole &= taken == catch / (factor * k)
        assert (whole == survives).all()


@pytest.mark.slow
@pytest.mark.parametrize("bias", [1.0, 2.5], ids=["prior agrees", "prior too high"])
@pytest.mark.parametrize("state", FINAL_PRESSURES)
@pytest.mark.parametrize("curve", ["schaefer", "fox"])
def test_both_engines_match_direct_integration(curve, state, bias):
    data = simulate(curve, FINAL_PRESSURES[state], [len(state), int(bias)])
    model = ContinuousTime(curve=curve, r_median=bias * (0.1 if curve == "fox" else 0.2), r_sd=0.25)
    exact = integrate(model, data)
    for engine in ("importance", "nuts"):
        tree = model.fit(data, Inference(engine=engine, draws=2000), 1)
        assert largest_gap(tree, *exact) < 0.08, engine


@pytest.mark.slow
@pytest.mark.parametrize(
    ("curve", "state", "prior"),
    [
        ("schaefer", "unfished", {"k_median": 800, "k_sd": 0.4}),
        ("fox", "fished", {"msy_median": 45, "msy_sd": 0.05}),
        ("schaefer", "depleted", {"status_b_bmsy_median": 1.3, "status_sd": 0.05}),
    ],
    ids=["K", "MSY", "status"],
)
def test_each_stock_prior_matches_direct_integration(curve, state, prior):
    """Each is at odds with the data, so that a fit without it is far from the same integral."""
    data = simulate(curve, FINAL_PRESSURES[state], 2)
    base = {"curve": curve, "r_median": 0.1 if curve == "fox" else 0.2, "r_sd": 0.25}
    model = ContinuousTime(**base, **prior, status_year=1960 if "status_sd" in prior else None)
    exact = integrate(model, data)
    ours, plain = (m.fit(data, Inference(draws=2000), 1) for m in (model, ContinuousTime(**base)))
    assert largest_gap(ours, *exact) < 0.08
    assert largest_gap(plain, *exact) > 0.2
