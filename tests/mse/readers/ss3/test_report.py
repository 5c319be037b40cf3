import numpy as np
import pandas as pd
import pytest

from mse.core.errors import InputError
from mse.readers.ss3.report import Report
from tests.mse.readers.ss3.ss3_files import Run

NUMBERS = [
    "NOTE: in thousands, on 1 January",
    "Area Gender SubMorph Year Era 0 1",
    "1 1 1 2001 TIME 1.5e-007 -1.#IND",
    "#",
    "",
    "a remark about the next row",
    "1 2 1 2001 TIME 4",
]


@pytest.mark.parametrize("old", [False, True])
def test_tables_are_found_by_their_whole_keyword_and_have_the_newer_names(tmp_path, old):
    sections = {"NUMBERS_AT_AGE_Annual_2": ["Area 0", "9 9"], "NUMBERS_AT_AGE": NUMBERS}
    report = Report(Run(old=old, sections=sections | {"CATCH": None}).write(tmp_path))
    table = report.table("numbers_at_age", "Area")
    assert list(table) == ["area", "sex", "platoon", "yr", "era", "0", "1"]
    assert table["sex"].tolist() == [1, 2] and table["0"].tolist() == [1.5e-7, 4]
    assert table["1"].isna().all()
    assert report.estimates["annF_MSY"][0] == 0.25
    assert report.parameters["value"].to_dict() == {"SR_LN(R0)": 7.5, "SR_BH_steep": 0.8}
    assert not report.has("CATCH")
    with pytest.raises(InputError, match="no table CATCH"):
        report.rows("CATCH")


def test_damage_is_placed_and_matters_only_in_the_table_that_is_read(tmp_path):
    run = Run(sections={"NUMBERS_AT_AGE": [*NUMBERS, "1 1 1 2002 TIME 3,5 1"]})
    line = run.report().split("\n").index("1 1 1 2002 TIME 3,5 1") + 1
    report = Report(run.write(tmp_path) / "Report.sso")
    assert len(report.table("TIME_SERIES", "Area")) == 28
    with pytest.raises(InputError, match=f"Report.sso, NUMBERS_AT_AGE, line {line}: '3,5'"):
        report.table("NUMBERS_AT_AGE", "Area")


@pytest.mark.parametrize("old", [False, True])
def test_a_report_that_stops_after_the_status_tables_is_refused(tmp_path, old):
    text = Run(old=old, sections={"SPAWN_RECRUIT": ["Yr SSB", "2001 1"]}).report()
    (tmp_path / "Report.sso").write_text(text[: text.index("Yr B/Bmsy")])
    with pytest.raises(InputError, match=r"Kobe_Plot, line \d+: the file is cut short"):
        Report(tmp_path)


def test_an_older_report_that_may_only_be_brief_gives_a_warning(tmp_path):
    text = Run(old=True).report()
    (tmp_path / "Report.sso").write_text(text[: text.index("1 1 10")])
    assert "ends early, in BIOLOGY" in Report(tmp_path).warnings[0]


@pytest.mark.parametrize("case", ["simple-3.24", "simple-3.30.25"])
def test_real_reports_cut_between_lines_are_refused(shared, tmp_path, case):
    lines = (shared / "data/ss3" / case / "Report.sso").read_bytes().splitlines(keepends=True)
    for share in (0.05, 0.5, 0.8):
        (tmp_path / "Report.sso").write_bytes(b"".join(lines[: int(share * len(lines))]))
        with pytest.raises(InputError, match="cut short"):
            Report(tmp_path)


def test_real_numbers_at_age_agree_with_r4ss(shared):
    reference = pd.read_csv(shared / "reference/ss3/numbers-at-age.csv")
    for case, expected in reference.groupby("case"):
        table = Report(shared / "data/ss3" / case).table("NUMBERS_AT_AGE", "Area")
        start = (table["yr"] == expected["year"].iloc[0]) & (table["seas"] == 1)
        rows = table[start & (table["beg/mid"] == "B")].set_index(["area", "sex", "morph"])
        found = [rows.loc[(r.area, r.sex, r.morph), str(r.age)] for r in expected.itertuples()]
        np.testing.assert_allclose(found, expected["numbers"], rtol=1e-5, err_msg=case)
