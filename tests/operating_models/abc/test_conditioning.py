import numpy as np
import pytest

from operating_models.abc.chain_kernels import advance
from operating_models.abc.chains import block_members
from operating_models.abc.evaluation import Evaluator
from operating_models.abc.parameters import ParameterSpace
from operating_models.abc.target import make_target
from operating_models.sampling.metropolis import Sampler, shaped_blocks
from procedures.errors import InputError
from tests.operating_models import albacore, simulated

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
    built = model.build(model.condition(data, seed=1))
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


@pytest.mark.slow
def test_r1_lies_near_the_paper(shared):
    model = albacore.r1()
    built = model.build(model.condition(albacore.real_data(shared), seed=1))
    medians = built.summary().query("year == 2020").set_index("quantity")["median"]
    assert medians["depletion"] == pytest.approx(0.41, abs=0.05)
    assert medians["ssb_ssbmsy"] == pytest.approx(1.9, abs=0.2)
    assert not any("CONVERGED" in warning for warning in built.warnings)
