import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mse.simulation.monte_carlo import standard_error
from mse.simulation.performance import performance_table, replicate_values
from mse.simulation.statistics.settings import StatisticSettings

SETTINGS = StatisticSettings()
PERIODS = {"all": (2021, 2050), "one year": (2030, 2030)}
LABELS = {"fleet": ["LL", "PS"], "index": ["LL"]}


def history(draws_are_sample=True):
    return xr.Dataset(
        {
            "catch": (("year", "fleet"), np.ones((3, 2))),
            "observed_index": (("year", "index"), np.ones((3, 1))),
            "weight": ("draw", [0.6, 0.4]),
        },
        coords={"year": [2018, 2019, 2020], **LABELS},
        attrs={"draws_are_sample": draws_are_sample},
    )


def projection(replicates):
    random = np.random.default_rng(1)
    sizes = {"replicate": replicates, "year": 30, "fleet": 2, "index": 1, "decision": 10}

    def noise(*others):
        dims = ("replicate", *others)
        return xr.DataArray(random.lognormal(size=[sizes[each] for each in dims]), dims=dims)

    return xr.Dataset(
        {
            "draw": ("replicate", np.arange(replicates) // 2),
            **{name: noise() for name in ("ssb0", "ssb_msy", "msy")},
            **{name: noise("year") for name in ("ssb", "f_fmsy", "tac", "catch")},
            "fleet_catch": noise("year", "fleet"),
            "observed_index": noise("year", "index"),
            "failed": noise("decision") > 2,
        },
        coords={"year": range(2021, 2051), "decision": range(2021, 2051, 3), **LABELS},
    )


@pytest.mark.parametrize(("draws_are_sample", "se"), [(True, 2.0), (False, np.sqrt(20 / 3 / 4))])
def test_a_row_worked_by_hand(draws_are_sample, se):
    four = projection(4)
    four["catch"][:] = [[1], [3], [5], [7]]
    table = performance_table(four, history(draws_are_sample), PERIODS, SETTINGS)
    row = table.set_index(["period", "statistic"]).loc[("all", "mean_catch")]
    assert row.to_dict() == pytest.approx(
        {"value": 4, "se": se, "q05": 1.3, "q25": 2.5, "q50": 4, "q75": 5.5, "q95": 6.7}
    )


@pytest.mark.parametrize("draws_are_sample", [True, False])
def test_the_standard_error_matches_the_spread_of_repeated_studies(draws_are_sample):
    random = np.random.default_rng(2)
    grid = random.normal(size=50)
    means, errors = [], []
    for _ in range(2000):
        effects = random.normal(size=50) if draws_are_sample else grid
        draws = random.integers(50, size=500)
        values = effects[draws] + random.normal(size=500)
        means.append(values.mean())
        errors.append(standard_error(values, draws if draws_are_sample else None))
    # The spread is known to 1.6%. The other formula would be out by a factor of over 2.
    assert np.mean(errors) == pytest.approx(np.std(means), rel=0.06)


def test_one_draw_has_no_standard_error_and_a_constant_has_zero():
    assert np.isnan(standard_error(np.array([1.0, 2.0]), np.array([7, 7])))
    assert standard_error(np.full(3, 0.1), None) == 0


@pytest.mark.parametrize("block_size", [1, 7])
def test_results_do_not_depend_on_block_size(block_size):
    arguments = projection(15), history(), PERIODS, SETTINGS
    blocks = performance_table(*arguments, block_size=block_size)
    pd.testing.assert_frame_equal(blocks, performance_table(*arguments), check_exact=True)


def test_an_undefined_replicate_is_not_dropped():
    some = projection(6)
    some["observed_index"][0] = np.nan
    table = performance_table(some, history(), PERIODS, SETTINGS).set_index("statistic")
    assert table.loc["relative_catch_rate[LL]", "value":].isna().all(axis=None)


def test_a_study_without_indices_has_no_catch_rates():
    table = performance_table(projection(4).isel(index=[]), history(), PERIODS, SETTINGS)
    assert not table.statistic.str.startswith("relative_catch_rate").any()


@pytest.mark.filterwarnings("ignore:.*Zarr")
@pytest.mark.parametrize("chunks", [None, {}])
def test_a_store_gives_the_same_table(tmp_path, chunks):
    whole = projection(20)
    whole.chunk(replicate=8).to_zarr(tmp_path / "store", consolidated=False)
    lazy = xr.open_zarr(tmp_path / "store", chunks=chunks, consolidated=False)
    pd.testing.assert_frame_equal(
        performance_table(lazy, history(), PERIODS, SETTINGS, block_size=11),
        performance_table(whole, history(), PERIODS, SETTINGS),
        check_exact=True,
    )


@pytest.mark.filterwarnings("ignore:.*Zarr")
def test_a_stored_variable_is_never_read_whole(tmp_path):
    whole = projection(20_000)[["ssb", "ssb0"]]
    encoding = {"ssb": {"chunks": (1000, 30)}}
    whole.to_zarr(tmp_path / "store", encoding=encoding, consolidated=False)
    lazy = xr.open_zarr(tmp_path / "store", chunks=None, consolidated=False)
    lazy = lazy.assign_coords(LABELS)
    tracemalloc.start()
    replicate_values(lazy, history(), "mean_depletion", (2021, 2050), SETTINGS, block_size=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < whole["ssb"].nbytes / 2
