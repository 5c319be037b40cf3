"""Rebuilding runs: against the plain model's simulated reports, and against real runs."""

import numpy as np
import pytest

from mse.core.errors import InputError
from mse.readers.ss3.dynamics import read_dynamics
from mse.readers.ss3.dynamics_grid import read_grid
from operating_models import GridModel
from tests.mse.readers.ss3.ss3_dynamics_files import SimulatedRun
from tests.operating_models.grid.plain_baranov import AGES, PlainStock

QUARTERS = {"quarters-as-years": (13, 1950), "bigeye-2022": (193, 1975)}
MORE = """
    spawning-in-mid-season spawning-in-mid-season-3.30.23 female-fraction empirical-weights-3.30.15
    discards-and-bycatch quarters-as-years bigeye-2022 msy-proxy survival-recruitment pope
    areas-without-movement two-sexes-3.30.19 version-3.30.01 version-3.30.12 changing-recruitment
""".split()  # noqa: SIM905
REAL_RUNS = [
    *(f"ss3/{name}" for name in ("albacore-2022", "swordfish-2020", "skipjack-2020", "two-morphs")),
    *(
        f"ss3/{name}"
        for name in ("simple-3.24", "simple-3.30.25", "bluefin-3.24", "sardine-no-hessian")
    ),
    *(f"ss3-more/{name}" for name in MORE),
    *(
        f"grids/albacore-2019-4/{fleet}_CPUE_{area}West"
        for fleet in ("LLselectFix", "PSLFwt")
        for area in ("North", "South")
    ),
    *(
        pytest.param(f"grids/albacore-om-8/M{m}_sigmaR{sd}", marks=pytest.mark.slow)
        for m in (0.2, 0.25, 0.3, 0.35)
        for sd in (0.4, 0.6)
    ),
]


@pytest.fixture(scope="module")
def simulated():
    return SimulatedRun(PlainStock())


@pytest.mark.parametrize("name", REAL_RUNS)
def test_real_runs_are_rebuilt_to_a_tenth_of_a_percent(shared, name):
    calendar = None
    if start := QUARTERS.get(name.partition("/")[2]):
        calendar = {
            "steps_per_year": 4,
            "first_step": start[0],
            "first_year": start[1],
            "ssb": "first",
        }
    run = read_dynamics(shared / "data" / name, GridModel(calendar=calendar))
    made = run["difference"].drop_sel(check=["forecast_ssb"] * ("two-morphs" in name))
    assert (made < 1e-3).all(), made.to_pandas()
    assert (run.attrs["ssb_unit"] == "eggs") == ("discards" in name or "survival" in name)
    # One is a retrospective run, and the search for MSY failed in the other two.
    if not any(faulty in name for faulty in ("sardine", "two-morphs", "M0.35_sigmaR0.6")):
        assert all("gradient" in text for text in run.attrs["warnings"])


@pytest.mark.parametrize(
    ("name", "catches", "ssb"),
    [
        ("spawning-in-mid-season", [2795.25, 3169.79, 3549.82], [2026.27, 2290.75, 2592.66]),
        ("female-fraction", [], [229499]),
        ("empirical-weights-3.30.15", [], [707686]),
        ("survival-recruitment", [], [1278.37]),
        ("pope", [], [258957]),
        ("changing-recruitment", [], [8301.77]),
    ],
)
def test_projections_of_real_runs_give_their_forecast_ssb(shared, name, catches, ssb):
    settings = GridModel(carry_forward="forecast")
    data = read_grid(settings, shared / "data/ss3-more" / name)
    asked = np.array([catches or [0.0]])
    outcome = settings.build(settings.condition(data, 1), data).start([0]).advance(asked, 0 * asked)
    # Our fleets share the catch as in the last three years, and the marlin's forecast otherwise.
    assert outcome.ssb[0] == pytest.approx(ssb, rel=0.01 if catches else 1e-4)


@pytest.mark.parametrize(
    ("stock", "catch_units"),
    [
        ({}, 1),
        ({"curve": "ricker", "steepness": 1.4, "f_measure": "biomass-rate"}, 1),
        ({"curve": "flat-topped", "f_measure": "numbers-rate"}, 2),
        ({"spawning_timing": 0.5, "f_measure": "sum-of-f"}, 1),
        ({"pope": True, "f_measure": "biomass-rate"}, 1),
        ({"curve": "survival", "steepness": 0.6, "shape": 2.0}, 1),
        ({"curve": "hockey-stick", "steepness": 0.7, "shape": 0.3}, 1),
        ({"curve": "shepherd", "steepness": 0.5, "shape": 1.3}, 1),
        ({"curve": "none", "steepness": 1.0}, 1),
        ({"dying": np.minimum(0.3 + 0.2 * AGES, 1), "f_measure": "mean-z-minus-m"}, 1),
    ],
    ids=[
        "plain",
        "ricker",
        "catch-in-numbers",
        "late-spawning",
        "pope",
        "survival",
        "hockey-stick",
        "shepherd",
        "no-curve",
        "discards",
    ],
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
        (("Function: 3", "Function: 9"), "stock-recruit function number 9"),
        (("2 1 -1 2 1 south", "2 4 -1 2 1 south"), "predator"),
        (("Main_RecrDev_2001", "Herm_Infl_age"), "hermaphroditism"),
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
