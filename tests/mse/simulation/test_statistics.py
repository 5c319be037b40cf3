"""Each statistic on one replicate of five years, worked by hand."""

import numpy as np
import pytest
import xarray as xr
from pydantic import ValidationError

from mse.core.errors import InputError
from mse.simulation.performance import performance_table, replicate_values
from mse.simulation.statistics.settings import StatisticSettings
from mse.simulation.statistics.standard import STATISTICS

NAN = np.nan
HISTORY = xr.Dataset(
    {
        "catch": (("year", "fleet"), [[1.0, 1.0]] * 4 + [[30.0, 20.0]]),
        "observed_index": (("index", "year"), [[4, 4, 4, NAN, NAN], [9, 1, 2, NAN, 3]]),
    },
    coords={"year": range(2016, 2021), "fleet": ["LL", "PS"], "index": ["south", "north"]},
    attrs={"draws_are_sample": True},
)
BY_YEAR = {
    "ssb": [800, 500, 400, 200, 100],
    "f_fmsy": [0.5, 1.0, 0.5, 1.5, 2.0],
    "tac": [NAN, 40, 0, 20, 40],
    "catch": [100, 50, 0, 0, 10],
}
BY_HAND = {
    "mean_depletion": 0.4,
    "min_depletion": 0.1,
    "mean_ssb_ssbmsy": 1.0,
    "mean_f_fmsy": 1.1,
    "mean_f_ftarget": 1.1,
    "p_green": 1 / 5,
    "p_yellow": 1 / 5,
    "p_orange": 1 / 5,
    "p_red": 2 / 5,
    "p_above_ssbmsy": 3 / 5,
    "p_above_20pct_ssb0": 3 / 5,
    "p_above_limit": 4 / 5,
    "mean_catch": 32,
    "mean_fleet_catch[LL]": 24,
    "mean_fleet_catch[PS]": 8,
    "mean_catch_msy": 0.32,
    "relative_catch_rate[north]": 3 / 2,
    "relative_catch_rate[south]": 2 / 4,
    "mean_catch_change": (1 + 0.5 + 1 + 0 + 1) / 5,
    "catch_cv": np.sqrt((68**2 + 18**2 + 32**2 + 32**2 + 22**2) / 4) / 32,
    "f_fmsy_variance": (0.36 + 0.01 + 0.36 + 0.16 + 0.81) / 4,
    "p_shutdown": 2 / 5,
    "p_failed_fit": 1 / 2,
    "tac_untaken": (20 + 30) / 100,
    "p_ever_below_limit": 1,
    "p_collapse": 0,
    "first_tac": 40,
    "mean_tac_change": (10 / 50 + 20 / 40) / 2,
    "p_tac_limited": 1 / 2,
}


def projection(**changes):
    series = {name: (("replicate", "year"), [row]) for name, row in (BY_YEAR | changes).items()}
    indices = [[5, 4, 3, 2, 1], [2, NAN, 2, 3, 1]]
    return xr.Dataset(
        {
            **series,
            "draw": ("replicate", [0]),
            "ssb0": ("replicate", [1000]),
            "ssb_msy": ("replicate", [400]),
            "msy": ("replicate", [100]),
            "fleet_catch": (
                ("replicate", "year", "fleet"),
                [np.outer(BY_YEAR["catch"], [0.75, 0.25])],
            ),
            "observed_index": (("replicate", "year", "index"), [np.transpose(indices)]),
            "failed": (("replicate", "decision"), [[True, False]]),
            "limited": (("replicate", "decision"), [[False, True]]),
            "initial_tac": ("replicate", [50]),
        },
        coords={
            "year": range(2021, 2026),
            "fleet": ["LL", "PS"],
            "index": ["north", "south"],
            "decision": [2022, 2024],
        },
    )


def value(name, period=(2021, 2025), settings=None, **changes):
    settings = StatisticSettings(**(settings or {}))
    return replicate_values(projection(**changes), HISTORY, name, period, settings).item()


def test_every_statistic_matches_the_case_worked_by_hand():
    table = performance_table(projection(), HISTORY, {"all": (2021, 2025)}, StatisticSettings())
    assert dict(zip(table.statistic, table.value, strict=True)) == pytest.approx(BY_HAND)
    assert {name.split("[")[0] for name in BY_HAND} == set(STATISTICS)
    assert table.se.isna().all()


@pytest.mark.parametrize(
    ("ssb", "f_fmsy", "colour"),
    [
        (401, 0.99, "green"),
        (401, 1.0, "orange"),
        (401, 1.01, "orange"),
        (400, 0.99, "yellow"),
        (399, 0.99, "yellow"),
        (400, 1.0, "red"),
        (0, np.inf, "red"),
    ],
)
def test_a_year_is_in_exactly_one_quadrant(ssb, f_fmsy, colour):
    for each in ("green", "yellow", "orange", "red"):
        assert value(f"p_{each}", ssb=[ssb] * 5, f_fmsy=[f_fmsy] * 5) == (each == colour)


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("p_above_limit", {"limit": 1.0}, 2 / 5),
        ("p_above_limit", {"limit": 0.2, "limit_relative_to": "ssb0"}, 3 / 5),
        ("mean_f_ftarget", {"target_f_fmsy": 0.5}, 2.2),
        ("p_shutdown", {"shutdown_fraction": 0.6}, 4 / 5),
        ("relative_catch_rate[north]", {"reference_period": (2016, 2017)}, 3 / 5),
        ("relative_catch_rate[north]", {"reference_period": (2019, 2021)}, 3 / 4),
        ("relative_catch_rate[north]", {"reference_period": (2025, 2025)}, 3),
        ("relative_catch_rate[south]", {"reference_period": (2019, 2020)}, NAN),
    ],
)
def test_settings_take_effect(name, settings, expected):
    assert value(name, settings=settings) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("name", "period", "expected"),
    [
        ("mean_catch_change", (2021, 2021), 1),  # from the history's 50 t
        ("mean_catch_change", (2022, 2022), 0.5),
        ("mean_catch_change", (2024, 2024), 0),  # stays closed
        ("mean_catch_change", (2025, 2025), 1),  # reopens
        ("catch_cv", (2023, 2024), 0),
        ("catch_cv", (2022, 2022), NAN),
        ("catch_cv", (2023, 2023), NAN),
        ("f_fmsy_variance", (2022, 2022), NAN),
        ("p_failed_fit", (2021, 2021), 0),
        ("p_failed_fit", (2023, 2023), 1),  # the TAC of 2022 still holds
        ("p_failed_fit", (2024, 2025), 0),
        ("tac_untaken", (2021, 2021), 0),
        ("tac_untaken", (2023, 2023), 0),
        ("tac_untaken", (2025, 2025), 0.75),
        ("relative_catch_rate[south]", (2022, 2022), NAN),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_short_periods_and_closures(name, period, expected):
    assert value(name, period) == pytest.approx(expected, nan_ok=True)


def test_a_missing_state_is_not_counted_as_a_bad_year():
    with pytest.raises(InputError, match="ssb has missing values"):
        value("p_green", ssb=[800, NAN, 400, 200, 100])


@pytest.mark.parametrize("period", [(2020, 2023), (2023, 2026), (2024, 2022)])
def test_a_period_is_never_cut_to_fit(period):
    with pytest.raises(InputError, match="2021 to 2025"):
        value("p_green", period)


@pytest.mark.parametrize("years", [(2015, 2018), (2024, 2026)])
def test_a_reference_period_is_never_cut_to_fit(years):
    with pytest.raises(InputError, match="2016 to 2025"):
        value("relative_catch_rate[north]", settings={"reference_period": years})


def test_an_unknown_statistic_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'p_green'"):
        value("pgreen")


@pytest.mark.parametrize(
    "settings", [{"limit": 40}, {"limit_relative_to": "ssb0"}, {"reference_period": (2020, 2018)}]
)
def test_doubtful_settings_are_refused(settings):
    with pytest.raises(ValidationError):
        StatisticSettings(**settings)


@pytest.mark.parametrize(
    ("name", "period", "settings", "expected"),
    [
        ("p_ever_below_limit", (2021, 2024), {}, 0),
        ("p_ever_below_limit", (2021, 2024), {"limit": 0.5}, 1),
        ("p_collapse", (2021, 2025), {"collapse_fraction": 0.15}, 1),
        ("p_collapse", (2021, 2024), {"collapse_fraction": 0.15}, 0),
        ("first_tac", (2025, 2025), {}, 40),
        ("mean_tac_change", (2023, 2023), {}, 0.2),
        ("mean_tac_change", (2024, 2025), {}, 0.5),
        ("p_tac_limited", (2021, 2023), {}, 0),
        ("p_tac_limited", (2025, 2025), {}, 1),
    ],
)
def test_risks_and_decisions_follow_the_period(name, period, settings, expected):
    assert value(name, period, settings) == pytest.approx(expected)
