"""Every key under `future`, on every kind of model: what it moves, and that nothing else moves."""

from functools import cache

import numpy as np
import pytest
import xarray as xr

from mse import Management, Procedure
from mse.readers.ss3.dynamics_grid import read_grid
from mse.simulation.loop import project
from operating_models import GridModel
from operating_models.assumptions import Future
from operating_models.futures import sample_futures
from operating_models.trials import flattering_indices, with_robustness
from tests.mse.readers.ss3.ss3_dynamics_files import SimulatedRun
from tests.operating_models import simulated
from tests.operating_models.grid.plain_baranov import PlainStock
from tests.operating_models.production.test_biomass_model import known_model
from tests.toy_model import toy_model

STOCK = {"ssb", "f_fmsy", "other_f_fmsy", "recruits", "observed_index"}
RECRUITMENT = STOCK | {"recruitment_deviation"}
INDEX = {"observed_index"}
ERROR = INDEX | {"index_error"}
CATCH = STOCK | {"catch", "fleet_catch", "reported_catch"}
MIX = STOCK | {"fleet_catch", "ssb_msy", "msy"}
POINTS = {"catch_share", "ssb_msy", "msy", "f_msy", "f_fmsy"}
SERIES = {
    "observed_index", "log_catchability", "residual_sd", "residual_autocorrelation", "last_residual"
}  # fmt: skip

# A key's value, or how to get it from the model; then all that it moves in a projection under a
# constant catch, and all that it may move in the model itself.
KEYS = {
    "recruitment_mean": (-0.3, RECRUITMENT, {"recruitment_mean"}),
    "recruitment_sd": (0.25, RECRUITMENT, {"recruitment_sd", "recruitment_mean"}),
    "recruitment_autocorrelation": (0.77, RECRUITMENT, {"recruitment_autocorrelation"}),
    "bias_correction": (lambda m: m.kind == "age-structured", RECRUITMENT, {"recruitment_mean"}),
    "recruitment_failure": (
        lambda m: {"years": [m.last_year + 1] * 2, "factor": 0.5}, RECRUITMENT, set()
    ),
    "recruitment_multipliers": (lambda m: {m.last_year + 1: 1.5}, RECRUITMENT, set()),
    "catchability_creep": (0.01, INDEX, set()),
    "hyperstability": (0.7, INDEX, set()),
    "index_gap": (lambda m: [m.last_year + 2] * 2, INDEX, set()),
    "index_sd": (0.7, ERROR, set()),
    "index_sd_floor": (0.7, ERROR, set()),
    "index_sd_factor": (1.5, ERROR, set()),
    "index_autocorrelation": (0.97, ERROR, set()),
    "index_autocorrelation_floor": (0.97, ERROR, set()),
    "season_mean": ("arithmetic", ERROR, SERIES),
    "overcatch": (0.3, CATCH, set()),
    "overcatch_reported": (0.5, {"reported_catch"}, set()),
    "implementation_sd": (0.1, CATCH, set()),
    "shares": (
        lambda m: {name: 1 + at for at, name in enumerate(m.dataset.fleet.values)}, MIX, POINTS
    ),
    "share_years": (lambda m: [int(m.dataset.year[1])] * 2, MIX, POINTS),
}  # fmt: skip
TABLES = {"recruitment_deviations", "index_errors"}  # in tests/mse/readers/test_supplied_futures.py


def test_no_key_is_left_out():
    assert KEYS.keys() | TABLES == Future.model_fields.keys()


def abc(_):
    settings, data, truth = simulated.demo()
    data["catch"][1, 0, 0] *= 1.5
    return lambda future: simulated.model_at(
        settings.model_copy(update={"future": future}), data, truth
    )


def grid(folder):
    SimulatedRun(PlainStock()).write(folder / "run")
    settings = GridModel(indices={"cpue": ("cpue1", "cpue2")})
    data = read_grid(settings, folder)
    data["catch"][1, 0, 0] *= 1.5
    states = settings.condition(data, 1)
    return lambda future: settings.model_copy(update={"future": future}).build(states, data)


def production(_):
    def build(future):
        keys = future.model_dump(exclude_defaults=True) | {
            "recruitment_mean": future.recruitment_mean
        }
        return known_model(sd=0.02, index_sd=0.2, **keys)

    return build


@pytest.fixture(scope="module", params=[abc, grid, production])
def build(request, tmp_path_factory):
    built = request.param(tmp_path_factory.mktemp("model"))

    @cache
    def from_text(text):
        return built(Future.model_validate_json(text))

    def build(**keys):
        future = Future(**{"overcatch": 0.1} | keys)
        assumed = {"recruitment_mean", *(key for key, (*_, own) in KEYS.items() if own)}
        return with_robustness(from_text(future.model_dump_json(include=assumed)), future)

    return build


def run(model):
    year = model.last_year + 1
    rule = {"kind": "constant", "catch": 0.3 * model.dataset.catch.sum("fleet").values[-1]}
    management = Management(first_year=year, last_year=year + 7)
    return project(model, Procedure(rule=rule), management, 1, range(3))


def moved(trial, base):
    return {
        name
        for name in base.data_vars
        if not np.allclose(trial[name], base[name], rtol=1e-9, atol=1e-12, equal_nan=True)
    }


@pytest.mark.parametrize("key", KEYS)
def test_a_key_moves_this_and_no_more(build, key):
    value, in_projection, in_model = KEYS[key]
    base = build()
    if base.kind == "production":
        if in_model is POINTS:
            pytest.skip("this stock has one fleet and even catches, so its own tests cover shares")
        # It has no recruits, and draws the error of its last fitted year with the future's.
        in_projection, in_model = in_projection - {"recruits"}, in_model | {"last_deviation"}
    trial = build(**{key: value(base) if callable(value) else value})
    assert moved(trial.dataset, base.dataset) <= in_model
    assert moved(run(trial), run(base)) == in_projection


@pytest.mark.parametrize(
    "keys", [{"recruitment_sd": 0.9}, {"recruitment_sd": 0.1}, {"recruitment_autocorrelation": 0.7}]
)
def test_variability_leaves_mean_recruitment_as_it_is(build, keys):
    base, trial = (
        np.exp(sample_futures(model, 1, np.arange(4000), 60).deviations[:, 20:]).mean()
        for model in (build(), build(**keys))
    )
    assert trial == pytest.approx(base, rel=0.015)


def toy_futures(model=None, replicates=4000, **keys):
    model = with_robustness(model or toy_model(2), Future(**keys))
    return sample_futures(model, 1, np.arange(replicates), 30)


def test_multipliers_act_in_their_own_years():
    trial = toy_futures(recruitment_multipliers={"2022": 0.5, "2024": 2.0})
    factors = np.exp(trial.deviations - toy_futures().deviations)
    np.testing.assert_allclose(factors, np.broadcast_to([1, 0.5, 1, 2] + [1] * 26, factors.shape))


def test_stated_index_error_has_its_sd_and_autocorrelation_in_one_index_alone():
    trial = toy_futures(index_sd={"cpue": 0.3}, index_autocorrelation={"cpue": 0.6})
    late = trial.index_errors[:, 15:, 0]
    assert late.std() == pytest.approx(0.3, rel=0.02)
    lagged = np.corrcoef(late[:, 1:].ravel(), late[:, :-1].ravel())[0, 1]
    assert lagged == pytest.approx(0.6, abs=0.02)
    np.testing.assert_array_equal(trial.index_errors[..., 1], toy_futures().index_errors[..., 1])


def test_a_floor_spares_the_draws_above_it():
    model = toy_model(2, residual_sd=[[0.05], [0.3]], residual_autocorrelation=[[-0.5], [0.4]])
    raised = toy_model(2, residual_sd=[[0.2], [0.3]], residual_autocorrelation=[[0.0], [0.4]])
    floored = toy_futures(model, 10, index_sd_floor=0.2, index_autocorrelation_floor=0)
    np.testing.assert_array_equal(floored.catchability, toy_futures(raised, 10).catchability)


def test_a_flattering_index_is_warned_of_until_the_study_speaks():
    model = toy_model(residual_sd=[0.06, 0.2], residual_autocorrelation=[-0.5, 0.1])

    def warnings(model, **keys):
        return list(flattering_indices(with_robustness(model, Future(**keys)), ["cpue", "survey"]))

    (warning,) = warnings(model)
    assert "cpue has SD 0.06 and autocorrelation -0.50" in warning
    (warning,) = warnings(model, index_sd=0.05)
    assert "index_sd_floor" not in warning
    assert not warnings(model, index_sd_floor=0.2, index_autocorrelation_floor=0)
    assert not warnings(model, index_sd_factor=3, index_autocorrelation=0)
    assert not warnings(toy_model())


def test_a_share_of_the_overcatch_is_reported():
    trial = run(with_robustness(toy_model(), Future(overcatch=0.2, overcatch_reported=0.25)))
    xr.testing.assert_allclose(trial.reported_catch, 1.05 * trial.tac)
    xr.testing.assert_allclose(trial.catch, 1.2 * trial.tac)
