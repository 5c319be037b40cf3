"""Each trial moves what it should, by the amount stated, and nothing else."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import mse
from mse import InputError, Management, Procedure
from mse.readers.ss3.dynamics_grid import read_grid
from mse.simulation.loop import project
from mse.simulation.performance import replicate_values
from mse.simulation.statistics.settings import StatisticSettings
from operating_models import GridModel
from operating_models.age_structured.model import AgeStructuredModel
from operating_models.assumptions import Future
from operating_models.futures import sample_futures
from operating_models.trials import with_robustness
from tests import plain_demo
from tests.mse.readers.ss3.ss3_dynamics_files import SimulatedRun
from tests.operating_models import simulated
from tests.operating_models.grid.plain_baranov import PlainStock
from tests.operating_models.production.test_biomass_model import known_model
from tests.toy_model import toy_model

MANAGEMENT = Management(first_year=2023, last_year=2040, every=3, interim_catch=5000)
CONSTANT = Procedure(rule={"kind": "constant", "catch": 5000})
TOY = toy_model()
CATCHES = {"catch", "reported_catch", "fleet_catch", "ssb", "f_fmsy", "observed_index"}


def run(model=TOY, procedure=CONSTANT, replicates=range(20), **future):
    return project(with_robustness(model, Future(**future)), procedure, MANAGEMENT, 1, replicates)


def moved(trial, base):
    return {name for name in base.data_vars if not trial[name].equals(base[name])}


def assert_ratio(trial, base, name, expected):
    ratio, expected = xr.broadcast(trial[name] / base[name], expected)
    np.testing.assert_allclose(ratio, expected, rtol=1e-10)


def statistic(projection, name, period=(2023, 2040)):
    return replicate_values(projection, TOY.dataset, name, period, StatisticSettings())


@pytest.fixture(scope="module")
def base():
    return run()


def test_recruitment_failure(base):
    trial = run(recruitment_failure={"years": [2026, 2030], "factor": 0.5})
    assert_ratio(trial, base, "recruits", xr.where(base.year.isin(range(2026, 2031)), 0.5, 1))
    assert not moved(trial.sel(year=slice(2025)), base.sel(year=slice(2025)))
    assert not moved(trial, base) & {"ssb0", "ssb_msy", "msy", "tac"}


def test_creep_of_one_index(base):
    trial = run(catchability_creep={"survey": 0.01})
    expected = xr.where(base["index"] == "survey", 1.01 ** (base.year - 2020), 1)
    assert_ratio(trial, base, "observed_index", expected)
    assert moved(trial, base) == {"observed_index"}
    rates = [statistic(each, "relative_catch_rate[survey]", (2030, 2030)) for each in (trial, base)]
    np.testing.assert_allclose(rates[0] / rates[1], 1.01**10)


def test_hyperstability_turns_about_the_last_real_abundance(base):
    trial = run(hyperstability=0.7)
    last = TOY.dataset.ssb.sel(year=2020, drop=True).drop_vars("draw")[base.draw]
    assert_ratio(trial, base, "observed_index", (base.ssb / last) ** (0.7 - 1))
    assert moved(trial, base) == {"observed_index"}


def test_hyperstability_of_an_index_that_has_a_trend_and_ended_early():
    model = toy_model(catchability_trend=0.02, last_residual_year=2016)
    data = model.dataset
    data.observed_index.values[-4:] = np.nan
    last = data.ssb.sel(year=2016, drop=True)
    error = np.log(data.observed_index.sel(year=2016) / last) - data.log_catchability + 4 * 0.02
    data.last_residual.values[:] = error.transpose("draw", "index")
    base, trial = run(model), run(model, hyperstability=0.5)
    pivot = last.drop_vars("draw")[base.draw]
    assert_ratio(trial, base, "observed_index", (base.ssb / pivot) ** -0.5)


def test_hyperstability_of_a_seasonal_index_turns_about_the_fitted_abundance():
    settings, data, truth = simulated.demo()
    model = simulated.model_at(settings, data, truth)
    fitted = settings.evaluate(data, truth)["abundance"].sel(year=2020)
    last = np.exp(np.log(fitted.where(model.dataset.season_effect.notnull())).mean()).item()
    base, trial = (
        sample_futures(with_robustness(model, future), 1, np.arange(1), 2)
        for future in (Future(), Future(hyperstability=0.7))
    )
    abundance, years = np.array([[[last], [last / 2]]]), slice(0, 2)
    ratio = trial.observe(abundance, years) / base.observe(abundance, years)
    np.testing.assert_allclose(ratio.ravel(), [1, 2**0.3])


def test_a_noisier_index_scales_the_same_errors():
    model = toy_model(last_residual=0.0, log_catchability=0.0)
    base, trial = run(model), run(model, index_sd_factor=1.5)
    errors = [np.log(each.observed_index / each.ssb) for each in (trial, base)]
    np.testing.assert_allclose(errors[0], 1.5 * errors[1], atol=1e-12)
    assert moved(trial, base) == {"observed_index", "index_error"}


def test_a_gap(base):
    trial = run(index_gap={"cpue": [2030, 2034]})
    gap = base.year.isin(range(2030, 2035)) & (base["index"] == "cpue")
    assert not moved(trial, base.assign(observed_index=base.observed_index.where(~gap)))
    name = "relative_catch_rate[cpue]"
    rates = statistic(trial, name, (2030, 2038)), statistic(base, name, (2035, 2038))
    np.testing.assert_allclose(*rates, rtol=1e-12)
    assert np.isnan(statistic(trial, name, (2031, 2033))).all()


@pytest.mark.parametrize("reported", [True, False])
def test_overcatch_spares_the_interim_and_is_seen_only_if_reported(base, reported):
    seen = []

    def rule(data):
        seen.append(data.catch[-1])
        return 5000.0

    trial = run(procedure=Procedure(rule=rule), overcatch=0.2, overcatch_reported=reported)
    excess = xr.where(base.year >= 2023, 1.2, 1)
    assert_ratio(trial, base, "catch", excess)
    assert_ratio(trial, base, "reported_catch", excess if reported else excess**0)
    assert seen[0] == 5000
    assert seen[-1] == pytest.approx(6000 if reported else 5000)
    assert moved(trial, base) <= CATCHES
    assert not statistic(trial, "tac_untaken").any()


def test_implementation_error_is_unbiased_and_independent():
    trial = run(replicates=range(2000), implementation_sd=0.2)
    assert (trial.catch.sel(year=[2021, 2022]) == 5000).all()
    assert (trial.tac == 5000).all()
    assert trial.reported_catch.equals(trial.catch)
    ratio = trial.catch.sel(year=slice(2023, None)).values / 5000
    se = 1 / np.sqrt(ratio.size)
    assert ratio.mean() == pytest.approx(1, abs=4 * 0.2 * se)
    assert np.log(ratio).std() == pytest.approx(0.2, abs=4 * 0.2 * se)
    for other in (ratio[:, :-1], np.log(trial.recruits.values[:, 3:])):
        assert abs(np.corrcoef(ratio[:, 1:].ravel(), other.ravel())[0, 1]) < 4 * se
    shortfall = 2 * norm.cdf(0.2 / 2) - 1
    assert statistic(trial, "tac_untaken").mean() == pytest.approx(shortfall, abs=4 * 0.2 * se)


def test_batches_change_nothing():
    future = {"implementation_sd": 0.1, "hyperstability": 0.7, "index_gap": [2030, 2034]}
    part = run(replicates=range(7, 10), **future)
    assert not moved(part, run(**future).isel(replicate=slice(7, 10)))


def age_structured(_):
    settings, data, truth = simulated.demo()
    return simulated.model_at(settings, data, truth)


def grid(folder):
    SimulatedRun(PlainStock()).write(folder / "run")
    settings = GridModel(indices={"cpue": ("cpue1", "cpue2")})
    data = read_grid(settings, folder)
    return settings.build(settings.condition(data, 1), data)


@pytest.mark.parametrize("make", [age_structured, grid, lambda _: known_model()])
def test_every_kind_of_model(make, tmp_path):
    model = make(tmp_path)
    year = model.last_year + 1
    management = Management(first_year=year, last_year=year + 1)
    procedure = Procedure(rule={"kind": "constant", "catch": 0.3 * model.dataset.msy.values[0]})
    failure = {"recruitment_failure": {"years": [year, year], "factor": 0.5}}
    models = [
        with_robustness(model, Future(**future))
        for future in ({}, failure, {"overcatch": 0.2}, {"hyperstability": 0.5})
    ]
    base, poor, over, stable = (project(m, procedure, management, 1, range(2)) for m in models)
    np.testing.assert_allclose(over.catch / base.catch, 1.2, rtol=1e-6)
    assert moved(stable, base) == {"observed_index"}
    np.testing.assert_allclose(stable.observed_index / base.observed_index, 1, rtol=0.25)
    if model.kind == "production":
        assert "whole biomass" in models[1].warnings[-1]
        assert ((poor.ssb / base.ssb)[:, 1] < 0.6).all()
    else:
        np.testing.assert_allclose((poor.recruits / base.recruits)[:, 0], 0.5, rtol=1e-6)


def test_a_stored_variant_repeats_its_projection(tmp_path):
    trial = "{overcatch=0.2, overcatch_reported=false, index_gap=[2030, 2034], hyperstability=0.7}"
    study = mse.load_study(
        plain_demo.STUDY,
        [
            "replicates=4",
            "operating_models.reference.sampling={draws=8, chains=2, warmup=100, sweeps=40}",
            f'operating_models.hard={{inherits="reference", future={trial}}}',
        ],
    )
    procedure = Procedure(
        estimator={"kind": "shortcut", "sd": 0.2}, rule={"kind": "skipjack", "max_change": 0.3}
    )
    study = study.model_copy(update={"procedures": {"p": procedure}})
    results = mse.run(
        study, tmp_path, data=plain_demo.DATA, workers=1, progress=False, report=False
    )
    model = AgeStructuredModel(results.tree["operating_models/hard"].copy().load())
    again = project(model, procedure, study.management, study.seed, range(4))
    assert not moved(results.projection("hard", "p").load(), again)
    assert sum(note.startswith("Robustness trial") for note in model.notes) == 3
    assert again.observed_index.sel(year=2030).isnull().all()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("hyperstability={LL9=0.7}", "'LL9', which is not an index"),
        ("hyperstability={LL1=0}", r"future\.hyperstability\.LL1: "),
        ("index_gap=[2034, 2030]", r"future\.index_gap: .*earlier year first"),
        ("index_gap=[2020, 2030]", "Start it in 2021 or later"),
        ("recruitment_failure={years=[2060, 2061], factor=0.5}", "after the projection ends"),
        ("overcatch_reported=50", r"future\.overcatch_reported: .*at most 1"),
        ("recruitment_sd=-1", r"future\.recruitment_sd: .*at least 0"),
        ("recruitment_multipliers={2015=0.5}", "Start it in 2021 or later"),
        ("index_sd_floor={LL9=0.2}", "'LL9', which is not an index"),
        ("overcatch=20", r"future\.overcatch: "),
    ],
)
def test_a_mistaken_trial_is_refused_before_conditioning(setting, message):
    with pytest.raises(InputError, match=message):
        mse.check(mse.load_study(plain_demo.DATA, [f"operating_models.reference.future.{setting}"]))
