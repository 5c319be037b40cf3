"""Each analysis of a fit, on draws made by hand."""

from itertools import combinations

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import norm

from mse.advice.fit import diagnostics, refits, status
from mse.advice.fit.models import make_model
from mse.advice.fit.risk import risk_table
from mse.core.errors import InputError

SCHAEFER = make_model({"curve": "schaefer", "r_median": 0.4, "r_sd": 0.2})


def draws(depletion, f_fmsy=0.5, following=0.5, catch=100.0, seasons=1, sd=0.0, observed=1.0):
    """K = 1000 and r = 0.4, so that Bmsy = 500, Fmsy = 0.2 and MSY = 100."""
    depletion = np.array(depletion, dtype=float)
    count, steps = depletion.shape
    scalars = {"r": 0.4, "k": 1000.0, "msy": 100.0, "b_msy": 500.0, "f_msy": 0.2}
    scalars |= {"initial_depletion": 1.0, "process_sd": sd, "next_depletion": following}
    return xr.Dataset(
        {
            **{name: ("draw", np.full(count, value)) for name, value in scalars.items()},
            "depletion": (("draw", "step"), depletion),
            "f_fmsy": (("draw", "step"), np.full(depletion.shape, f_fmsy)),
            "catch": ("step", np.full(steps, catch)),
            "observed": (("step", "index"), np.full(steps, observed)[:, None]),
            "catchability": (("draw", "index"), np.full((count, 1), 10.0)),
            "predicted": (("draw", "step", "index"), 10 * depletion[..., None]),
        },
        {
            "year": ("step", 2000 + np.arange(steps) // seasons),
            "season": ("step", 1 + np.arange(steps) % seasons),
            "index": ["a"],
        },
        {"seasons": seasons, "ess": count},
    )


def test_each_kobe_quadrant_has_its_own_draws():
    pairs = [(0.6, 0.9)] * 4 + [(0.4, 0.9)] * 3 + [(0.6, 1.1)] * 2 + [(0.4, 1.1)]
    depletion, pressure = np.array(pairs).T[..., None]
    row = status.kobe_table(draws(depletion, pressure)).iloc[0].to_dict()
    assert row == {"year": 2000, "green": 0.4, "yellow": 0.3, "orange": 0.2, "red": 0.1}


def test_a_year_has_its_first_biomass_and_its_mean_pressure():
    fit = draws([[0.9, 0.8, 0.6, 0.4]], [[0.1, 0.3, 1.0, 2.0]], following=0.3, seasons=2)
    table = status.summary_table(fit).set_index(["quantity", "year"])["median"]
    assert table["biomass", 2001] == 600
    assert table["ssb_ssbmsy", 2001] == 1.2
    assert table["f_fmsy", 2001] == 1.5
    assert table["last_season_depletion", 2001] == 0.4
    assert table["last_season_f_fmsy", 2001] == 2
    assert table["next_depletion", 2002] == 0.3


def test_risk_by_hand():
    # Under 140 t: 600 → 556 → 514.7 → 474.7, at rates above 0.2; 800 → 724 → 663.9 → 613.2,
    # at rates 0.175, 0.193 and 0.211.
    fit = draws([[0.5], [0.5]], following=[0.6, 0.8])
    table = risk_table(SCHAEFER, fit, [140, 700], 3, seed=1)
    assert table["year"].tolist() == [2001, 2002, 2003] * 2
    assert table["percent"].tolist() == [140] * 3 + [700] * 3
    assert table["p_below_bmsy"].tolist() == [0, 0, 0.5, 1, 1, 1]
    assert table["p_above_fmsy"].tolist() == [0.5, 0.5, 1, 1, 1, 1]
    assert table["p_shortfall"].tolist() == [0, 0, 0, 0.5, 1, 1]


def test_risk_spreads_a_catch_over_the_seasons():
    # All is caught in the second half, from 648 t or 550 t, so F/Fmsy = (0 + C/B/0.1)/2 passes 1
    # at 129.6 t or 110 t. The year ends at 693.6 − C or 599.5 − C.
    fit = draws([[0.5, 0.5]] * 2, following=[0.6, 0.5], catch=[0.0, 50.0], seasons=2)
    table = risk_table(SCHAEFER, fit, [108, 112], 1, seed=1)
    assert table["p_above_fmsy"].tolist() == [0, 0.5]
    assert table["p_below_bmsy"].tolist() == [0.5, 0.5]


def test_risk_has_process_error_before_the_first_catch():
    # F > Fmsy when 100 / (600 exp(0.3 ε − 0.045)) > 0.2.
    fit = draws(np.full((20_000, 1), 0.5), following=0.6, sd=0.3)
    risk = risk_table(SCHAEFER, fit, [100], 1, seed=1)["p_above_fmsy"][0]
    assert risk == pytest.approx(norm.cdf((np.log(5 / 6) + 0.045) / 0.3), abs=0.012)


def test_mohns_rho_by_hand():
    full = draws([[0.8, 0.5, 0.4]], [[0.5, 1.0, 2.0]])
    peels = [draws([[0.1, 0.6]], [[9.0, 0.7]]), draws([[0.72]], [[0.5]])]
    table = diagnostics.retrospective_table(full, peels).groupby("quantity")["mohn_rho"].first()
    assert table["depletion"] == pytest.approx((0.2 - 0.1) / 2)
    assert table["f_fmsy"] == pytest.approx((-0.3 + 0) / 2)


def test_mase_by_hand():
    # Predictions of 3 and 4 for 2 and 8; the naive ones, across a gap, are 4 and 2.
    full = draws([[0.5] * 4], observed=[4, np.nan, 2, 8])
    peels = [draws([[0.5] * 3], following=0.4), draws([[0.5] * 2], following=0.3)]
    table = diagnostics.hindcast_table(SCHAEFER, full, peels, seed=1)
    expected = [[2002, 2, 3, 4], [2003, 8, 4, 2]]
    assert_allclose(table[["year", "observed", "predicted", "naive"]], expected)
    assert_allclose(table["mase"], np.log(1.5 * 2) / np.log(2 * 4))


def test_a_seasonal_hindcast_takes_the_catch_and_compares_like_seasons():
    full = draws([[0.5] * 4], observed=[1, 2, 3, 4], seasons=2)
    table = diagnostics.hindcast_table(SCHAEFER, full, [draws([[0.5] * 2], seasons=2)], seed=1)
    assert_allclose(table[["predicted", "naive"]], [[5, 1], [10 * (0.5 + 0.05 - 0.1), 2]])


def test_the_runs_test_matches_a_count_of_every_order():
    orders = [np.where(np.isin(range(9), above), 1.0, -1.0) for above in combinations(range(9), 4)]
    runs = np.array([1 + np.count_nonzero(np.diff(order)) for order in orders])
    for order, count in zip(orders, runs, strict=True):
        expected = {"runs": count, "expected_runs": runs.mean(), "p_value": np.mean(runs <= count)}
        assert diagnostics.runs_test(order) == pytest.approx(expected)


def test_runs_are_counted_across_gaps():
    row = diagnostics.runs_table(draws([[0.2] * 5], observed=[4, np.nan, 4, 1, 1])).iloc[0]
    assert (row["points"], row["runs"]) == (4, 2)
    assert (row["rmse"], row["p_value"]) == pytest.approx((np.log(2), 2 / 6))
    assert np.isnan(diagnostics.runs_test(np.ones(5))["p_value"])


def test_a_varied_mean_becomes_a_median():
    cells = refits.variants(SCHAEFER, {"r_mean": [0.5, 0.6], "curve": ["fox"]})
    assert_allclose([model.r_median for _, model in cells], np.array([0.5, 0.6]) * np.exp(-0.02))
    assert cells[0][1].shape == pytest.approx(1 / np.e)


def test_a_peel_leaves_out_an_index_that_has_not_begun():
    model = make_model({"r_median": 0.4, "r_sd": 0.2, "observation_sd": {"a": 0.1, "b": 0.3}})
    data = draws([[0.5] * 6])[["catch", "observed"]].reindex(index=["a", "b"])
    data["observed"][3:, 1] = 1.0
    model, kept = refits.peeled(model, data, 3)
    assert model.observation_sd == {"a": 0.1}
    assert kept["year"].values.tolist() == [2000, 2001, 2002]
    with pytest.raises(InputError, match="fewer peels"):
        refits.peeled(model, data, 4)
