import numpy as np
import pytest

from mse import InputError, Management, Procedure, Study
from mse.compute.workers import Workers
from mse.simulation.loop import project
from mse.simulation.record import Record
from mse.stages.tuning.plan import tune_procedures
from mse.store.cache.kept_work import KeptWork
from procedures import PerfectInformation
from tests.operating_models import simulated
from tests.toy_model import GROWTH, toy_model

TOY = toy_model()
MANAGEMENT = Management(first_year=2021, last_year=2032, data_lag={"catch": 2})
CONSTANT = {"kind": "constant", "catch": 5000}
PERFECT = {"kind": "perfect"}
SHORTCUT = {"kind": "shortcut", "bias": 0.1, "sd": 0.3, "autocorrelation": 0.7}


def run(estimator, replicates=range(20), management=MANAGEMENT):
    return project(TOY, Procedure(estimator=estimator, rule=CONSTANT), management, 1, replicates)


def test_perfect_information_is_the_truth_of_the_last_catch_year():
    result = run(PERFECT)
    ssb, f_fmsy = (
        np.hstack([TOY.dataset[name].values[result.draw, -3:], result[name].values[:, :-3]])
        for name in ("ssb", "f_fmsy")
    )
    k = result.ssb0.values[:, None]
    expected = {
        "biomass": ssb,
        "depletion": ssb / k,
        "ssb_ssbmsy": 2 * ssb / k,
        "f_fmsy": f_fmsy,
        "target_exploitation_rate": GROWTH / 2,
        "msy": GROWTH * k / 4,
        "k": k,
    }
    assert set(result.quantity.values) == set(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(result.estimate.sel(quantity=name) / values, 1)


def test_the_shortcut_has_the_stated_error_from_its_first_year():
    count = 10_000
    ratio = run(SHORTCUT, range(count)).estimate / run(PERFECT, range(count)).estimate
    error, se = ratio.sel(quantity="biomass").values, 1 / np.sqrt(count)
    np.testing.assert_allclose(error.mean(axis=0), 1.1, atol=4 * 0.34 * se)
    np.testing.assert_allclose(np.log(error).std(axis=0), 0.3, atol=4 * 0.3 * se)
    correlation = np.corrcoef(np.log(error).T)[0, :4]
    np.testing.assert_allclose(correlation, 0.7 ** np.arange(4), atol=4 * se)
    for name, power in {"depletion": 1, "ssb_ssbmsy": 1, "f_fmsy": -1, "msy": 0, "k": 0}.items():
        np.testing.assert_allclose(ratio.sel(quantity=name), error**power)


def test_a_years_error_depends_on_no_batch_and_no_cycle():
    whole = run(SHORTCUT, range(1000)).estimate
    for part in (range(100), range(333, 336)):
        assert run(SHORTCUT, part).estimate.equals(whole.sel(replicate=list(part)))
    sparse = run(SHORTCUT, range(1000), MANAGEMENT.model_copy(update={"every": 3})).estimate
    assert sparse.equals(whole.sel(decision=sparse.decision))


def test_the_truth_is_fetched_for_no_other_estimator(monkeypatch):
    def estimator(data):
        return {"biomass": data.catch[0]}

    monkeypatch.delattr(Record, "truth")
    for other in (None, estimator, {"kind": "index", "index": "cpue"}):
        run(other)
    with pytest.raises(AttributeError, match="truth"):
        run(PERFECT)


def test_real_data_have_no_truth():
    with pytest.raises(InputError, match="only a simulation"):
        PerfectInformation().estimate(None)


@pytest.mark.parametrize("stock", [simulated.demo, simulated.annual])
def test_tuning_a_harvest_rate_to_ssbmsy_finds_the_msy_rate(stock):
    settings, data, truth = stock(future={"recruitment_sd": 0, "recruitment_autocorrelation": 0})
    model = simulated.model_at(settings, data, truth)
    end = model.last_year + 150
    management = Management(first_year=model.last_year + 1, last_year=end, management_lag=0)
    procedure = {
        "estimator": PERFECT,
        "rule": {"kind": "harvest-rate", "rate": 0.2},
        "tune": {"parameter": "rule.rate", "statistic": "mean_ssb_ssbmsy", "target": 1},
    }
    study = Study(
        operating_models={"a": settings},
        procedures={"p": procedure},
        management=management,
        periods={"settled": (end - 9, end)},
        replicates=1,
    )
    tuned = tune_procedures(study, management, {"a": model}, KeptWork(Workers(1)), None).procedures[
        "p"
    ]
    msy, ssb_msy = model.dataset.msy.item(), model.dataset.ssb_msy.item()
    assert tuned.rule.rate == pytest.approx(msy / ssb_msy, rel=5e-3)
    last = project(model, tuned, management, 1, range(1)).sel(year=end)
    assert last.f_fmsy.item() == pytest.approx(1, abs=5e-3)
    assert last.catch.item() == pytest.approx(msy, rel=1e-4)
