import hashlib
import re

import numpy as np
import pytest

from mse.core.errors import InputError
from mse.readers.tables.fishery import read_fishery

TABLES = {
    "catch": "year,season,fleet,catch_t\n2000,1,net,1\n2000,2,net,2\n2001,1,net,3\n2001,2,net,4\n"
    "2000,1,line,5\n2000,2,line,6\n2001,1,line,7\n2001,2,line,0\n",
    "indices": "year,season,fleet,cpue\n2000,1,line,1.5\n2001,2,line,0.5\n2001,1,line,NA\n",
    "lengths": "fleet,lower_cm,upper_cm,count\nnet,20,40,1\nnet,40,60,3\n",
    "biology": "age,season,mean_length_cm,sd_length_cm,weight_kg,maturity\n"
    "0,1,20,2,0.2,0\n1,1,50,4,2.5,1.00001\n0,2,30,3,0.5,0\n1,2,60,5,4,1\n",
    "fleets": "fleet,selectivity_group\nnet,NA\nline,NET\n",
}


@pytest.fixture
def read(tmp_path):
    def read(**changes):
        tables = TABLES | changes
        for role, text in tables.items():
            (tmp_path / f"{role}.csv").write_bytes((text or "").encode())
        return read_fishery(tmp_path, {r: text and f"{r}.csv" for r, text in tables.items()})

    return read


def test_values_land_in_their_places(read):
    fishery = read()
    assert fishery.catch.values.tolist() == [[[1, 5], [2, 6]], [[3, 7], [4, 0]]]
    np.testing.assert_array_equal(fishery.observed[..., 0], [[1.5, np.nan], [np.nan, 0.5]])
    assert fishery.index_fleet.values.tolist() == ["line"]
    assert fishery.selectivity_group.values.tolist() == ["net", "net"]
    assert fishery.length_composition.values.tolist() == [[0.25, 0.75]]
    assert fishery.length.values.tolist() == [30, 50]
    assert fishery.sex.values.tolist() == ["F"]
    np.testing.assert_allclose(fishery.weight[:, 0], [[0.0002, 0.0025], [0.0005, 0.004]])
    assert (fishery.relative_mortality == 1).all()
    digest = hashlib.sha256(TABLES["catch"].encode()).hexdigest()
    assert fishery.attrs["input_hashes"]["catch.csv"] == digest


def test_the_order_of_rows_does_not_matter(read):
    def reverse(text):
        header, *rows = text.splitlines()
        return "\n".join([header, *rows[::-1]])

    fishery = read(**{role: reverse(text) for role, text in TABLES.items()} | {"fleets": None})
    assert fishery.equals(read(fleets=None))
    assert fishery.fleet.values.tolist() == ["line", "net"]


@pytest.mark.parametrize(
    "change",
    [
        {"catch": "Yr,Qtr,LINE,Net\n2000,Q1,5,1\n2000,Q2,6,2\n2001,Q1,7,3\n2001,Q2,0,4\n"},
        {"catch": "year,fleet,Q1,Q2\n2000,net,1,2\n2001,net,3,4\n2000,line,5,6\n2001,line,7,0\n"},
        {"catch": "fleet,season,2000,2001\nnet,1,1,3\nnet,2,2,4\nline,1,5,7\nline,2,6,0\n"},
        {"indices": "year,season,line,line_cv\n2000,1,1.5,0.2\n2001,2,0.5,0.2\n"},
        {"lengths": "mid_cm,net\n30,10\n50,30\n"},
        {"lengths": "mid_cm,fleet,proportion\n30,net,0.25\n50,net,0.75\n"},
    ],
)
def test_other_layouts(read, change):
    assert read(**change).equals(read())


def test_an_annual_stock_with_one_fleet_two_sexes_and_named_indices(read):
    fishery = read(
        catch="year,catch\n2000,10\n2001,20\n",
        indices="year,index,cpue\n2000,survey,2\n2001,Logbook,3\n",
        biology="age,sex,mean_length_cm,sd_length_cm,weight_g,maturity,relative_mortality\n"
        "0,male,20,2,200,0,3\n1,male,50,4,2500,1,1.5\n0,f,20,2,200,0,2\n1,f,50,4,2000,1,1\n",
        lengths=None,
        fleets=None,
    )
    assert fishery.catch.values.tolist() == [[[10]], [[20]]]
    assert fishery["index"].values.tolist() == ["Logbook", "survey"]
    assert fishery.index_fleet.values.tolist() == ["all", "all"]
    assert fishery.relative_mortality.values.tolist() == [[[2, 1], [3, 1.5]]]
    assert fishery.weight.sel(sex="M", age=1).item() == 0.0025
    assert "length_composition" not in fishery


@pytest.mark.parametrize(
    ("role", "old", "new", "message"),
    [
        ("catch", "net,2\n", "net,-2\n", "row 3, column 'catch_t': '-2' is negative"),
        ("catch", "net,2\n", "net,NA\n", "row 3, column 'catch_t': has no value. Write 0"),
        ("catch", "2001", "2003", "row 4, column 'year': the years jump from 2000 to 2003"),
        ("catch", "2001,2,line,0\n", "", "2001, season 2, fleet line. Add the row, and write 0"),
        ("catch", "2000,2,net", "2000,1,NET", "season 1, fleet net is also in row 2"),
        ("catch", "catch_t", "catch_kg", "no column 'catch_t'"),
        ("catch", "2000,2,net", "2000,2,nett", "row 3, column 'fleet': 'nett' is not a known"),
        ("catch", "2000,2,net", "2000.5,2,net", "not a whole number"),
        ("indices", "1.5", "0", "row 2, column 'cpue': '0' is not above zero"),
        ("indices", "1.5", "-999", "'-999' is not above zero"),
        ("indices", "2000", "1999", "outside the years of the catch, 2000–2001"),
        ("indices", "season", "when", "no column 'season'"),
        ("indices", "2001,2", "2001,3", "past the last season"),
        ("lengths", "count", "proportion", "sum to 4"),
        ("lengths", "20,40,1\nnet,40,60", "200,400,1\nnet,400,600", "Give lengths in cm"),
        ("lengths", "3\n", "3\nline,20,40,1\n", "no row for fleet line"),
        ("biology", "weight_kg", "weight_t", "not a plausible weight"),
        ("biology", "weight_kg", "weight_g", "not a plausible weight"),
        ("biology", "weight_kg", "weight", "unit of weight"),
        ("biology", "1.00001", "100", "row 3, column 'maturity'"),
        ("biology", "60,5", "60,0.08", "looks like a CV"),
        ("biology", "0,2,30,3,0.5,0\n", "", "no row for season 2, age 0"),
        ("fleets", "line,", "Net,", "row 3, column 'fleet': Net is listed twice"),
        ("fleets", "NET", "nét.", "row 3, column 'selectivity_group': 'nét.' is nearly 'net'"),
        ("fleets", "selectivity_group", "sel_group", "would be ignored"),
    ],
)
def test_refusals(read, role, old, new, message):
    with pytest.raises(InputError, match=rf"{role}\.csv.*{re.escape(message)}"):
        read(**{role: TABLES[role].replace(old, new)})


@pytest.mark.parametrize("heading", ["Total", "catch_kg"])
def test_a_column_is_not_mistaken_for_a_fleet(read, heading):
    with pytest.raises(InputError, match="would be read as a fleet"):
        read(catch=f"year,net,{heading}\n2000,1,1\n", fleets=None)


def test_a_row_of_totals_is_not_mistaken_for_a_fleet(read):
    with pytest.raises(InputError, match=r"row 3, column 'fleet'.*counted twice"):
        read(catch="year,fleet,catch\n2000,net,1\n2000,Total,1\n", fleets=None)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"catch\.csv: no such file"):
        read_fishery(tmp_path, {role: f"{role}.csv" for role in TABLES})


def test_albacore_agrees_with_pandas(shared):
    import pandas as pd

    folder = shared / "data" / "albacore-abc"
    files = {role: f"{role}.csv" for role in TABLES}
    files |= {"indices": "cpue.csv", "lengths": "length_composition.csv"}
    fishery = read_fishery(folder, files)
    for role, keys, column, ours in [
        ("catch", ["year", "season", "fleet"], "catch_t", fishery.catch),
        ("indices", ["year", "season", "fleet"], "cpue", fishery.observed),
        ("lengths", ["fleet", "mid_cm"], "proportion", fishery.length_composition),
        ("biology", ["season", "sex", "age"], "weight_kg", fishery.weight * 1000),
    ]:
        theirs = pd.read_csv(folder / files[role]).set_index(keys)[column]
        np.testing.assert_allclose(ours.to_series().sort_index(), theirs.sort_index(), rtol=1e-9)
    assert fishery.fleet.values.tolist() == ["LL1", "LL2", "LL3", "LL4", "PS", "Other"]
