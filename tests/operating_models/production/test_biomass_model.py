"""The projection of posteriors that are written down here, so that their truth is known."""

import numpy as np
import pytest
import xarray as xr

from mse.simulation.loop import project
from mse.simulation.management import Management
from operating_models import ProductionModel
from operating_models.futures import sample_futures
from procedures import ConstantCatch, InputError, Procedure

K, YEARS = 1000.0, 30
SCHAEFER = {"kind": "state-space", "curve": "schaefer", "r_median": 0.4, "r_sd": 0.2}


def known_model(
    seasons=4,
    r=0.4,
    sd=0.0,
    draws=3,
    start=0.7,
    index_sd=0.0,
    model=SCHAEFER,
    basis="projection",
    **future,
):
    """Schaefer stocks that are held at `start`, with an index of 2 per unit of depletion."""
    steps, rates = YEARS * seasons, np.full(draws, r)
    season = np.arange(steps) % seasons + 1
    errors = index_sd * np.random.default_rng(1).standard_normal(steps) + 0.3 * (season == 2)
    by_draw = {
        "r": rates,
        "k": K,
        "msy": rates * K / 4,
        "b_msy": K / 2,
        "initial_depletion": start,
        "process_sd": sd,
        "next_depletion": start,
    }
    fit = xr.Dataset(
        {name: ("draw", np.full(draws, values)) for name, values in by_draw.items()}
        | {
            "catch": ("step", np.full(steps, K * r * start * (1 - start) / seasons)),
            "observed": (("step", "index"), 2 * start * np.exp(errors)[:, None]),
            "depletion": (("draw", "step"), np.full((draws, steps), start)),
            "f_fmsy": (("draw", "step"), np.full((draws, steps), 2 * (1 - start))),
        },
        {
            "year": ("step", 1991 + np.arange(steps) // seasons),
            "season": ("step", season),
            "index": ["cpue"],
        },
    )
    settings = ProductionModel(indices=["cpue"], model=model, future=future, reference_points=basis)
    fit.attrs = {"seasons": seasons, "warnings": [], "notes": [], "ess": draws, "seed": 1}
    fit.attrs["settings"] = settings.model.model_dump_json()
    settings.check(fit)
    return settings.build(xr.DataTree(fit), fit)


def fish(model, catch, years, replicates=3):
    futures = sample_futures(model, 1, np.arange(replicates), years)
    asked = np.full((replicates, years), catch)
    return model.start(futures.draws).advance(asked, futures.deviations), futures


@pytest.mark.parametrize("seasons", [1, 4])
def test_an_unfished_stock_returns_to_k_and_stays(seasons):
    outcome, _ = fish(known_model(seasons), 0.0, 100)
    assert outcome.ssb[:, 0] == pytest.approx(0.7 * K)
    np.testing.assert_allclose(outcome.ssb[:, 60:], K, rtol=1e-9)
    assert not outcome.f_fmsy.any()


@pytest.mark.parametrize("shares", [(1,), (1, 1, 1, 1), (1, 0, 0, 0), (1, 2, 3, 10)])
def test_at_msy_both_kobe_ratios_settle_at_one_and_more_cannot_be_sustained(shares):
    model = known_model(len(shares), r=0.8, shares={"all": shares})
    msy, ssb_msy = (float(model.dataset[name][0]) for name in ("msy", "ssb_msy"))
    outcome, _ = fish(model, msy, 1500)
    assert outcome.ssb[:, -1] / ssb_msy == pytest.approx(1, abs=0.005)
    assert outcome.f_fmsy[:, -1] == pytest.approx(1, abs=0.005)
    assert (fish(model, 1.001 * msy, 400)[0].catch[:, -1] < 0.5 * msy).all()
    assert msy == pytest.approx(0.8 * K / 4) if len(set(shares)) == 1 else msy < 0.8 * K / 4


def test_the_continuous_model_settles_at_msy_and_survives_a_collapse():
    model = known_model(1, model=SCHAEFER | {"kind": "continuous"})
    outcome, _ = fish(model, 0.4 * K / 4, 1500)
    assert outcome.ssb[:, -1] == pytest.approx(K / 2, rel=0.005)
    assert outcome.f_fmsy[:, -1] == pytest.approx(1, abs=0.005)
    collapse, _ = fish(model, 5 * K, 200)
    assert np.isfinite(collapse.abundance).all()
    assert (collapse.f_fmsy > 1).all()


@pytest.mark.parametrize("seasons", [1, 4])
def test_process_error_keeps_the_mean_and_adds_each_step_s_variance(seasons):
    # With no growth and no catch, log biomass is a random walk.
    model = known_model(seasons, r=1e-9, sd=0.1, draws=8000)
    growth = fish(model, 0.0, 5, 8000)[0].ssb / (0.7 * K)
    steps = 1 + seasons * np.arange(5)
    np.testing.assert_allclose(np.log(growth).var(axis=0), 0.01 * steps, rtol=0.06)
    assert (abs(growth.mean(axis=0) - 1) < 4 * growth.std(axis=0) / 8000**0.5).all()


def test_one_deviation_a_year_gives_the_spread_of_independent_quarterly_errors():
    model = known_model(r=0.6, sd=0.05, draws=500)
    projected = fish(model, 0.0, 40, 4000)[0].ssb[:, 20:] / K
    rng, depletion, plain = np.random.default_rng(1), np.ones(4000), []
    for _ in range(160):
        depletion = depletion + 0.15 * depletion * (1 - depletion)
        depletion *= rng.lognormal(-(0.05**2) / 2, 0.05, 4000)
        plain.append(depletion)
    assert projected.mean() == pytest.approx(np.mean(plain[80:]), rel=0.005)
    assert projected.std() == pytest.approx(np.std(plain[80:]), rel=0.04)


def test_stated_process_error_replaces_the_fitted():
    calm, _ = fish(known_model(sd=0.1, recruitment_sd=0), 84.0, 5)
    np.testing.assert_allclose(calm.ssb, 0.7 * K)
    poor, _ = fish(known_model(r=1e-9, recruitment_mean=-0.2), 0.0, 3)
    np.testing.assert_allclose(np.log(poor.ssb[0] / (0.7 * K)), [-0.05, -0.25, -0.45], atol=1e-6)
    # These stocks' fitted errors are all zero, where the model expects them to be negative.
    fitted = known_model(sd=0.1, recruitment_mean="fitted").dataset["recruitment_mean"]
    np.testing.assert_allclose(fitted, 0, atol=1e-12)


def test_autocorrelated_errors_start_from_the_first_one():
    model = known_model(1, r=1e-9, sd=0.1, draws=4000, recruitment_autocorrelation=0.6)
    errors = np.diff(np.log(fish(model, 0.0, 2, 4000)[0].ssb / (0.7 * K)), prepend=0)
    assert np.polyfit(*errors.T, 1)[0] == pytest.approx(0.6, abs=0.06)


@pytest.mark.parametrize("seasons", [1, 4])
def test_a_simulated_index_has_the_level_and_spread_of_the_real_one(seasons):
    model = known_model(seasons, index_sd=0.2)
    outcome, futures = fish(model, 84.0, 20, 2000)
    simulated = np.log(futures.observe(outcome.abundance, slice(None)))
    real = np.log(model.dataset["observed_index"].values)
    assert simulated.mean() == pytest.approx(real.mean(), abs=0.01)
    assert simulated.std() == pytest.approx(real.std(ddof=1), rel=0.03)


def test_a_collapse_is_finite_and_yields_only_what_there_is():
    outcome, _ = fish(known_model(sd=0.1), 5 * K, 200)
    assert all(np.isfinite(getattr(outcome, name)).all() for name in ("ssb", "f_fmsy", "abundance"))
    assert (outcome.catch[:, 0] < 1.2 * K).all()
    assert (outcome.ssb[:, 5:] < 1e-6 * K).all()
    assert (outcome.f_fmsy > 1).all()


def test_a_replicate_is_the_same_in_any_batch():
    model = known_model(sd=0.1, draws=20, index_sd=0.2, shares={"all": (1, 2, 3, 4)})
    terms = Procedure(rule=ConstantCatch(catch=90)), Management(first_year=2022, last_year=2035), 1
    whole = project(model, *terms, range(37))
    for part in (range(1), range(5, 22), range(36, 37)):
        assert project(model, *terms, part).identical(whole.sel(replicate=list(part)))


def test_data_that_cannot_be_projected_are_refused():
    fit = known_model().tree["conditioning"].to_dataset(inherit=False)
    data = fit.rename(fitted_year="year", fitted_season="season").assign_coords(index=["cpue"])
    settings = ProductionModel(indices=["cpue"], model=SCHAEFER)
    with pytest.raises(InputError, match="2020 covers 3 of 4 seasons"):
        settings.check(data.isel(step=slice(-1)))
    with pytest.raises(InputError, match="has values in 2 of the years"):
        settings.check(data.assign(observed=data["observed"].where(data["year"] > 2018)))


def test_a_timed_index_follows_biomass_during_the_year():
    outcome, _ = fish(known_model(seasons=1, model=SCHAEFER | {"index_timing": 0.25}), 150.0, 4)
    biomass = outcome.ssb
    assert np.ptp(biomass) > 100
    expected = biomass[:, :-1] ** 0.75 * biomass[:, 1:] ** 0.25
    np.testing.assert_allclose(outcome.abundance[:, :-1, 0], expected)
