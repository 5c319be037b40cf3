import numpy as np
import pytest

from operating_models.age_structured.cells import to_cells
from tests.operating_models import simulated
from tests.operating_models.plain_model import PlainStock

STOCKS = [simulated.demo, simulated.annual, simulated.long_lived]


@pytest.fixture(scope="module", params=STOCKS)
def case(request):
    settings, data, truth = request.param()
    return settings, data, truth, simulated.model_at(settings, data, truth)


def constant(model, catch, years):
    return model.start([0]).advance(np.full((1, years), catch), np.zeros((1, years)))


def test_an_unfished_stock_stays_at_ssb0(case):
    settings, data, truth, model = case
    plain = PlainStock(settings, data, truth)
    unfished = plain.per_recruit(0 * plain.catch[0])[0][0] * truth.r0
    unfished[:, 0] = 0
    population = model.start([0])
    population.numbers[0], population.ssb[0] = to_cells(unfished), plain.ssb0
    outcome = population.advance(np.zeros((1, 100)), np.zeros((1, 100)))
    np.testing.assert_allclose(outcome.ssb, model.dataset.ssb0.item(), rtol=1e-12)


def test_fishing_at_msy_settles_both_kobe_ratios_at_one(case):
    settings, data, truth, _ = case
    # Shares unlike the first year's, and a start above SSBmsy, from which MSY is approached slowly.
    shares = {fleet: 1 + i for i, fleet in enumerate(data.fleet.values)}
    future = settings.future.model_copy(update={"shares": shares})
    rich = truth.model_copy(update={"r0": 3 * truth.r0})
    model = simulated.model_at(settings.model_copy(update={"future": future}), data, rich)
    msy, ssb_msy = model.dataset.msy.item(), model.dataset.ssb_msy.item()
    outcome = constant(model, msy, 100_000)
    assert outcome.ssb[0, -1] / ssb_msy == pytest.approx(1, abs=2e-3)
    assert outcome.f_fmsy[0, -1] == pytest.approx(1, abs=2e-3)
    assert outcome.catch[0, -1].sum() == pytest.approx(msy, rel=1e-12)
    assert constant(model, 1.001 * msy, 10_000).catch[0, -1].sum() < msy


def test_replaying_the_catches_gives_the_conditioned_trajectory(case):
    settings, data, truth, model = case
    early = data.isel(year=slice(0, 10))
    start = truth.model_copy(update={"deviations": truth.deviations[:9]})
    catch = data.catch.values[10:]
    annual = catch.sum(axis=(1, 2))
    outcome = (
        simulated.model_at(settings, early, start)
        .start([0])
        .advance(annual[None], np.array([truth.deviations[9:]]), catch / annual[:, None, None])
    )
    np.testing.assert_allclose(outcome.ssb, model.dataset.ssb[:, 10:], rtol=1e-12)
    np.testing.assert_allclose(outcome.recruits, model.dataset.recruits[:, 10:], rtol=1e-12)
    np.testing.assert_allclose(outcome.catch[0], model.dataset.catch[10:], rtol=1e-12)
    # The index that would be simulated with no error is the real one less its residual.
    last = model.dataset.isel(draw=0, index=0)
    expected = outcome.abundance[0, -1, 0] * np.exp(last.log_catchability + last.last_residual)
    assert expected.item() == pytest.approx(last.observed_index[-1].item(), rel=1e-10)


def test_a_collapsing_stock_gives_what_it_can_as_plain_numpy_does(case):
    settings, data, truth, model = case
    plain, asked = PlainStock(settings, data, truth), 4 * model.dataset.msy.item()
    deviations = np.random.default_rng(1).normal(0, 0.4, (1, 15))
    outcome = model.start([0]).advance(np.full((1, 15), asked), deviations)
    numbers, ssb = model.tree["dynamics"].numbers.values[0], model.dataset.ssb.values[0, -1]
    for y, deviation in enumerate(deviations[0]):
        numbers, year = plain.year(
            numbers, ssb, asked * model.dataset.catch_share.values, deviation
        )
        ssb = year["ssb"]
        assert outcome.ssb[0, y] == pytest.approx(ssb, rel=1e-9)
        np.testing.assert_allclose(outcome.catch[0, y], year["taken"].sum(axis=0), rtol=1e-9)
    assert 0 < outcome.catch[0, -1].sum() < 0.5 * asked


def test_a_replicate_does_not_depend_on_its_batch():
    settings, data, truth = simulated.demo()
    model = simulated.model_at(settings, data, truth, truth.model_copy(update={"r0": 9e6}))
    deviations = np.random.default_rng(2).normal(0, 0.4, (5, 30))
    catch, draws = np.full((5, 30), 45_000.0), [0, 1, 1, 0, 1]
    together = model.start(draws).advance(catch, deviations)
    alone = model.start(draws[4:]).advance(catch[4:], deviations[4:])
    for name, values in vars(alone).items():
        np.testing.assert_array_equal(values, getattr(together, name)[4:])
