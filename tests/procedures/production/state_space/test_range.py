"""Both engines against direct integration, for stocks from unfished to collapsed."""

import numpy as np
import pytest
from scipy.special import softmax

from procedures import StateSpace
from procedures.production.assessment import Inference
from tests.procedures.production.continuous.test_ridge import FINAL_PRESSURES, simulate

PROCESS_SD, OBSERVATION_SD = 0.12, 0.2


def integrate(model, data):
    """Posterior means of ln r, ln K and the last log depletion, and their SDs.

    At each node of a grid of r, K and q, a filter sums over a grid of log depletions.
    """
    catch, log_index = data["catch"].values, np.log(data["observed"].values[:, 0])
    states, log_q = np.arange(-5.0, 1.0, 0.08), np.arange(-1.6, 2.5, 0.06)
    x, rows = np.exp(states), []
    residuals = log_index[:, None, None] - states[:, None] - log_q + OBSERVATION_SD**2 / 2
    likelihoods = np.exp(-0.5 * (residuals / OBSERVATION_SD) ** 2)
    growth = -x * states if model.curve == "fox" else x * (1 - x)

    def normal(means):
        scores = (states[:, None] - means + PROCESS_SD**2 / 2) / PROCESS_SD
        return np.exp(-0.5 * np.minimum(scores**2, 200))

    for score in np.arange(-5.0, 4.1, 0.75):
        r = model.r_median * np.exp(model.r_sd * score)
        for k in catch.max() * 100 ** ((np.arange(50) + 0.5) / 50):
            left = x + r * growth - np.minimum(catch[:, None] / k, x)
            means = np.log(np.where(left > 0, left, 0.01))
            penalty = np.maximum(catch[:, None] / (0.95 * k * x), 1) ** -(PROCESS_SD**-2)
            mass = normal(0.0)
            for t in range(catch.size):
                mass = normal(means[t - 1]) @ mass if t else mass
                mass = mass * likelihoods[t] * penalty[t][:, None]
            last = mass.sum(axis=1) + 1e-300
            moments = [np.average(states**power, weights=last) for power in (1, 2)]
            rows.append((np.log(last.sum()) - score**2 / 2, np.log(r), np.log(k), *moments))
    log_weights, log_r, log_k, state, square = np.transpose(rows)
    weights = softmax(log_weights)
    means = np.array([log_r, log_k, state]) @ weights
    return means, np.sqrt(np.array([log_r**2, log_k**2, square]) @ weights - means**2)


@pytest.mark.slow
@pytest.mark.parametrize("bias", [1.0, 2.5], ids=["prior agrees", "prior too high"])
@pytest.mark.parametrize("state", FINAL_PRESSURES)
@pytest.mark.parametrize("curve", ["schaefer", "fox"])
def test_both_engines_match_direct_integration(curve, state, bias):
    data = simulate(curve, FINAL_PRESSURES[state], [len(state), int(bias)])
    r = bias * (0.1 if curve == "fox" else 0.2)
    model = StateSpace(curve=curve, r_median=r, r_sd=0.25, process_sd=PROCESS_SD)
    means, sds = integrate(model, data)
    for engine in ("importance", "nuts"):
        tree = model.fit(data, Inference(engine=engine, draws=2000), 1)
        ours = np.log([tree["r"], tree["k"], tree["depletion"][:, -1]])
        assert (abs(ours.mean(axis=1) - means) < 0.2 * sds).all(), engine
        assert ours.std(axis=1) == pytest.approx(sds, rel=0.15), engine
