import re

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.core.errors import InputError
from mse.readers.tables import files
from mse.readers.tables.numerals import readings
from mse.readers.tables.table import read_table

NAMES = {"year": ("yr",), "fleet": (), "catch": ()}
CLEAN = "year,fleet,catch\n2000,Réunion,1234.5\n2001,Réunion,\n2002,Réunion,2083\n"
FORMS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "full width": CLEAN.replace("2083", "２０８３").replace("R", "Ｒ"),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "german": CLEAN.replace(",", ";").replace("1234.5", "1.234,5").replace("2083", "2.083"),
    "french": CLEAN.replace(",", ";").replace("1234.5", "1\u202f234,5"),
    "english": CLEAN.replace("1234.5", '"1,234.5"').replace("2083", '"2,083"'),
    "title": "Catch by year, in tonnes\nYear,2000 to 2002\n\n" + CLEAN,
    "empty rows and columns": ",,\n" + "".join(f",{line},,\n,,\n" for line in CLEAN.split()),
    "case and spaces": CLEAN.replace("year", "YR").replace("catch", "Catch").replace(",", " , "),
    "write.csv": '"","year","fleet","catch"\n"1",2000,"Réunion",1234.5\n'
    '"2",2001,"Réunion",NA\n"3",2002,"Réunion",2083\n',
    "write.table": '"year" "fleet" "catch"\n"4" 2000 "Réunion" 1234.5\n'
    '"7" 2001 "Réunion" NA\n"9" 2002 "Réunion" 2083\n',
}


def read(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, NAMES)


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "table.xlsx")
    return read_table(tmp_path / "table.xlsx", NAMES)


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_give_the_same_values(tmp_path, form):
    table = read(tmp_path, FORMS[form])
    assert table.integers("year", 0, 9999).tolist() == [2000, 2001, 2002]
    assert table.labels("fleet") == ["Réunion"] * 3
    np.testing.assert_array_equal(table.numbers("catch", gaps=True), [1234.5, np.nan, 2083])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('year,catch\n2000,"1,234"\n', "row 2, column 'catch': '1,234' could mean 1234 or 1.234"),
        ("year;catch\n2000;715\n2001;1.234\n", "row 3, column 'catch': '1.234' could mean"),
        ("year;catch\n2000;1.5\n2001;1,5\n", "row 3, column 'catch': '1,5' has a decimal comma"),
        ("year,catch\n2000,1,5\n2001,2,5\n", "row 2, column 3: '5' has no heading"),
        ("Title\n\nyear,Catch\n\n2000,12 t\n", "row 5, column 'Catch': '12 t' is not a number"),
        ("year,catch\n2000,inf\n", "is not a number"),
        ("year,catch\n2000,1e999\n", "too large"),
        ("year,Yr,catch\n1,1,1\n", "'Yr' repeats the column 'year'"),
        ('year,catch,note\n2000,1,"a\n2001,2,b\n', "row 2: a quotation mark"),
        ("year fleet catch\n2000 12\n", "row 2: too few values"),
        ("2000,1\n2001,2\n", "no header found"),
        ("year,catch\n", "no rows below the header"),
        ("", "the file is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\x00", "Save the table as CSV"),
        (b"PK\x03\x04broken", "not a readable .xlsx"),
    ],
)
def test_refusals_name_the_place(tmp_path, content, message):
    with pytest.raises(InputError, match=r"table\.csv.*" + re.escape(message)):
        read(tmp_path, content).numbers("catch")


def test_a_point_in_a_comma_separated_file_is_decimal(tmp_path):
    assert read(tmp_path, "year,catch\n2000,1.234\n").numbers("catch").tolist() == [1.234]


def test_workbook_with_a_sheet_of_notes(tmp_path):
    rows = [["Landings"], [], [None, "Yr", "Catch"], [None, 2000, 1.234], [None, 2001, "7"]]
    table = workbook(tmp_path, notes=[["Read me"]], data=rows)
    assert table.numbers("catch").tolist() == [1.234, 7]
    assert "sheet 'data', row 5, column 'Catch'" in str(table.error("catch", 1, ""))
    with pytest.raises(InputError, match="any of the sheets old, new"):
        workbook(tmp_path, old=rows, new=rows)


def test_an_uncalculated_formula_is_not_a_gap(tmp_path):
    table = workbook(tmp_path, data=[["year", "catch"], [2000, "=1+1"]])
    with pytest.raises(InputError, match="so that formulas have values"):
        table.numbers("catch", gaps=True)


def test_the_size_limit_counts_decompressed_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 50_000)
    with pytest.raises(InputError, match="over the limit"):
        workbook(tmp_path, data=[["year", "catch"]] + [[2000, 1]] * 1000)
    assert (tmp_path / "table.xlsx").stat().st_size < 50_000


@given(st.floats(-1e12, 1e12))
def test_numbers_survive_either_convention(value):
    for text in (repr(value), f"{value:,}"):
        assert readings(text)["."] == value
        assert readings(text.translate(str.maketrans(".,", ",.")))[","] == value
