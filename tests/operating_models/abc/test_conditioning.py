import numpy as np
import pytest
from scipy import stats

from mse.core.errors import InputError
from mse.core.sampling.metropolis import Sampler, shaped_blocks
from operating_models.abc.chain_kernels import advance
from operating_models.abc.chains import block_members
from operating_models.abc.evaluation import Evaluator
from operating_models.abc.parameters import ParameterSpace
from operating_models.abc.target import make_target
from tests.operating_models import simulated

SHORT = {"draws": 40, "chains": 2, "warmup": 1000, "sweeps": 200}


def test_partial_updates_equal_a_fresh_evaluation():
    model, data, truth = simulated.demo()
    space = ParameterSpace.of(model, data)
    members = [*block_members(space).values(), [1], [2], [3], list(space.curve("LL2"))]
    blocks = shaped_blocks(members, np.eye(space.size) * 0.03**2)
    sampler = Sampler(advance, make_target(model, data), space.to_vector(truth), blocks, 1)
    for _ in range(15):
        sampler.draw(3)
        fresh = Evaluator(make_target(model, data))(sampler.parameters)
        assert sampler.log_density == pytest.approx(fresh, abs=1e-6)


def test_short_chains_say_that_they_have_not_converged():
    model, data, _ = simulated.demo(sampling=SHORT)
    built = model.build(model.condition(data, seed=1), data)
    assert "NOT CONVERGED" in built.warnings[0]
    assert built.dataset.sizes["draw"] == 40


def test_lengths_that_cannot_be_fitted_name_their_fleet():
    model, data, _ = simulated.demo(sampling=SHORT)
    data["length_composition"].loc["LL2"] = 0.5 * data.length.isin([32, 136])
    with pytest.raises(InputError, match=r"lengths of fleet LL2 .* cannot be fitted"):
        model.condition(data, seed=1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"spawning_season": 5}, "has 4 season"),
        ({"indices": ["LL9"]}, "Use one of: LL1"),
        ({"indices": ["LL1", "LL1"]}, "twice"),
        ({"selectivity": {"GN": {}}}, "selectivity.GN matches no fleet"),
        (
            {"status_priors": {"a": {"quantity": "depletion", "years": 2021, "mean": 1, "sd": 1}}},
            "status_priors.a.years is 2021",
        ),
    ],
)
def test_settings_that_do_not_suit_the_data(changes, message):
    model, data, _ = simulated.demo(**changes)
    with pytest.raises(InputError, match=message):
        model.check(data)


def test_msy_at_its_bound_is_reported():
    for bound, reported in ((0.05, True), (None, False)):
        model, data, truth = simulated.demo(msy_harvest_bound=bound)
        notes = " ".join(simulated.model_at(model, data, truth).notes)
        assert ("100.0% of draws, the MSY of the status priors" in notes) == reported


@pytest.mark.parametrize("scale", ["natural", "log"])
def test_a_status_prior_on_a_mean_of_years(scale):
    prior = {"quantity": "f_fmsy", "years": (2010, 2013), "mean": 0.7, "sd": 0.2, "scale": scale}
    model, data, truth = simulated.demo(status_priors={"a": prior}, overfishing_sd=0.5)
    result = model.evaluate(data, truth.model_copy(update={"r0": 0.7 * truth.r0}))
    transform = np.log if scale == "log" else np.asarray
    mean = transform(result.f_fmsy.sel(year=slice(2010, 2013))).mean()
    assert result.status_term == pytest.approx(stats.norm.logpdf(mean, transform(0.7), 0.2))
    excess = (result.f_fmsy - 1).clip(0)
    assert result.overfishing_term == pytest.approx(-2 * float((excess**2).sum()))
    assert excess.any()


def test_several_indices_add_up():
    indices = [{"name": "LL1", "sd": 0.18}, {"name": "PS", "sd": 0.3, "units": "numbers"}]
    model, data, truth = simulated.demo(indices=indices)
    data = data.reindex(index=["LL1", "PS"]).assign_coords(index_fleet=("index", ["LL1", "PS"]))
    data["observed"][5:15, 2, 1] = np.linspace(2, 1, 10)
    alone = [simulated.demo(indices=[each])[0].evaluate(data, truth).index_term for each in indices]
    assert model.evaluate(data, truth).index_term == pytest.approx(float(sum(alone)))
    assert simulated.model_at(model, data, truth).dataset.last_residual_year.values.tolist() == [
        [2020, 2014]
    ]
