"""Rebuilding runs: against the plain model's simulated reports, and against real runs."""

import numpy as np
import pytest

from mse.core.errors import InputError
from mse.readers.ss3.dynamics import read_dynamics
from operating_models import GridModel
from tests.mse.readers.ss3.ss3_dynamics_files import SimulatedRun
from tests.operating_models.grid.plain_baranov import AGES, PlainStock

REAL_RUNS = [
    "ss3/albacore-2022",
    "ss3/swordfish-2020",
    "ss3/skipjack-2020",
    "ss3/simple-3.24",
    "ss3/simple-3.30.25",
    "grids/albacore-2019-4/LLselectFix_CPUE_NorthWest",
    "grids/albacore-2019-4/LLselectFix_CPUE_SouthWest",
    "grids/albacore-2019-4/PSLFwt_CPUE_NorthWest",
    "grids/albacore-2019-4/PSLFwt_CPUE_SouthWest",
]


@pytest.fixture(scope="module")
def simulated():
    return SimulatedRun(PlainStock())


@pytest.mark.parametrize("name", REAL_RUNS)
def test_real_runs_are_rebuilt_to_a_tenth_of_a_percent(shared, name):
    run = read_dynamics(shared / "data" / name, GridModel())
    assert (run["difference"] < 1e-3).all(), run["difference"].to_pandas()
    assert any("forecast used other" in note for note in run.attrs["notes"]) == ("skipjack" in name)


@pytest.mark.parametrize(
    ("stock", "catch_units"),
    [
        ({}, 1),
        ({"curve": "ricker", "steepness": 1.4, "f_measure": "biomass-rate"}, 1),
        ({"curve": "flat-topped", "f_measure": "numbers-rate"}, 2),
        ({"spawning_timing": 0.5, "f_measure": "sum-of-f"}, 1),
        ({"dying": np.minimum(0.3 + 0.2 * AGES, 1), "f_measure": "mean-z-minus-m"}, 1),
    ],
    ids=["plain", "ricker", "catch-in-numbers", "late-spawning", "discards"],
)
def test_simulated_runs_are_rebuilt_to_their_printed_digits(tmp_path, stock, catch_units):
    truth = SimulatedRun(PlainStock(**stock), catch_units=catch_units)
    run = read_dynamics(truth.write(tmp_path), GridModel())
    assert (run["difference"] < 5e-5).all(), run["difference"].to_pandas()
    np.testing.assert_allclose(run["numbers"], truth.years[truth.final].end, rtol=5e-5)
    np.testing.assert_allclose(run["deviation"], list(truth.deviations.values())[:12], atol=5e-5)
    seen = [truth.seen(year, 1) for year in run["step"].values]
    np.testing.assert_allclose(run["abundance"].sel(index="cpue2")[:, 1], seen, rtol=5e-5)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (("Function: 3", "Function: 7"), "survival-based stock-recruit"),
        (("F:_1", "Hrate:_1"), "Pope"),
        (("2 1 -1 2 1 south", "2 4 -1 2 1 south"), "predator"),
        (("Main_RecrDev_2001", "Herm_Infl_age"), "hermaphroditism"),
        (("Main_RecrDev_2001", "SR_LN(R0)_BLK1add_2005"), "changes with time"),
        (("Z-M;_for_ages_2_6", "other"), "F measured as"),
        (("Asel2 2 2005", "Other 2 2005"), "no usable selectivity for 2005"),
        (("Asel2 2 2005 1 1 1 x", "Asel2 2 2005 1 1 1 x ?"), "damaged"),
        (("\nNUMBERS_AT_AGE", "\nF_AT_AGE"), "no table NUMBERS_AT_AGE"),
    ],
)
def test_what_cannot_be_rebuilt_is_refused_by_name(tmp_path, simulated, change, named):
    with pytest.raises(InputError, match=rf"Report\.sso.*{named}"):
        read_dynamics(simulated.write(tmp_path, change), GridModel())


def test_the_chosen_years_are_averaged_and_another_forecast_is_told(tmp_path, simulated):
    usual = f"Asel2 2 2011 1 1 1 x {simulated.stock.caught[1, 2, 0]:.6g}"
    simulated.write(tmp_path, (usual, "Asel2 2 2011 1 1 1 x 0.9"))
    for years, expected in [(None, np.exp(-9 / 8)), ((2011, 2012), (0.9 + np.exp(-9 / 8)) / 2)]:
        run = read_dynamics(tmp_path, GridModel(carry_forward=years))
        assert run["selectivity"][0, 1, 2, 0] == pytest.approx(expected, rel=1e-5)
        assert any("(selectivity)" in note for note in run.attrs["notes"]) == bool(years)
    with pytest.raises(InputError, match="covers 2001 to 2012"):
        read_dynamics(tmp_path, GridModel(carry_forward=(2010, 2013)))
