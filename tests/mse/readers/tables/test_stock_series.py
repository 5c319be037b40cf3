import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse.core.errors import InputError
from mse.readers.tables.stock_series import read_stock_series

CATCH = "year,catch\n2000,10\n2001,20\n2002,30\n"
QUARTERS = "year,quarter,catch\n2000,1,1\n2000,2,2\n2001,1,3\n2001,2,4\n"
OBSERVED = [[4, np.nan], [3, 8], [2, 6]]


@pytest.fixture
def read(tmp_path):
    def read(catch, indices=None, *names, **options):
        paths = [tmp_path / "catch.csv", tmp_path / "index.csv" if indices else None]
        for path, text in zip(paths, (catch, indices), strict=True):
            if text:
                path.write_text(text, encoding="utf-8")
        return read_stock_series(*paths, names, **options)

    return read


@pytest.mark.parametrize(
    "tables",
    [
        [
            "Year,Catch (t),a,a_cv,b,bSE,use\n2000,10,4,.1,,,1\n"
            "2001,20,3,.1,8,.2,1\n2002,30,2,.1,6,.2,1"
        ],
        [
            "Yr,Total\n2000,10\n2001,20\n2002,30",
            "Yr,a,b\n2000,4,NA\n2001,3,8\n2002,2,6\n2003,NA,NA",
        ],
        [
            "year,LL,PS\n2000,4,6\n2001,5,15\n2002,30,0",
            "year,index,value,se_log,fitted\n2001,b,8,.1,0\n2002,b,6,.1,0\n"
            "2000,a,4,.1,1\n2001,a,3,.1,1\n2002,a,2,.1,1",
        ],
        [
            "year,fleet,catch,cpue\n2000,a,5,4\n2001,a,5,3\n2002,a,5,2\n"
            "2000,b,5,\n2001,b,15,8\n2002,b,25,6"
        ],
    ],
)
def test_every_layout_gives_the_same_data(read, tables):
    data = read(*tables)
    assert_array_equal(data["catch"], [10, 20, 30])
    assert_array_equal(data["observed"], OBSERVED)
    assert data["index"].values.tolist() == ["a", "b"]
    assert data["year"].values.tolist() == [2000, 2001, 2002]
    assert "observation_sd" not in data
    assert len(data.attrs["input_hashes"]) == len(tables)


@pytest.mark.parametrize(
    "other", ["cv", "SE", "se_log", "indexcv", "CV.1", "Std. Error", "lower95", "effort", "catch_2"]
)
def test_other_columns_are_not_indices(read, other):
    data = read(f"year,catch,index,{other}\n2000,1,4,.2\n2001,2,3,.3")
    assert data["index"].values.tolist() == ["index"]
    assert other in data.attrs["table_notes"][-1]


def test_a_column_of_text_is_not_an_index(read):
    data = read("year,catch,a,Remarks\n2000,1,4,checked\n2001,2,3,")
    assert data["index"].values.tolist() == ["a"]


def test_errors_go_to_their_own_index_on_request(read):
    table = "year,catch,survey_t,cpue,c,cpue_se,survey_cv\n2000,1,400,2,3,.3,.5\n2001,2,300,1,2,,.5"
    sd = np.sqrt(np.log(1.25))
    expected = [[sd, 0.3, np.nan], [sd, np.nan, np.nan]]
    assert_allclose(read(table, use_errors=True)["observation_sd"], expected)


def test_south_east_is_an_index_beside_other_compass_points(read):
    table = "year,catch,cpue,cpue_sw,cpue_se\n2000,1,4,.2,.4\n2001,2,3,.3,.5"
    assert_array_equal(read(table, None, "cpue_se")["observed"], [[0.4], [0.5]])
    with pytest.raises(InputError, match="no column gives the CVs"):
        read(table, None, "cpue", use_errors=True)


def test_a_missing_season_does_not_move_the_annual_index(read):
    indices = "year,quarter,a\n2000,1,2\n2000,2,8\n2001,2,4"
    assert_array_equal(read(QUARTERS, indices)["observed"][:, 0], [2, 8, np.nan, 4])
    data = read(QUARTERS, indices, annual=True)
    assert_array_equal(data["catch"], [3, 7])
    assert_allclose(data["observed"][:, 0], [4, 2])
    assert data.attrs["seasons"] == 1


def test_years_and_the_catch_column_are_chosen(read):
    table = "year,catch,catch_new,a\n2000,1,5,0\n2001,2,6,3\n2002,3,7,2\n2003,,,1"
    data = read(table, years=(2001, 2002), catch_column="catch_new")
    assert_array_equal(data["catch"], [6, 7])
    assert_array_equal(data["observed"], [[3], [2]])


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([CATCH, "year,a\n2000,2\n2001,0"], {}, "row 3, column 'a': '0' is not above zero"),
        ([CATCH, "year,a\n2000,2\n2001,-999"], {}, "'-999' is not above zero"),
        ([CATCH, "year,a\n2000,2\n2000,3"], {}, "also in row 2"),
        ([CATCH, "year,a\n2000,2\n2020,3"], {}, "outside the years of the catch"),
        ([CATCH, "year,a,a_cv\n2000,2,.2", "a_cv"], {}, "holds the uncertainty"),
        ([CATCH, "year,cpue\n2000,2", "cpeu"], {}, "Did you mean 'cpue'"),
        ([CATCH, "year,a,a_cv\n2000,2,20"], {"use_errors": True}, "as a proportion"),
        ([CATCH, "year,a\n2000,2"], {"years": (1990, 2002)}, "covers only 2000–2002"),
        ([CATCH, "year,quarter,a\n2000,2,2"], {}, "--annual"),
        ([QUARTERS, "year,a\n2000,2"], {}, "--annual"),
        ([QUARTERS, "year,qtr,a\n2000,1,2\n2001,2,3"], {"annual": True}, "no year of overlap"),
        (["year,LL,PS,Total\n2000,1,2,3", "year,a\n2000,2"], {}, "--catch-column"),
        (["year,catch_kg,a\n2000,1,2"], {}, "catch in tonnes"),
        ([CATCH, "year,a,b\n2000,3,3\n2001,2,2"], {}, "count twice"),
        ([CATCH, "year,index,cpue\n2000,LL,3\n2001,LL,2\n2002,L,2"], {}, "L has only this row"),
        ([CATCH], {}, "no column holds an index"),
    ],
)
def test_doubtful_tables_are_refused(read, arguments, options, message):
    with pytest.raises(InputError, match=message):
        read(*arguments, **options)


def test_published_tables(shared):
    folder = shared / "data"
    hake = read_stock_series(folder / "hake/hake.csv", None)
    assert hake["index"].values.tolist() == ["survey_t", "cpue"]
    albacore = read_stock_series(folder / "albacore-production/albacore.csv", None, ["cpue_se"])
    assert (albacore["catch"][-1], albacore["observed"][0, 0]) == (33864, 0.5976)
    total, by_fleet = (
        read_stock_series(
            folder / "skipjack" / name,
            folder / "skipjack/cpue.csv",
            ["PL", "PSLS"],
            years=(1950, 2016),
        )
        for name in ("catch.csv", "catch_by_fleet.csv")
    )
    assert total["observed"].shape == (268, 2)
    assert_allclose(total["catch"], by_fleet["catch"], rtol=1e-5)
