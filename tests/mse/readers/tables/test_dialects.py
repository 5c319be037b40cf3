"""Every reader gives the clean file's result for a table saved in any mix of dialects."""

import gzip
import io
import random
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from mse.core.errors import InputError
from mse.readers.new_data import read_plain_tables
from mse.readers.tables import series
from mse.readers.tables.fishery import read_fishery
from mse.readers.tables.ratios import read_ratios
from mse.readers.tables.stock_series import read_stock_series
from mse.readers.tables.table import read_table

FLEETS, YEARS = ["Senne", "Côtière"], [2000, 2001, 2002]
STEPS = [(y, s, f) for y in YEARS for s in (1, 2) for f in FLEETS]
TABLES = {
    "catch": [["year", "season", "fleet", "catch_t"]]
    + [[*step, 950.25 + 1111.5 * n] for n, step in enumerate(STEPS)],
    "indices": [["year", "season", "fleet", "cpue"]]
    + [[*step, None if n == 4 else 2.5 - n / 8] for n, step in enumerate(STEPS)],
    "biology": [["age", "season", "mean_length_cm", "sd_length_cm", "weight_kg", "maturity"]]
    + [[a, s, 40.5 + 20 * a + s, 3.5, 1.5 + 4 * a, a / 2] for a in range(3) for s in (1, 2)],
    "lengths": [["fleet", "mid_cm", "count"]]
    + [[f, mid, mid * 20.5 + len(f)] for f in FLEETS for mid in (40, 60, 80)],
    "fleets": [["fleet", "selectivity_group"], *([f, "shared"] for f in FLEETS)],
    "stock": [["year", "catch", "cpue", "cpue_cv"]]
    + [[y, 1200.5 + y, 2.25 - n / 2, 0.25] for n, y in enumerate(YEARS)],
    "ratios": [["model", "year", "ssb_ssbmsy", "f_fmsy"]]
    + [[m, y, 1.5 + n / 4, 0.75 + len(m)] for m in FLEETS for n, y in enumerate(YEARS)],
}
FISHERY = {role: role for role in ("catch", "indices", "biology", "lengths", "fleets")}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]


def widened(rows, across):
    at = rows[0].index(across)
    labels = list(dict.fromkeys(row[at] for row in rows[1:]))
    kept = [[*row[:at], *row[at + 1 : -1]] for row in rows]
    wide = {}
    for key, row in zip(kept[1:], rows[1:], strict=True):
        wide.setdefault(tuple(key), []).append(row[-1])
    return [kept[0] + labels, *([*key, *values] for key, values in wide.items())]


def rearranged(role, rng):
    header, *body = TABLES[role]
    if role in ("catch", "indices", "lengths") and rng.random() < 0.4:
        header, *body = widened(TABLES[role], "fleet")
    body = [list(row) for row in body]
    if role != "fleets":  # its rows set the order of fleets
        rng.shuffle(body)
    if "season" in header and rng.random() < 0.5:
        for row in body:
            row[header.index("season")] = f"Q{row[header.index('season')]}"
    short = rng.choice([{}, {"year": "Yr", "season": "Qtr"}])
    case = rng.choice([str, str.upper, str.title])
    own = (*FLEETS, "cpue", "cpue_cv")  # these name things in the result
    header = [name if name in own else case(short.get(name, name)) for name in header]
    order = rng.sample(range(len(header)), len(header))
    return [[row[at] for at in order] for row in (header, *body)]


def as_text(rows, rng):
    separator, comma = rng.choice([(",", False), (";", True), ("\t", True), ("\t", False)])
    thousands = rng.choice(["", " ", "\xa0", "." if comma else ","])
    gap, pad, quoted = rng.choice(["", "NA"]), rng.choice(["", " "]), rng.random() < 0.4

    def written(cell):
        text = gap if cell is None else str(cell)
        if isinstance(cell, float):
            text = f"{cell:,.4f}".translate({44: thousands, 46: "," if comma else "."})
        if separator in text or (quoted and isinstance(cell, str) and cell):
            return f'"{text}"'
        return pad + text + pad

    text = rng.choice(["\n", "\r\n"]).join(separator.join(map(written, row)) for row in rows)
    content = text.encode(rng.choice(ENCODINGS))
    return gzip.compress(content) if rng.random() < 0.15 else content


def as_workbook(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    book.save(content)
    return content.getvalue()


def saved(role, rng):
    rows = rearranged(role, rng)
    margin = rng.choice(["none", "row names", "empty columns"])
    if margin == "row names":
        rows = [[str(n or ""), *row] for n, row in enumerate(rows)]
    elif margin == "empty columns":
        rows = [["", row[0], "", *row[1:], ""] for row in rows]
    if rng.random() < 0.4:
        rows.insert(rng.randrange(1, len(rows) + 1), [""] * len(rows[0]))
    if rng.random() < 0.4:
        rows = [["Table 1: data by year, as of 2024"], [""], *rows]
    return as_workbook(rows) if rng.random() < 0.15 else as_text(rows, rng)


def read_all(folder):
    """What conditioning, `mse fit`, `mse advise` and `mse kobe` get."""
    coords = {"year": YEARS, "index": ["cpue"]}
    history = xr.Dataset({"catch": (("year", "fleet"), np.ones((3, 1)))}, coords)
    advice = read_plain_tables(folder / "stock", None, history)
    datasets = [
        read_fishery(folder, FISHERY),
        read_stock_series(folder / "catch", folder / "indices", sorted(FLEETS)),
        read_stock_series(folder / "stock", None, use_errors=True),
        xr.Dataset({"catch": advice.catch, **advice.indices}),
    ]
    ratios = read_ratios(folder / "ratios", floor=0.01).rows.sort_values(
        ["model", "year"], ignore_index=True
    )
    return datasets, ratios


def write_clean(folder):
    for role, rows in TABLES.items():
        pd.DataFrame(rows[1:], columns=rows[0]).to_csv(folder / role, index=False)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    write_clean(folder := tmp_path_factory.mktemp("clean"))
    datasets, ratios = read_all(folder)
    assert datasets[0]["catch"].sel(year=2000, season=1, fleet="Côtière") == 2061.75
    return datasets, ratios


@pytest.mark.parametrize("seed", range(30))
def test_any_mix_of_dialects_gives_the_clean_result(seed, clean, tmp_path):
    rng = random.Random(seed)
    for role in TABLES:
        (tmp_path / role).write_bytes(saved(role, rng))
    datasets, ratios = read_all(tmp_path)
    for found, expected in zip(datasets, clean[0], strict=True):
        xr.testing.assert_equal(found, expected)
    pd.testing.assert_frame_equal(ratios, clean[1])


@pytest.mark.parametrize(
    ("role", "value"),
    [("indices", 0), ("indices", -999), ("stock", 0), ("stock", -999), ("catch", -999)]
    + [(role, "twice") for role in TABLES],
)
def test_what_is_impossible_or_repeated_is_refused_with_its_place(role, value, tmp_path):
    write_clean(tmp_path)
    header, *body = (list(row) for row in TABLES[role])
    if value == "twice":
        body.insert(1, body[0])
    else:
        body[1][header.index("catch_t" if role == "catch" else "cpue")] = value
    pd.DataFrame(body, columns=header).to_csv(tmp_path / role, index=False)
    with pytest.raises(InputError, match=rf"{role}, row 3, column '\w+'"):
        read_all(tmp_path)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Ярус", "cp1251"),
        ("はえ縄", "cp932"),
        ("延繩釣", "cp950"),
        ("연승", "cp949"),
        ("Παραγάδι", "cp1253"),
        ("Bałtyk", "cp1250"),
        ("LL 台灣", "cp950"),
        ("围网", "gbk"),
    ],
)
@pytest.mark.parametrize("layout", ["year,fleet,catch\n2000,{},1", "year,{}\n2000,1"])
def test_names_in_other_code_pages_are_refused(name, encoding, layout, tmp_path):
    (tmp_path / "catch").write_bytes(layout.format(name).encode(encoding))
    with pytest.raises(InputError, match=r"row [12].*garbled.*CSV UTF-8"):
        series.catch_table(tmp_path / "catch")


@pytest.mark.parametrize("name", ["Côtière", "Conceição", "Þórshöfn", "Île à l’est", "t/km²"])
def test_western_names_are_read_and_the_assumption_is_stated(name, tmp_path):
    (tmp_path / "catch").write_bytes(f"year,fleet,catch\n2000,{name},1".encode("cp1252"))
    table = series.catch_table(tmp_path / "catch")
    assert table.labels("fleet") == [name]
    assert f"Windows-1252, giving {name}" in table.notes[0]


def test_a_title_and_notes_may_be_in_any_code_page(tmp_path):
    (tmp_path / "catch").write_bytes("漁獲量\nyear,catch,note\n2000,7,暫定".encode("cp932"))
    table = series.catch_table(tmp_path / "catch")
    assert (table.numbers("catch_t").tolist(), table.notes) == ([7], ())


def test_formulas_are_not_calculated_and_macros_are_not_read(tmp_path):
    (path := tmp_path / "catch.xlsm").write_bytes(as_workbook([["year", "catch"], [2000, "=1+1"]]))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("xl/vbaProject.bin", "not a program")
        archive.writestr("../outside.txt", "never unpacked")
    table = read_table(path, {"year": (), "catch": ()})
    assert table.numbers("year").tolist() == [2000]
    with pytest.raises(InputError, match=r"row 2, column 'catch': '=1\+1' is not a number"):
        table.numbers("catch")
    assert not (tmp_path.parent / "outside.txt").exists()


def test_indices_carry_their_years_and_seasons(tmp_path):
    write_clean(tmp_path)
    catch = series.catch_array(series.catch_table(tmp_path / "catch"), None)
    observed = series.index_array(series.index_table(tmp_path / "indices"), catch)
    assert observed.sel(year=2000, season=2, index="Senne") == 2.25


@pytest.mark.parametrize(
    ("name", "fix"), [("CATCH", "There is a catch"), ("C:/data/catch", "without a Windows drive")]
)
def test_a_path_that_works_only_on_windows_says_what_to_change(name, fix, tmp_path):
    write_clean(tmp_path)
    if (tmp_path / "CATCH").exists():
        pytest.skip("this disk ignores letter case")
    with pytest.raises(InputError, match=fix):
        read_fishery(tmp_path, FISHERY | {"catch": name})


def test_a_slip_in_a_models_name_does_not_split_it(tmp_path):
    def models(*rows):
        (tmp_path / "ratios").write_text("model,year,stock,harvest\n" + ",1,1\n".join([*rows, ""]))
        return read_ratios(tmp_path / "ratios", floor=0.01).rows["model"].tolist()

    assert models("BASE,2000", "base,2001", "base,2002") == ["base"] * 3
    assert models("M+10%,2000", "M-10%,2000") == ["M+10%", "M-10%"]
    with pytest.raises(InputError, match=r"row 3.*'base\.' is nearly 'base'"):
        models("base,2000", "base.,2001")


def with_se_table(folder, errors):
    (folder / "catch").write_text("Yr,Total\n2000,1\n2001,2\n2002,3")
    (folder / "cpue").write_text("Yr,a,b\n2000,4,NA\n2001,3,8\n2002,2,6")
    (folder / "se").write_text(errors)
    return read_stock_series(folder / "catch", folder / "cpue", errors=folder / "se")


def test_a_table_of_standard_errors_is_matched_by_name_and_year(tmp_path):
    data = with_se_table(tmp_path, "Yr;B;A\n2002;0,4;NA\n2000;0;0,1\n2001;0,3;0,2")
    np.testing.assert_equal(
        data["observation_sd"].values, [[0.1, np.nan], [0.2, 0.3], [np.nan, 0.4]]
    )
    assert len(data.attrs["input_hashes"]) == 3


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        ("Yr,a\n2000,.1\n2001,.1\n2002,.1", "no index 'b'"),
        ("Yr,a,b\n2000,.1,.1\n2002,.1,.1", "'2001' has no row for a"),
        ("Yr,a,b\n2000,.1,.1\n2001,20,.1\n2002,.1,.1", "se, row 3, column 'a'"),
        ("Yr,a,b\n2000,.1,.1\n2000,.2,.1\n2002,.1,.1", "se, row 3.*repeats"),
    ],
)
def test_a_table_of_standard_errors_that_does_not_fit_is_refused(errors, message, tmp_path):
    with pytest.raises(InputError, match=message):
        with_se_table(tmp_path, errors)
