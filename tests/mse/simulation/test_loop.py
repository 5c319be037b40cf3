import numpy as np
import pytest
import xarray as xr

from mse.simulation.loop import project
from mse.simulation.management import Management
from procedures import InputError, Procedure
from tests.toy_model import toy_model

TARGET = {"kind": "index-target", "target": 0.7, "responsiveness": 0.7}
INDEX_RULE = Procedure(estimator={"kind": "index", "index": "cpue"}, rule=TARGET)
MODEL_RULE = Procedure(
    estimator={"kind": "biomass-dynamic", "r_median": 0.4, "r_sd": 0.2}, rule={"kind": "skipjack"}
)
NOISY_RULE = Procedure(rule=lambda data: np.random.default_rng(data.random_key).uniform(0, 9000))


def constant(tonnes):
    return Procedure(rule={"kind": "constant", "catch": tonnes})


def run(procedure, model=None, replicates=range(6), seed=1, **changes):
    management = Management(**{"first_year": 2024, "last_year": 2040, "every": 3} | changes)
    return project(model or toy_model(), procedure, management, seed, replicates)


def test_interim_catches_come_first_and_each_tac_holds_for_its_years():
    result = run(
        Procedure(rule=lambda data: data.last_tac + 1),
        last_year=2030,
        initial_tac=100,
        interim_catch={2021: 1, 2022: 2, 2023: 3},
    )
    assert result.year.values.tolist() == list(range(2021, 2031))
    assert result.decision.values.tolist() == [2024, 2027, 2030]
    assert (result.tac.values == [1, 2, 3, 101, 101, 101, 102, 102, 102, 103]).all()
    np.testing.assert_allclose(result.catch, result.tac)
    assert all({"units", "long_name"} <= set(each.attrs) for each in result.values())


def test_a_stock_fished_at_msy_settles_at_its_own_reference_points():
    result = run(constant(9000), toy_model(1, recruitment_sd=0), last_year=2500, every=100)
    # In a Schaefer stock the excess over Bmsy shrinks as dx/dt = -r x² / 2, with r = 0.4.
    excess = (result.ssb / result.ssb_msy - 1).sel(year=slice(2024, None)).isel(replicate=0).values
    assert excess[-1] == pytest.approx(1 / (1 / excess[0] + 0.2 * (2500 - 2024)), rel=0.02)
    assert 0 < excess[-1] < 0.011
    np.testing.assert_allclose(result.catch.isel(year=-1), result.msy)


@pytest.mark.parametrize(("management_lag", "catch_lag"), [(0, 1), (1, 0), (1, 1), (4, 2)])
def test_a_procedure_sees_real_then_simulated_data_through_each_lag(management_lag, catch_lag):
    seen, model = [], toy_model()
    lags = {"catch": catch_lag, "cpue": 3, "survey": 1}
    procedure = Procedure(rule=lambda data: seen.append(data) or 30_000)
    result = run(procedure, model, range(1), data_lag=lags, management_lag=management_lag)
    real, simulated = model.dataset, result.isel(replicate=0)
    catch = xr.concat([real.catch.sum("fleet"), simulated.catch.drop_vars("replicate")], "year")
    indices = np.concatenate([real.observed_index, simulated.observed_index])
    whole = {"catch": catch.values, "cpue": indices[:, 0], "survey": indices[:, 1]}
    assert [data.tac_year for data in seen] == list(range(2024, 2041, 3))
    for data in seen:
        assert data.year == data.tac_year - management_lag
        assert data.years.tolist() == list(range(2001, data.year - min(lags.values()) + 1))
        for source, series in {"catch": data.catch, **data.indices}.items():
            known = data.years <= data.year - lags[source]
            expected = np.where(known, whole[source][: data.years.size], np.nan)
            np.testing.assert_array_equal(series, expected)


@pytest.mark.parametrize("procedure", [INDEX_RULE, MODEL_RULE])
def test_real_data_that_a_lag_hides_do_not_change_a_decision(procedure):
    def first_estimate(changed_year):
        model = toy_model()
        model.dataset["observed_index"].values[changed_year - 2001, 0] *= 0.5
        result = run(procedure, model, first_year=2021, last_year=2021, data_lag={"cpue": 2})
        return result[["estimate", "tac"]]

    assert first_estimate(2019).identical(first_estimate(2020))
    assert not first_estimate(2018).identical(first_estimate(2020))


def test_simulated_data_that_a_lag_hides_do_not_change_a_decision():
    def first_estimate(**changes):
        catches = {2021: 8000, 2022: 8000, 2023: 8000} | {int(y[1:]): t for y, t in changes.items()}
        return run(MODEL_RULE, last_year=2024, interim_catch=catches).estimate

    assert first_estimate(y2023=30_000).identical(first_estimate())
    assert not first_estimate(y2022=30_000).identical(first_estimate())


def test_recorded_catch_is_what_the_stock_gave():
    result = run(constant(1e6)).sel(year=slice(2024, None))
    assert (result.tac == 1e6).all()
    np.testing.assert_allclose(result.catch, 0.9 * result.ssb)
    np.testing.assert_allclose(result.fleet_catch.sum("fleet"), result.catch)
    assert (result.observed_index > 1e-4).all()


def test_procedures_meet_the_same_futures():
    one, other = run(constant(2000)), run(NOISY_RULE, every=2)
    assert not one.ssb.equals(other.ssb)
    assert one[["draw", "recruits"]].identical(other[["draw", "recruits"]])
    np.testing.assert_allclose(one.observed_index / one.ssb, other.observed_index / other.ssb)
    assert not one.recruits.equals(run(constant(2000), seed=2).recruits)


def test_each_replicate_and_decision_has_its_own_random_stream():
    tacs = run(NOISY_RULE).tac.sel(year=[2024, 2027, 2030])
    assert np.unique(tacs).size == tacs.size


@pytest.mark.parametrize("procedure", [constant(9000), INDEX_RULE, MODEL_RULE, NOISY_RULE])
def test_results_are_identical_for_any_batches(procedure):
    batches = [run(procedure, replicates=range(*ends)) for ends in [(0, 1), (1, 4), (4, 37)]]
    assert xr.concat(batches, "replicate").identical(run(procedure, replicates=range(37)))


def test_the_first_100_of_1000_replicates_equal_a_run_of_100():
    many = run(INDEX_RULE, replicates=range(1000))
    assert many.isel(replicate=slice(100)).identical(run(INDEX_RULE, replicates=range(100)))


@pytest.mark.parametrize("last_year", [2024, 2029, 2031])
def test_a_shorter_horizon_gives_the_start_of_a_longer_one(last_year):
    start = run(INDEX_RULE).sel(year=slice(last_year), decision=slice(last_year))
    assert run(INDEX_RULE, last_year=last_year).identical(start)


@pytest.mark.parametrize("failure", [None, {"index": np.nan}])
def test_a_failed_fit_keeps_the_last_tac_and_is_recorded(failure):
    def estimator(data):
        return failure if data.random_key % 2 else {"index": 0.35}

    procedure = Procedure(estimator=estimator, rule=TARGET | {"responsiveness": 1})
    result = run(procedure, initial_tac=6400)
    failed = result.failed.values
    assert 0 < failed.mean() < 1
    halvings = np.cumsum(~failed, axis=1)
    np.testing.assert_allclose(result.tac.sel(year=result.decision), 6400 / 2**halvings)
    assert (result.estimate.sel(quantity="index").isnull() == result.failed).all()


def test_an_unknown_index_is_refused():
    with pytest.raises(InputError, match="Choose from: cpue, survey"):
        run(Procedure(estimator={"kind": "index", "index": "LL1"}, rule=TARGET))
