import numpy as np
import pytest

from mse.core.errors import InputError
from operating_models.assumptions import Future
from tests.operating_models import simulated

TRENDING = [{"name": "LL1", "sd": 0.18, "catchability_trend": 0.02}]


@pytest.fixture
def calm(monkeypatch):
    """No recruitment deviations in the newer years."""
    future = Future(recruitment_sd=0, recruitment_autocorrelation=0)
    monkeypatch.setattr("operating_models.abc.assembly.Future", lambda: future)


def updated(draws=2, change=None, **settings):
    """The demo's truth fitted through 2017; its last three deviations are zero."""
    model, data, truth = simulated.demo(last_fitted_year=2017, indices=TRENDING, **settings)
    if change:
        change(data)
    early = truth.deviations[:17]
    points = [
        truth.model_copy(update={"deviations": early, "r0": truth.r0 * (1 + i / draws / 2)})
        for i in range(draws)
    ]
    whole = [point.model_copy(update={"deviations": (*early, 0, 0, 0)}) for point in points[:2]]
    refitted = simulated.model_at(model.model_copy(update={"last_fitted_year": None}), data, *whole)
    return simulated.model_at(model, data, *points), refitted


@pytest.mark.usefixtures("calm")
def test_carrying_forward_equals_the_history_of_the_same_parameters():
    carried, whole = updated()
    assert carried.last_year == 2020
    for name in ("ssb", "f_fmsy", "recruits", "catch", "msy", "catch_share", "observed_index"):
        np.testing.assert_allclose(carried.dataset[name], whole.dataset[name], rtol=1e-9)
    catch, deviations = np.full((2, 4), 30_000.0), np.zeros((2, 4))
    ahead = [model.start([0, 1]).advance(catch, deviations).ssb for model in (carried, whole)]
    np.testing.assert_allclose(*ahead, rtol=1e-9)


@pytest.mark.usefixtures("calm")
def test_the_index_continues_from_its_newest_value():
    """Catchability and the last residual may split the level differently, but not change it."""
    levels = [m.dataset.log_catchability + m.dataset.last_residual for m in updated()]
    np.testing.assert_allclose(*levels, atol=1e-9)


@pytest.mark.usefixtures("calm")
def test_predictions_carry_the_trend_and_the_last_residual_on():
    model, data, truth = simulated.demo(last_fitted_year=2017, indices=TRENDING)
    points = [truth.model_copy(update={"deviations": truth.deviations[:17]})] * 400
    before = simulated.model_at(model, model.fitted_data(data), *points)
    carried = simulated.model_at(model, data, *points)
    tonnes = data["catch"].sel(year=[2018, 2019, 2020]).values
    totals = tonnes.sum(axis=(1, 2))
    outcome = before.start([0]).advance(
        totals[None], np.zeros((1, 3)), tonnes / totals[:, None, None]
    )
    fit = before.dataset.isel(draw=0, index=0)
    expected = fit.log_catchability + 3 * 0.02 + np.log(outcome.abundance[0, 2, 0])
    expected += fit.residual_autocorrelation**3 * fit.last_residual
    predicted = np.log(carried.tree["update"].predicted_index.sel(update_year=2020))
    assert predicted.mean() == pytest.approx(float(expected), abs=3 * float(fit.residual_sd) / 20)


def test_future_recruitment_leaves_the_newer_years_alone():
    future = {"recruitment_mean": -0.5, "recruitment_sd": 0.9, "recruitment_autocorrelation": 0.8}
    base, variant = updated()[0].dataset, updated(future=future)[0].dataset
    for name in ("ssb", "recruits", "last_deviation", "last_residual"):
        np.testing.assert_array_equal(variant[name], base[name])
    assert (variant.recruitment_mean == -0.5).all()


def test_a_surprising_index_and_an_impossible_catch_are_warned_of():
    def change(data):
        data["observed"].loc[{"year": 2019}] *= 0.1
        data["catch"].loc[{"year": 2020}] *= 30

    warnings = " ".join(updated(draws=50, change=change)[0].warnings)
    assert "LL1 in 2019 is low" in warnings
    assert "100.0% of draws cannot yield the newer catches" in warnings


def test_newer_data_do_not_touch_the_conditioning():
    sampling = {"draws": 8, "chains": 2, "warmup": 100, "sweeps": 40}
    model, data, _ = simulated.annual(sampling=sampling)
    shorter, model = model, model.model_copy(update={"last_fitted_year": 2016})
    both = model.condition(data, 1), shorter.condition(data.sel(year=slice(None, 2016)), 1)
    np.testing.assert_array_equal(*(tree["vector"] for tree in both))


def test_a_last_fitted_year_outside_the_data():
    model, data, _ = simulated.demo(last_fitted_year=2021)
    with pytest.raises(InputError, match="runs from 2000 to 2020"):
        model.check(data)
