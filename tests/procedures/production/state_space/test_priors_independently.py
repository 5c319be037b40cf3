"""Each optional term against Stan, and by simulation-based calibration.

For Stan, compile `priors.stan` with CmdStan, and set MSE_STAN_PRIORS to the program's path.
"""

import json
import os
import subprocess

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy import stats

from procedures import StateSpace
from procedures.production.assessment import Inference
from tests.procedures.production import published

pytestmark = pytest.mark.slow

YEARS = 20
LEAST_SD = 0.02
CATCH = np.interp(range(YEARS), [0, 12, YEARS], [20, 100, 50])
BASE = {"curve": "schaefer", "r_median": 0.4, "r_sd": 0.3, "k_bounds": (300, 6000)}
TERMS = {
    "K": {"k_median": 1500, "k_sd": 0.3},
    "MSY": {"msy_median": 140, "msy_sd": 0.2},
    "status": {"status_year": 1965, "status_b_bmsy_median": 1.2, "status_sd": 0.15},
    "variance": {"process_variance_prior": (4, 0.04)},
    "timing": {"index_timing": {"a": 0.5, "b": 0.9}},
    "fixed extra": {"extra_sd": {"a": 0.2}},
    "estimated extra": {"extra_sd": "estimate"},
}
TERMS["all"] = {key: value for term in TERMS.values() for key, value in term.items()}


def stocks(model, rng):
    """Data and truths from the model's priors, in plain NumPy. Soft priors act by thinning."""
    count = 40_000
    r, k = (
        rng.lognormal(np.log(0.4), 0.3, count),
        np.exp(rng.uniform(*np.log(model.k_bounds), count)),
    )
    sd = rng.exponential(0.1, count)
    if model.process_variance_prior:
        shape, scale = model.process_variance_prior
        sd = rng.gamma(shape, 1 / scale, count) ** -0.5
    x, log_weight = [rng.lognormal(-(sd**2) / 2, sd)], 0.0
    for catch in CATCH:
        log_weight -= np.log(np.maximum(catch / (0.95 * k * x[-1]), 1)) / sd**2
        left = x[-1] * (1 + r * (1 - x[-1])) - np.minimum(catch / k, x[-1])
        x.append(np.where(left > 0, left, 0.01) * rng.lognormal(-(sd**2) / 2, sd))
    for values, median, spread in (
        (k, model.k_median, model.k_sd),
        (r * k / 4, model.msy_median, model.msy_sd),
        (2 * x[15], model.status_b_bmsy_median, model.status_sd),
    ):
        if spread:
            log_weight -= 0.5 * (np.log(values / median) / spread) ** 2
    timing, logs = model.timing(["a", "b"]), np.log(x).T
    for n in np.flatnonzero(rng.random(count) < np.exp(log_weight)):
        estimated = model.extra_sd == "estimate"
        extra = rng.exponential(0.2, 2) if estimated else model._extra_sds(["a", "b"])
        variance = 0.2**2 + extra**2
        followed = logs[n, :-1, None] + timing * np.diff(logs[n])[:, None]
        a, b = rng.lognormal(followed - variance / 2, np.sqrt(variance)).T
        truth = {"r": r[n], "k": k[n], "msy": r[n] * k[n] / 4, "process_sd": sd[n]}
        truth |= {"final_depletion": x[-2][n]} | ({"extra_sd": extra[0]} if estimated else {})
        yield published.dataset(CATCH, a=a, b=b), truth


def draws_of(model, data, inference, seed):
    fit = model.fit(data, inference, seed).to_dataset().isel(index=0)
    return fit.assign(final_depletion=fit["depletion"].isel(step=-1))


@pytest.mark.parametrize("term", TERMS)
def test_simulation_based_calibration(term):
    """The truth's rank in its posterior is uniform (Talts and others 2018)."""
    model, ranks = StateSpace(**BASE, **TERMS[term]), []
    count = 100 if model.extra_sd == "estimate" else 200
    for seed, (data, truth) in zip(
        range(count), stocks(model, np.random.default_rng(5)), strict=False
    ):
        fit = draws_of(model, data, Inference(draws=200), seed)
        ranks.append([np.mean(fit[name].values < value) for name, value in truth.items()])
    assert len(ranks) == count
    assert stats.kstest(ranks, "uniform").pvalue.min() > 0.001


@pytest.mark.skipif("MSE_STAN_PRIORS" not in os.environ, reason="needs the compiled Stan model")
@pytest.mark.parametrize("term", TERMS)
def test_quantiles_match_stan(term, tmp_path):
    # One stock for every term, which was not drawn from that term's prior.
    model = StateSpace(**BASE, **TERMS[term])
    data, _ = next(
        stocks(StateSpace(**BASE, **TERMS["variance"], extra_sd=0.1), np.random.default_rng(1))
    )
    when, which = np.indices((YEARS, 2)).reshape(2, -1) + 1
    given = {
        "years": YEARS,
        "indices": 2,
        "points": when.size,
        "removal": CATCH,
        "when": when,
        "which": which,
        "observed": data["observed"].values.ravel(),
        "stated_sd": np.full(when.size, 0.2),
        "timing": model.timing(["a", "b"]),
        "fixed_extra_sd": model._extra_sds(["a", "b"]),
        "extra_sd_mean": 0.2 * (model.extra_sd == "estimate"),
        "r_prior": (0.4, 0.3),
        "k_prior": (model.k_median or 1, model.k_sd or 0),
        "msy_prior": (model.msy_median or 1, model.msy_sd or 0),
        "status_prior": ((model.status_b_bmsy_median or 1) / 2, model.status_sd or 0),
        "status_year": 16,
        "k_bounds": model.k_bounds,
        "variance_prior": model.process_variance_prior or (0, 0),
    }
    (tmp_path / "data.json").write_text(json.dumps(given, default=np.ndarray.tolist))
    start = {"r": 0.4, "log_k": 7.5, "process_variance": 0.01, "log_x": [-0.2] * (YEARS + 1)}
    (tmp_path / "start.json").write_text(json.dumps(start))
    arguments = (
        "sample num_samples=15000 adapt delta=0.9 data file=data.json init=start.json random seed=1"
    )
    command = [os.environ["MSE_STAN_PRIORS"], *arguments.split()]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    stan = pd.read_csv(tmp_path / "output.csv", comment="#").rename(
        columns={"extra_sd.1": "extra_sd"}
    )
    # Sampling the depletions themselves, Stan diverges at a tiny process SD and misses that mass.
    stan = stan[stan["process_sd"] > LEAST_SD].iloc[:8000]
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    for engine in ("importance", "nuts"):
        ours = draws_of(model, data, Inference(engine=engine), 1)
        ours = ours.isel(draw=ours["process_sd"].values > LEAST_SD)
        for name in {"r", "k", "msy", "process_sd", "final_depletion", "extra_sd"} & set(ours):
            theirs = stan[name].to_numpy()
            ess = array_stats.ess(theirs.reshape(2, -1), method="bulk")
            assert ess > 100
            below = np.mean(theirs[:, None] < np.quantile(ours[name], levels), axis=0)
            error = np.sqrt(levels * (1 - levels) * (1 / ess + 1 / ours.attrs["ess"]))
            assert (abs(below - levels) < 4 * error).all(), (engine, name)
