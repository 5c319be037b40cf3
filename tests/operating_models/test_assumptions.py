import numpy as np
import pytest
import xarray as xr

from mse.core.errors import InputError
from operating_models.annual_indices import (
    annual_index,
    index_process,
    season_effects,
    unlinked_warnings,
)
from operating_models.assumptions import (
    Future,
    catch_shares,
    future_recruitment,
    lag_one_autocorrelation,
)

CATCH = xr.DataArray(
    [[[9, 9], [9, 9]], [[1, 0], [3, 0]], [[1, 2], [3, 0]], [[1, 2], [3, 0]]],
    {"year": range(2001, 2005), "season": [1, 2], "fleet": ["a", "b"]},
)


def test_shares_of_the_last_three_years():
    shares, note = catch_shares(Future(), CATCH)
    np.testing.assert_allclose(shares, np.array([[3, 4], [9, 0]]) / 16)
    assert "2002–2004" in note


def test_stated_shares_keep_a_fleets_seasons_unless_given():
    shares, _ = catch_shares(Future(shares={"a": 40, "b": (10, 50)}), CATCH)
    np.testing.assert_allclose(shares, [[0.1, 0.1], [0.3, 0.5]])


@pytest.mark.parametrize(
    ("future", "message"),
    [
        ({"share_years": (2003, 2005)}, "run from 2001 to 2004"),
        ({"shares": {"a": 1}}, "the fleets are a, b"),
        ({"shares": {"a": 1, "b": (1, 2, 3)}}, "has 3 numbers"),
        ({"shares": {"a": 0, "b": 0}}, "Every catch share is zero"),
    ],
)
def test_impossible_shares(future, message):
    with pytest.raises(InputError, match=message):
        catch_shares(Future(**future), CATCH)


def test_autocorrelation_is_not_shrunk_by_gaps():
    random, series = np.random.default_rng(1), np.zeros(50_000)
    for i in range(1, series.size):
        series[i] = 0.6 * series[i - 1] + random.normal()
    series[random.random(series.size) < 0.4] = np.nan
    assert lag_one_autocorrelation(series) == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize("truth", [0.0, 0.5])
def test_autocorrelation_is_unbiased_in_twenty_years(truth):
    series = np.random.default_rng(1).normal(size=(20_000, 60))
    for i in range(1, 60):
        series[:, i] += truth * series[:, i - 1]
    assert lag_one_autocorrelation(series[:, -20:]).mean() == pytest.approx(truth, abs=0.03)


def test_an_assumed_autocorrelation_is_called_so():
    deviations = xr.DataArray([np.arange(8.0)], {"draw": [0], "year": range(2001, 2009)})
    few, notes = future_recruitment(Future(), deviations, np.ones(1), [2002, 2004], False)
    assert few.recruitment_autocorrelation == 0
    assert "assumed" in notes[0]
    span, notes = future_recruitment(Future(), deviations, np.ones(1), [2002, 2007], False)
    assert span.recruitment_autocorrelation == pytest.approx(0.95)
    assert "2002–2007" in notes[0]


def test_a_gap_between_past_and_future_recruitment_is_pointed_out():
    deviations = xr.DataArray([[-0.28, 0.0]], {"draw": [0], "year": [2001, 2002]})
    sigma_r = np.array([0.4])
    _, notes = future_recruitment(Future(), deviations, sigma_r, [], False)
    assert "23% higher" in notes[1]  # exp(0.4²/2) over the mean of exp(−0.28) and 1
    same, notes = future_recruitment(
        Future(recruitment_mean="fitted"), deviations, sigma_r, [], True
    )
    assert np.exp(same.recruitment_mean.item() + 0.08) == pytest.approx((np.exp(-0.28) + 1) / 2)
    assert len(notes) == 1
    corrected, _ = future_recruitment(Future(recruitment_sd=0.6), deviations, sigma_r, [], True)
    assert corrected.recruitment_mean.item() == pytest.approx(-0.18)


def test_the_gap_has_the_sign_of_the_arithmetic_means():
    """Calm fitted deviations have the higher log mean here, and the lower mean recruitment."""
    deviations = xr.DataArray([[-0.2, 0.0]], {"draw": [0], "year": [2001, 2002]})
    _, notes = future_recruitment(Future(), deviations, np.array([0.6]), [], True)
    assert "SD 0.14, beside a σR of 0.60" in notes[0]
    assert "10% higher" in notes[1]


@pytest.mark.parametrize(
    ("future", "corrected", "log_mean"),
    [
        ({}, False, 0),
        ({}, True, -0.045),
        ({"recruitment_sd": 0.6}, False, 0.045 - 0.18),
        ({"recruitment_sd": 0.6}, True, -0.18),
        ({"recruitment_sd": 0}, False, 0),
        ({"recruitment_sd": 0}, True, 0),
        ({"recruitment_sd": 0.6, "recruitment_mean": 0}, False, 0),
        ({"recruitment_sd": 0.6, "recruitment_mean": -0.3}, False, -0.3),
        ({"recruitment_sd": 0.6, "recruitment_mean": -0.3}, True, -0.48),
        ({"recruitment_sd": 0.6, "recruitment_mean": "fitted"}, False, np.log(1.25) - 0.18),
        ({"bias_correction": True}, False, -0.045),
        ({"bias_correction": False}, True, 0),
        ({"bias_correction": False, "recruitment_sd": 0.6}, True, 0),
        ({"bias_correction": True, "recruitment_sd": "fitted"}, False, -(np.log(2) ** 2)),
    ],
)
def test_the_centre_of_future_deviations(future, corrected, log_mean):
    deviations = xr.DataArray(np.log([[0.5, 2.0]]), {"draw": [0], "year": [2001, 2002]})
    stated = Future(**future)
    for each in (stated, Future.model_validate_json(stated.model_dump_json())):
        variables, _ = future_recruitment(each, deviations, np.array([0.3]), [], corrected)
        assert variables.recruitment_mean.item() == pytest.approx(log_mean)


def test_each_draw_can_keep_its_own_sd_and_autocorrelation():
    series, rho = np.random.default_rng(1).normal(size=(2, 5000)), np.array([0.6, -0.2])
    for year in range(1, 5000):
        series[:, year] = rho * series[:, year - 1] + np.sqrt(1 - rho**2) * series[:, year]
    deviations = xr.DataArray(series * [[0.2], [0.5]], {"draw": [0, 1], "year": range(5000)})
    future = Future(recruitment_sd="fitted", recruitment_autocorrelation="fitted")
    own, _ = future_recruitment(future, deviations, np.ones(2), [], True)
    np.testing.assert_allclose(own.recruitment_sd, [0.2, 0.5], rtol=0.05)
    np.testing.assert_allclose(own.recruitment_autocorrelation, rho, atol=0.05)


def test_the_arithmetic_mean_over_seasons():
    values = np.array([[1.0, 9.0, np.nan], [3.0, 5.0, np.nan], [np.nan, 2.0, np.nan]])[..., None]
    observed = xr.DataArray(values, {"year": [1, 2, 3], "season": [1, 2, 3], "index": ["i"]})
    annual = annual_index(observed, season_effects(observed, "arithmetic"))
    # The first season is typically 1/√15 of the second.
    np.testing.assert_allclose(annual[:, 0], [5, 4, (2 / np.sqrt(15) + 2) / 2])


def test_a_missing_season_does_not_move_the_annual_index():
    level, seasonal = np.array([2.0, 1.0, 0.5]), np.array([1.0, 10.0, np.nan])
    values = np.outer(level, seasonal)[..., None]
    values[0, 1] = np.nan
    observed = xr.DataArray(values, {"year": [1, 2, 3], "season": [1, 2, 3], "index": ["i"]})
    annual = annual_index(observed, season_effects(observed))
    np.testing.assert_allclose(annual[:, 0], level * np.sqrt(10))


@pytest.mark.parametrize("mean", ["geometric", "arithmetic"])
def test_an_index_that_moves_to_another_season_keeps_its_trend(mean):
    level, values = np.linspace(1000, 300, 6), np.full((6, 4, 2), np.nan)
    values[:3, 0, 0], values[3:, 2, 0] = level[:3], level[3:]
    # The first and last seasons of the other index share no year, but the rest link them.
    for year, season in enumerate([0, 0, 1, 1, 2, 2]):
        values[year, season : season + 2, 1] = level[year] * 2.0 ** np.arange(season, season + 2)
    coords = {"year": range(6), "season": range(1, 5), "index": ["moved", "linked"]}
    effects = season_effects(observed := xr.DataArray(values, coords), mean)
    annual = annual_index(observed, effects)
    np.testing.assert_allclose(annual[:, 0], level)
    np.testing.assert_allclose(annual[:, 1], level * (2**1.5 if mean == "geometric" else 15 / 4))

    history = xr.Dataset({"season_effect": effects})
    (warning,) = unlinked_warnings(history, ["moved", "linked"])
    assert warning.startswith("moved moves to other seasons")
    assert not unlinked_warnings(history, ["linked"])


def test_index_process_by_hand():
    coords = {"year": [2001, 2002, 2003, 2004], "index": ["i"]}
    residuals, abundance = np.array([0.1, -0.3, 0.2, np.nan]), np.array([5.0, 4.0, 3.0, 2.0])
    values = 0.5 * abundance * np.exp(residuals + 0.01 * np.arange(-3, 1))
    process = index_process(
        xr.DataArray(values[:, None], coords),
        xr.DataArray(abundance[:, None], coords).expand_dims("draw"),
        np.array([0.01]),
    ).squeeze()
    assert process.log_catchability == pytest.approx(np.log(0.5))
    assert process.residual_sd == pytest.approx(np.sqrt(0.07))
    assert (process.last_residual, process.last_residual_year) == (pytest.approx(0.2), 2003)
