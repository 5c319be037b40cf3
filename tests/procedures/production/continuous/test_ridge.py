"""Both engines against direct integration, for stocks from unfished to collapsed."""

import numpy as np
import pytest
from scipy.special import ndtr, softmax, stdtr

from procedures import ContinuousTime
from procedures.production.assessment import Inference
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


def integrate(model, data, points=(50, 14, 110)):
    """Values and weights on a grid of r, initial depletion and the log of K's excess.

    The least K comes from bisection, and q and the precision are integrated in closed form. The
    grid closes in on the mass, and its nodes are scattered so that quantiles have no steps.
    """
    catch, index = (
        data[name].values.ravel() / data[name].max().item() for name in ("catch", "observed")
    )
    (low, high), rng = model.k_over_max_catch, np.random.default_rng(0)

    def history(r, start, k):
        x, alive, means = start, np.ones(r.size, bool), np.ones((catch.size, r.size))
        for t, removed in enumerate(catch):
            asked = removed / k[alive]
            x, taken, _, means[t, alive] = model.advance(x, r[alive], asked, 1)
            x, alive[alive] = x[taken == asked], taken == asked
        final = np.zeros(r.size)
        final[alive] = x
        return alive, final, means

    box = np.array([(-9.0, 9.0), model.initial_depletion_bounds, (-29.0, np.log(high))])
    for _ in range(2):
        cells = np.indices(points[:2]).reshape(2, -1).T
        shares = (cells + rng.random(cells.shape)) / points[:2]
        score, start = (box[:2, 0] + np.ptp(box[:2], axis=1) * shares).T
        r = model.r_median * np.exp(model.r_sd * score)
        fails, least = np.full(r.size, low / 2), np.full(r.size, high)
        for _ in range(48):
            middle = (fails + least) / 2
            alive = history(r, start, middle)[0]
            fails, least = np.where(alive, fails, middle), np.where(alive, middle, least)
        shares = (np.arange(points[2]) + rng.random((r.size, 1))).ravel() / points[2]
        score, start, r, least = (np.repeat(v, points[2]) for v in (score, start, r, least))
        excess = box[2, 0] + np.ptp(box[2]) * shares
        k = np.maximum(least, low) + np.exp(excess)
        alive, final, means = history(r, start, k)
        residuals = np.log(index[:, None] / (k * means))
        centre, count = residuals.mean(axis=0), catch.size
        spread = count * residuals.var(axis=0) + 0.002
        # ln q is Student's t about the mean residual. Its prior e^(ln q) tilts it, and ends at 0.
        scale = np.sqrt(spread / count / (count - 1))
        log_weight = -0.5 * (count - 0.998) * np.log(spread) + centre + scale**2 / 2
        log_weight += np.log(stdtr(count - 1, -centre / scale) + 1e-300) + excess - score**2 / 2
        weights = softmax(np.where(alive & (k < high), log_weight, -np.inf))
        held = np.array([score, start, excess])[:, weights > 1e-8 * weights.max()]
        margin = np.ptp(box, axis=1) / points
        box = np.column_stack(
            [
                np.maximum(held.min(axis=1) - margin, box[:, 0]),
                np.minimum(held.max(axis=1) + margin, box[:, 1]),
            ]
        )
    return {"r": r, "k": k * data["catch"].max().item(), "next_depletion": final}, weights


def largest_gap(tree, values, weights):
    """Between a level and the integrated probability below the fit's quantile of that level."""
    levels = ndtr(np.linspace(-2, 2, 9))
    return max(
        abs(weights @ (values[name][:, None] < np.quantile(tree[name], levels)) - levels).max()
        for name in values
    )


def test_a_collapsed_stock_is_not_reported_as_unfished():
    data, model = simulate("schaefer", 2.6, 1), ContinuousTime(r_median=0.6, r_sd=0.15)
    tree = model.fit(data, Inference(draws=1000), 1)
    assert tree["next_depletion"].quantile(0.99) < 0.2
    assert largest_gap(tree, *integrate(model, data, (30, 10, 80))) < 0.1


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
