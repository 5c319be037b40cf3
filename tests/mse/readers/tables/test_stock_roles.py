"""Columns are judged by what they hold, on one invented stock under many headings."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.cli.fit_display import print_fit
from mse.core.errors import InputError
from mse.readers.fresh_data import read_fresh_indices
from mse.readers.new_data import read_plain_tables
from mse.readers.tables.stock_series import read_stock_series


def stock(seed, size=20):
    """The catch and four noisy indices of a Schaefer stock under a drifting harvest rate."""
    random = np.random.default_rng(seed)
    rate = np.linspace(0.03, random.uniform(0.05, 0.35), size) * random.lognormal(0, 0.15, size)
    biomass = np.full(size, 20_000.0)
    for at in range(size - 1):
        biomass[at + 1] = biomass[at] * (1 + 0.4 * (1 - biomass[at] / 20_000) - rate[at])
    indices = biomass / 6000 * random.lognormal(0, 0.2, (4, size))
    return np.round(rate * biomass), *np.round(indices, 3)


YEARS = np.arange(2001, 2021)
CATCH, CPUE, OTHER, THIRD, _ = stock(3)
DAYS = np.round(CATCH / CPUE)
EARLY = YEARS <= 2010
FLEET = np.round(CATCH * np.random.default_rng(1).uniform(0.2, 0.6, 20))
PLAIN = {"year": YEARS, "catch": CATCH}
INDEX = {"year": YEARS, "cpue": CPUE}


@pytest.fixture
def write(tmp_path):
    def write(name, table):
        pd.DataFrame({k: pd.Series(v) if np.ndim(v) else v for k, v in table.items()}).to_csv(
            tmp_path / name, index=False, na_rep="NA"
        )
        return tmp_path / name

    return write


@pytest.fixture
def read(write):
    def read(catch, indices=None, *names, errors=None, **options):
        paths = write("catch.csv", catch), indices and write("index.csv", indices)
        return read_stock_series(
            *paths, names, errors=errors and write("se.csv", errors), **options
        )

    return read


def assert_clean(data):
    assert_array_equal(data["year"], YEARS)
    assert_array_equal(data["catch"], CATCH)
    assert_array_equal(data["observed"], CPUE[:, None])


NO_INDICES = {
    "decimal year": YEARS + 0.625,
    "moving date": YEARS + np.round(CPUE % 1, 2) * 0.9,
    "next year": YEARS + 1,
    "two digits": (YEARS - 5) % 100 + 0.5,
    "counter": np.arange(20),
    "yyyymmdd": YEARS * 10_000 + 815,
    "Excel date": np.round((YEARS - 1900) * 365.25 + 200 + 10 * CPUE),
    "written date": [f"{year}-08-15" for year in YEARS],
    "split year": [f"{year}/{(year + 1) % 100:02}" for year in YEARS],
    "trend": np.round(1 + 0.02 * np.arange(20), 2),
    "constant": 0.3,
    "two assumed errors": np.where(EARLY, 0.3, 0.2),
    "code": np.where(EARLY, 1, 2),
    "month": np.tile([6, 7, 7, 8], 5),
    "name": "AAA.1",
    "effort": DAYS,
    "effort in thousands": DAYS / 1000,
    "catch in kg": CATCH * 1000,
}


@pytest.mark.parametrize("values", NO_INDICES.values(), ids=NO_INDICES)
def test_what_is_no_index_is_left_out_whatever_its_heading(read, values):
    assert_clean(read(PLAIN | {"cpue": CPUE, "zz": values}))
    assert_clean(read(PLAIN, {"year": YEARS, "zz": values, "cpue": CPUE}))


@pytest.mark.parametrize(
    "tables",
    [
        [{"time": YEARS, "catch": CATCH, "CPUE": CPUE}],
        [{"Año": YEARS, "Captura": CATCH}, {"Année": YEARS + 0.5, "LL": CPUE}],
        [{"Stock": "AAA.1", "yr": YEARS, "ct": CATCH, "bt": CPUE}],
        [{"obsC": CATCH, "timeC": YEARS, "obsI": CPUE, "timeI": YEARS + 0.5}],
        [
            {
                "timeC": YEARS,
                "obsC": CATCH,
                "stdevfacC": OTHER,
                "timeI": YEARS[::-1],
                "obsI": CPUE[::-1],
            }
        ],
        [PLAIN | {"jours": DAYS, "LL": CPUE}],
        [PLAIN | {"LL": FLEET, "PS": CATCH - FLEET, "cpue": CPUE}],
        [PLAIN, {"year": YEARS, "t": FLEET, "zz": np.round(FLEET / CPUE), "cpue": CPUE}],
        [PLAIN, {"year": YEARS, "month": 7, "index": 2, "obs": CPUE, "se_log": 0.2}],
        [PLAIN, {"year": YEARS, "seas": 7, "index": 2, "obs": CPUE, "se_log": 0.2}],
        [PLAIN, {"Fleet": 2, "Fleet_name": "S", "Yr": YEARS, "Obs": CPUE, "Exp": OTHER}],
        [{"year": YEARS, "area": 51, "t": YEARS + 0.5, "A": FLEET, "B": CATCH - FLEET}, INDEX],
        [{"year": [-999, *YEARS], "seas": 1, "fleet": 1, "catch": [0, *CATCH]}, INDEX],
        [PLAIN, {"year": [*YEARS, 2021], "cpue": [*CPUE, 1]}],
        [{"year": [*YEARS, 2021], "catch": CATCH, "cpue": [*CPUE, 1]}],
        [PLAIN, {"year": [*YEARS] * 2, "name": ["a"] * 20 + ["b"] * 20, "value": [*CPUE, *DAYS]}],
    ],
)
def test_other_programs_layouts_give_the_clean_data(read, tables):
    assert_clean(read(*tables))


def test_series_with_their_own_times_are_put_in_their_own_years(read):
    table = {"timeC": YEARS, "obsC": CATCH, "timeI1": YEARS[5:] + 0.25, "obsI1": CPUE[5:]}
    table |= {"timeI2": [2004.8, 2010.8, 2016.8, 2021.8], "obsI2": [4, 3, 1.5, 2]}
    data = read(table).swap_dims(step="year")
    assert_array_equal(data["catch"], CATCH)
    assert_array_equal(data["observed"][:, 0], np.where(YEARS > 2005, CPUE, np.nan))
    assert data["observed"][:, 1].to_series().dropna().to_dict() == {2004: 4, 2010: 3, 2016: 1.5}
    assert "obsI2 is left out in 2021" in " ".join(data.attrs["table_notes"])
    data = read(PLAIN | {"when": YEARS[5:] + 0.6, "spring": CPUE[5:]})
    assert_array_equal(data["observed"][:, 0], np.where(YEARS > 2005, CPUE, np.nan))


def test_quarterly_times_become_seasons(read):
    times = 2001 + np.arange(20) / 4
    data = read({"timeC": times, "obsC": CATCH, "timeI": YEARS[:5] + 0.6, "obsI": CPUE[:5]})
    assert_array_equal(data["catch"], CATCH)
    assert_array_equal(data["observed"][data["season"] == 3, 0], CPUE[:5])


@pytest.mark.parametrize("names", ["23", "AB"])
@pytest.mark.parametrize(("label", "value"), [("index", "obs"), ("zz", "obs"), ("fleet_no", "y")])
def test_series_that_do_not_overlap_are_not_joined(read, label, value, names):
    data = read(PLAIN, {"year": YEARS, label: np.where(EARLY, *names), value: CPUE, "se_log": 0.2})
    assert data["index"].values.tolist() == list(names)
    assert_array_equal(data["observed"][:, 1], np.where(EARLY, np.nan, CPUE))


def test_rows_that_stock_synthesis_leaves_out_or_switches_off(read):
    catch = {"year": [*YEARS, 2020], "seas": 1, "fleet": [1] * 20 + [2], "catch": [*CATCH, 5]}
    index = {"year": np.where(YEARS == 2003, -2003, YEARS), "index": 3, "obs": CPUE}
    data = read(catch | {"catch_se": 0.01}, index)
    assert_array_equal(data["catch"], CATCH + 5 * (YEARS == 2020))
    assert_array_equal(data["observed"][:, 0], np.where(YEARS == 2003, np.nan, CPUE))


QUARTERS = {"year": YEARS, "Q1": CATCH / 4, "Q2": CATCH / 2, "Q3": CATCH / 4 - 10, "Q4": 10}
TWICE = {"year": [*YEARS] * 2, "catch": [*CATCH, *FLEET]}
RIVALS = {"year": YEARS, "A": CATCH, "B": np.where(EARLY, np.nan, FLEET)}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([QUARTERS | {"TOT": CATCH}, INDEX], "'TOT' is the sum of Q1, Q2, Q3, Q4"),
        (
            [{"year": YEARS, "Z": CATCH + 1, "A": FLEET, "B": CATCH - FLEET}, INDEX],
            "'Z' is the sum",
        ),
        (
            [{"year": YEARS, "A": FLEET, "C": DAYS, "B": CATCH - FLEET, "AB": CATCH}, INDEX],
            "'AB' is the sum of A, B",
        ),
        (
            [
                {
                    "year": [*YEARS] * 3,
                    "fleet": np.repeat(["A", "B", "ALL"], 20),
                    "catch": [*FLEET, *(CATCH - FLEET), *CATCH],
                },
                INDEX,
            ],
            "'ALL' is the sum",
        ),
        ([{"year": YEARS, "A": CATCH, "B": 0, "Z": CATCH}, INDEX], "is the sum of"),
        (
            [{"year": YEARS, "A": FLEET, "B": CATCH - FLEET, "Z": CATCH + DAYS / 20}, INDEX],
            "'Z' is",
        ),
        ([PLAIN | {"LL": CPUE, "index": DAYS}], "may be effort"),
        ([PLAIN | {"a": CPUE, "b": np.round(210 + 7 * OTHER, 1)}], "b barely moves"),
        ([PLAIN | {"a": CPUE, "b": np.cumsum(np.round(2 + OTHER))}], "a code or an index"),
        ([RIVALS, INDEX], "would be summed.*--catch-column"),
        ([RIVALS | {"B": np.where(EARLY, FLEET, CATCH)}, INDEX], "two versions.*--catch-column"),
        ([{"year": YEARS, "t": CATCH, "zz": DAYS}, INDEX], "'zz' is effort.*--catch-column"),
        ([{"year": YEARS, "landings": CATCH, "zz": OTHER}, INDEX], "an index.*--catch-column"),
        ([TWICE | {"unit": ["N"] * 20 + ["S"] * 20}, INDEX], "column 'unit' tells 2 apart"),
        ([PLAIN | {"Stock": np.where(EARLY, "A.1", "B.2")}, INDEX], "column 'Stock'"),
        ([{"year": [-999, *YEARS], "catch": [50, *CATCH]}, INDEX], "'50.0' is the equilibrium"),
        ([PLAIN | {"a": np.round(CPUE * 1000), "b": DAYS / 1000}], "may be effort.*--index"),
        ([PLAIN | {"cpue": CPUE, "zz": DAYS * (OTHER / THIRD) ** 0.3}], "could be effort.*--index"),
        ([PLAIN | {"cpue": CPUE, "zz": CATCH * (OTHER / THIRD) ** 0.1}], "a catch or an index"),
        ([PLAIN | {"a": CPUE, "b": CPUE * 0.7, "c": CPUE / 0.7}], "limits.*--index"),
        ([PLAIN | {"a": CPUE, "b": np.tile([3, 9, 4, 11, 7], 4)}], "a code or an index"),
        ([PLAIN | {"a": CPUE * np.where(EARLY, 1, 50), "b": 1 + EARLY}], "jumps where b changes"),
        ([PLAIN | {"timeI": ["2005?", *YEARS[5:]], "obsI": CPUE[4:]}, None, "obsI"], "'2005\\?'"),
        ([PLAIN | {"a": 0.3}], "no column holds an index of abundance; a is constant"),
        ([PLAIN | {"a": CPUE, "b": 0.3}, None, "b"], "b is constant"),
        ([PLAIN | {"a": CPUE, "b": YEARS + 0.5}, None, "b"], "b follows the year"),
    ],
)
def test_what_is_unclear_is_refused_with_the_way_out(read, tables, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(*tables)
    assert "combine" not in str(refusal.value)


def test_the_ways_out_work(read):
    assert_clean(read(QUARTERS, INDEX, annual=True))  # though Q2 is the sum of the others
    assert_clean(read(QUARTERS | {"TOT": CATCH}, INDEX, annual=True, catch_column="TOT"))
    assert_clean(read(RIVALS | {"B": FLEET, "C": CATCH - FLEET}, INDEX, catch_column="B+C"))
    assert_clean(read(PLAIN | {"a": CPUE, "b": OTHER, "c": CPUE + OTHER}, None, "a"))
    data = read(PLAIN | {"cpue": CPUE, "zz": DAYS}, None, "zz")
    assert "by its values it is effort" in data.attrs["table_warnings"][0]


@pytest.mark.parametrize(
    ("third", "fault"), [(CPUE + OTHER, "c is the total of a, b"), (7 * CPUE, "c is a on another")]
)
def test_an_index_that_repeats_others_is_fitted_only_if_it_is_named(read, third, fault):
    table = PLAIN | {"a": CPUE, "b": OTHER, "c": third}
    with pytest.raises(InputError, match=f"{fault}.*--index"):
        read(table)
    assert read(table, None, "a", "b", "c").attrs["table_warnings"][0].startswith(fault)
    assert not read(table, None, "a", "b").attrs["table_warnings"]


def by_fleet(**fleets):
    catch = np.concatenate([*fleets.values()])
    return {"year": [*YEARS] * len(fleets), "fleet": np.repeat([*fleets], 20), "catch": catch}


def test_the_fleets_of_a_long_table_can_be_named(read):
    halves = by_fleet(A=FLEET / 2, B=(CATCH - FLEET) / 2, C=CATCH / 2)
    with pytest.raises(InputError, match=r"'C' is the sum of A, B.*--catch-column A\+B"):
        read(halves, INDEX)
    assert_clean(read(halves, INDEX, catch_column="A+B+C"))

    with_total = by_fleet(A=FLEET, B=CATCH - FLEET, Total=CATCH)
    assert_clean(read(with_total, INDEX, catch_column="Total"))
    assert_clean(parts := read(with_total, INDEX, catch_column="a + b"))
    assert "Fleets left out: Total." in parts.attrs["table_notes"]
    with pytest.raises(InputError, match="no fleet 'Z'"):
        read(with_total, INDEX, catch_column="A+Z")


def test_an_index_is_read_from_the_rows_of_a_fleet_that_is_left_out(read):
    table = by_fleet(A=CATCH, B=FLEET) | {"cpue": [*np.full(20, np.nan), *CPUE]}
    data = read(table, catch_column="A")
    assert_array_equal(data["catch"], CATCH)
    assert_array_equal(data["observed"][:, 0], CPUE)


def test_naming_the_parts_does_not_let_a_season_of_totals_through(read):
    shares = np.tile([0.1, 0.2, 0.3, 0.4, 1.0], 20)
    table = {"year": YEARS.repeat(5), "season": [1, 2, 3, 4, 5] * 20}
    table |= {"A": FLEET.repeat(5) * shares, "B": (CATCH - FLEET).repeat(5) * shares}
    with pytest.raises(InputError, match="season 5 is the sum of the others"):
        read(table, INDEX, annual=True, catch_column="A+B")


def test_advice_on_an_index_alone_judges_its_columns_too(write):
    table = write("index.csv", {"year": YEARS, "when": YEARS + 0.6, "sd2": 0.3, "zz": CPUE})
    assert list(read_fresh_indices(table, ()).indices) == ["zz"]
    with pytest.raises(InputError, match="when is a date"):
        read_fresh_indices(table, ["when"])


@pytest.mark.parametrize("seed", range(12))
def test_sound_tables_raise_no_alarm(read, seed):
    size = (8, 15, 40)[seed % 3]
    catch, *indices = stock(seed, size)
    years = np.arange(size) + 1980
    indices = [indices[0], np.round(indices[1], 1), np.round(700 * indices[2]), indices[3] / 10]
    share = np.random.default_rng(seed).uniform(0.2, 0.6, size)
    fleets = {"LL": np.round(catch * share), "CT": np.round(catch * (1 - share)), "sport": 10}
    data = read({"year": years} | fleets, {"year": years} | dict(zip("abcd", indices, strict=True)))
    assert_allclose(data["observed"], np.transpose(indices))
    assert_allclose(data["catch"], catch + 10, atol=1)
    assert not data.attrs["table_warnings"]


def test_a_large_constant_among_the_fleets_is_pointed_out(read):
    (warning,) = read({"year": YEARS, "A": CATCH, "zz": 300}, INDEX).attrs["table_warnings"]
    assert warning.startswith("zz is the same in every row")


TWO = {"Yr": YEARS, "old": np.where(EARLY, CPUE, np.nan), "new": np.where(EARLY, np.nan, OTHER)}
OLD, NEW = np.where(EARLY, 0.15, np.nan), np.where(EARLY, np.nan, 0.25)


@pytest.mark.parametrize(
    "errors",
    [
        {"new": NEW, "old": OLD},
        {"L1": OLD, "L2": NEW},
        {"se1": 0.15, "se2": 0.25},
        {"new_se": NEW, "old_se": OLD},
    ],
)
def test_errors_are_paired_by_name_or_else_by_position(read, errors):
    errors = {"Yr": YEARS} | errors
    assert_array_equal(read(PLAIN, TWO, errors=errors)["observation_sd"], np.transpose([OLD, NEW]))
    assert_array_equal(read(PLAIN, TWO, "new", errors=errors)["observation_sd"][:, 0], NEW)


@pytest.mark.parametrize("errors", [{"L1": NEW, "L2": OLD}, {"L1": OLD}, {"new": 0.2, "L2": 0.3}])
def test_errors_that_do_not_fit_by_position_are_refused(read, errors):
    with pytest.raises(InputError, match="Head each column of SEs"):
        read(PLAIN, TWO, errors={"Yr": YEARS} | errors)


def test_fleets_may_share_their_names_with_the_indices(read):
    catch = {"year": YEARS, "old": FLEET, "new": CATCH - FLEET}
    data = read(catch, TWO, errors={"Yr": YEARS, "L1": OLD, "L2": NEW})
    assert_array_equal(data["observation_sd"], np.transpose([OLD, NEW]))


def test_what_was_read_is_listed(read):
    rows = json.loads(read(PLAIN | {"cpue": TWO["old"], "zz": 0.3}).attrs["series_read"])
    assert [list(row.values())[:4] for row in rows] == [
        ["catch", "catch (t)", "2001-2020", "20"],
        ["cpue", "index", "2001-2010", "10"],
        ["zz", "not used: constant", "2001-2020", "20"],
    ]


def test_advice_judges_tables_in_the_same_way(write):
    history = xr.Dataset(
        {"catch": (("year", "fleet"), CATCH[:10, None])}, {"year": YEARS[:10], "index": ["bt"]}
    )
    table = {"Stock": "A.1", "yr": [*YEARS, 2021], "ct": CATCH, "bt": [*CPUE, 2]}
    data = read_plain_tables(write("cmsy.csv", table), None, history)
    assert_array_equal(data.catch, CATCH)
    assert_array_equal(data.indices["bt"], [*CPUE, 2])
    with pytest.raises(InputError, match="'TOT' is the sum"):
        read_plain_tables(write("c", QUARTERS | {"TOT": CATCH}), write("i", table), history)


def test_a_fit_prints_what_was_read_first_and_keeps_the_warnings(write, capsys):
    table = write("stock.csv", PLAIN | {"a": CPUE, "b": OTHER, "c": CPUE + OTHER, "days": DAYS})
    result = mse.fit(table, index=["a", "b", "c"], r_median=0.4, r_sd=0.3, draws=200)
    print_fit(result, {})
    first = capsys.readouterr().out.partition("Status")[0]
    assert first.startswith("What was read")
    assert "not used: effort" in first
    assert result.warnings[0].startswith("c is the total of a, b")
