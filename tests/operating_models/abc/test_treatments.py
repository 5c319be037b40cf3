"""The samplers, against the prior and against each other."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logit

from mse.core.errors import InputError
from mse.core.sampling.metropolis import Sampler, shaped_blocks
from operating_models.abc import cut
from operating_models.abc.chain_kernels import advance
from operating_models.abc.chains import joint_members
from operating_models.abc.evaluation import Evaluator
from operating_models.abc.layout import SIGMA_R
from operating_models.abc.parameters import ParameterSpace
from operating_models.abc.target import make_target
from tests.operating_models import simulated

UNCERTAIN = {
    "steepness": {"mean": 0.75, "sd": 0.06},
    "natural_mortality": {"mean": 0.35, "sd": 0.05},
    "steepness_mortality_correlation": -0.5,
}
GAMMA = {"shape": 10, "rate": 3.6}
SHORT = {"draws": 200, "warmup": 4000, "sweeps": 2000}


def condition(seed=1, **changes):
    model, data, _ = simulated.annual(**UNCERTAIN | changes)
    return model.condition(data, seed)


def follows(values, distribution):
    return stats.kstest(np.ravel(values), distribution.cdf).pvalue > 1e-4


def assert_pair_keeps_its_prior(draws):
    h, m = (draws[name].values.ravel() for name in ("steepness", "natural_mortality"))
    assert follows(h, stats.norm(0.75, 0.06))
    assert follows(m, stats.norm(0.35, 0.05))
    assert np.corrcoef(h, m)[0, 1] == pytest.approx(-0.5, abs=3 / h.size**0.5)


@pytest.mark.parametrize(("treatment", "corrected"), [("joint", True), ("cut", False)])
def test_with_the_data_off_the_sampler_returns_the_prior(treatment, corrected):
    tree = condition(
        treatment=treatment,
        bias_correction=corrected,
        sigma_r=GAMMA,
        indices=[{"name": "net", "sd": 0.15, "weight": 0}],
        lengths={"weight": 0, "cap": False},
        untaken_catch_sd=False,
        r0={"median": 1e8, "log_sd": 0.5},
        # High enough for every draw of the prior to have an initial equilibrium.
        initial_depletion={"median": 0.9, "logit_sd": 0.4},
        selectivity={
            "net": {"peak": 60, "left_width": 12, "right_width": 30, "length_log_sd": 0.1}
        },
        sampling={"draws": 400, "warmup": 6000, "sweeps": 30_000 if corrected else 4000},
    )
    for node in ("posterior", "prior"):
        draws = tree[node].to_dataset()
        draws = draws.thin(iteration=draws.sizes["iteration"] * draws.sizes["chain"] // 400)
        assert_pair_keeps_its_prior(draws)
        assert follows(np.log(draws.r0), stats.norm(np.log(1e8), 0.5))
        assert follows(logit(draws.initial_depletion), stats.norm(logit(0.9), 0.4))
        assert follows(np.log(draws.selectivity_parameter[..., 1]), stats.norm(np.log(12), 0.5))
        assert follows(draws.sigma_r**-2, stats.gamma(10, scale=1 / 3.6))
        scores = (draws.deviation + corrected * draws.sigma_r**2 / 2) / draws.sigma_r
        assert follows(scores.mean("deviation_year"), stats.norm(0, 24**-0.5))


@pytest.mark.parametrize("corrected", [False, True])
def test_the_update_of_sigma_r_against_quadrature(corrected):
    trending = [{"name": "net", "sd": 0.15, "catchability_trend": 0.02}]
    model, data, truth = simulated.annual(
        sigma_r=GAMMA, bias_correction=corrected, indices=trending
    )
    start = ParameterSpace.of(model, data).to_vector(truth)
    sampler = Sampler(advance, make_target(model, data), start, shaped_blocks([[0]], np.eye(1)), 1)
    drawn = sampler.draw(20_000)[:, SIGMA_R]
    precision = np.linspace(0.3, 20, 4000)
    sigma = precision[:, None] ** -0.5
    density = stats.norm.pdf(truth.deviations, -corrected * sigma**2 / 2, sigma).prod(axis=1)
    density *= stats.gamma(10, scale=1 / 3.6).pdf(precision)
    assert drawn.mean() == pytest.approx(np.average(sigma[:, 0], weights=density), abs=0.002)
    # The log density is not stale, and it has the trend in it.
    fresh = Evaluator(make_target(model, data))(sampler.parameters)
    assert sampler.log_density == pytest.approx(fresh, abs=1e-6)
    flat = simulated.annual(sigma_r=GAMMA, bias_correction=corrected)[0]
    assert abs(Evaluator(make_target(flat, data))(sampler.parameters) - fresh) > 1


@pytest.fixture(scope="module")
def informed():
    """A stock whose status priors say much about steepness, under each treatment."""
    status = {
        "a": {"quantity": "depletion", "years": 2019, "mean": 0.5, "sd": 0.02},
        "b": {"quantity": "ssb_ssbmsy", "years": 2019, "mean": 2.0, "sd": 0.1},
    }
    settings = {"status_priors": status, "r0": {"median": 19e6, "log_sd": 0.1}, "sampling": SHORT}
    return {name: condition(treatment=name, **settings) for name in ("cut", "joint", "redraw")}


def test_the_cut_keeps_the_prior_that_the_data_would_update(informed):
    kept, updated = informed["cut"]["posterior"], informed["joint"]["posterior"]
    assert_pair_keeps_its_prior(kept)
    assert updated.steepness.std() < 0.8 * kept.steepness.std()
    assert kept.kl_divergence.max() < 0.8
    assert not informed["cut"].attrs["warnings"]


def test_redrawing_is_called_invalid_and_misses_the_status_prior(informed):
    assert "NOT A VALID SAMPLER" in informed["redraw"].attrs["warnings"][0]
    spread = {k: v["posterior"].depletion.sel(fitted_year=2019).std() for k, v in informed.items()}
    assert spread["redraw"] > 1.5 * spread["cut"]


def test_acceptance_is_near_forty_per_cent(informed):
    summary = informed["cut"]["summary"]
    rates = summary["median"].values[["acceptance" in name for name in summary.quantity.values]]
    np.testing.assert_allclose(rates, [0.4] * 3, atol=0.06)


def test_inner_chains_that_are_too_short_are_caught():
    tree = condition(sampling=SHORT | {"inner_sweeps": 10})
    assert "the inner chains remember their start" in tree.attrs["warnings"][0]


def test_pairs_with_no_feasible_state_are_reported(monkeypatch):
    search = cut._InnerChains.within_cap
    limit = {"steepness": 0.8}

    def walled(self, start, key):
        return None if start[2] > limit["steepness"] else search(self, start, key)

    monkeypatch.setattr(cut._InnerChains, "within_cap", walled)
    sampling = {"draws": 40, "warmup": 500, "sweeps": 100, "inner_sweeps": 4}
    tree = condition(sampling=sampling)
    assert "No state within the KL cap was found for" in tree.attrs["warnings"][-1]
    assert tree["posterior"].steepness.max() <= 0.8
    limit["steepness"] = 0.0
    with pytest.raises(InputError, match="in a row have no state"):
        condition(sampling=sampling)


def test_the_search_gives_up_beyond_the_cap_and_succeeds_within_it():
    model, data, truth = simulated.annual(**UNCERTAIN, r0={"median": 19e6})
    start = ParameterSpace.of(model, data).to_vector(truth)
    start[-3] += 0.4
    pilot = cut.Pilot(
        start[None], np.zeros((2, start.size)), np.eye(start.size) / 400, np.ones(3) / 4
    )
    for cap, found in ((0.2, True), (1e-4, False)):
        capped = model.model_copy(update={"lengths": model.lengths.model_copy(update={"cap": cap})})
        assert bool(cut._InnerChains(capped, data, pilot).within_cap(start, 1)) == found


def test_only_mortality_uncertain():
    model, data, _ = simulated.annual(natural_mortality={"mean": 0.35, "sd": 0.05})
    assert 3 in joint_members(model, data)["all"]
    tree = condition(
        steepness=0.75, sampling={"draws": 30, "warmup": 500, "sweeps": 100, "inner_sweeps": 4}
    )
    assert set(tree["posterior"].steepness.values.ravel()) == {0.75}
    assert len(set(tree["vector"].values[:, 3])) == 30
