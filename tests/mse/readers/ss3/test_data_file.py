import gzip

import numpy as np
import pytest

from mse.core.errors import InputError
from mse.readers.ss3.data_file import read_catch

DATA_FILE = """#V3.30 simulated
1988 # first year
1989
2 6 6 # seasons, and their months
2 1 1 10 1
4 # fleets
1 -1 1 1 0 longline
2 -1 1 2 0 bycatch
1 -1 1 1 0 seine # 3
3 1 1 2 0 survey
2 1 1 1988 1989 0 # the bycatch fleet
-999 1 1 500 0.01
1988 1 1 10 0.01
1988 1 3 5.5 0.01
1988 2 2 700 0.01
1989 2
  3 2e1 0.01
1989 2 4 900 0.01
1990 1 1 800 0.01
-9999 0 0 0 0
1988 1 4 1.2 0.2
"""


@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_only_the_fisheries_catches_in_the_model_s_years_count(tmp_path, encoding, line_end):
    (tmp_path / "data.ss").write_bytes(DATA_FILE.replace("\n", line_end).encode(encoding))
    catch = read_catch(tmp_path / "data.ss")
    assert catch["year"].values.tolist() == [1988, 1989]
    assert catch.values.tolist() == [[15.5, 0], [0, 20]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 1 0 seine", "1 2 0 seine", "line 14: the catch of seine is in numbers"),
        ("5.5", "5,5", "line 14: a catch is '5,5', which is not a number"),
        ("5.5", "-5.5", "line 14: the catch of seine in 1988 is negative"),
        ("1988 1 3", "1988 3 3", "line 14: a catch's season is 3"),
        ("-9999 0 0 0 0\n1988 1 4 1.2 0.2", "", "the file ends before a catch's year"),
        ("#V3.30 simulated", "year,catch", "line 1: the first year is 'year,catch'"),
    ],
)
def test_a_fault_is_placed(tmp_path, old, new, message):
    (tmp_path / "data.ss").write_text(DATA_FILE.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_catch(tmp_path / "data.ss")


def test_albacore_catches_are_those_that_stock_synthesis_reports(shared):
    folder = shared / "data/ss3/albacore-2022"
    lines = gzip.decompress((folder / "Report.sso.gz").read_bytes()).decode().splitlines()
    start = next(at for at, line in enumerate(lines) if line.startswith("Fleet Fleet_Name Area Yr"))
    header, reported = lines[start].split(), np.zeros((71, 4))
    for line in lines[start + 1 :]:
        row = dict(zip(header, line.split(), strict=False))
        if "Obs" not in row:
            break
        if row["Yr"].isdigit() and 1950 <= int(row["Yr"]) <= 2020:
            reported[int(row["Yr"]) - 1950, int(row["Seas"]) - 1] += float(row["Obs"])
    np.testing.assert_allclose(read_catch(folder / "abt.dat"), reported, rtol=1e-5)
