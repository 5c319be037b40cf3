import gzip
from pathlib import Path

import pytest

import mse
from mse.readers.ss3 import files as ss3_files
from mse.readers.tables import files
from mse.readers.tables.table import read_table
from mse.stages.cost import describe_cost

DEMO = Path(__file__).parents[3] / "experiments" / "demo"
SAMPLING = "operating_models.reference.sampling"
MANY = ", ".join(f"p{n} = {{rule = {{kind = 'constant', catch = 1}}}}" for n in range(20))


def cost(*changes, workers=1):
    return mse.check(mse.load_study(DEMO, changes), workers=workers).attrs["cost"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["management.last_year=20530"], "20530.*limit of 500 years"),
        (["management.first_year=20240", "management.last_year=20270"], "limit of 500 years"),
        (["periods.long=[2044, 20530000000]"], "periods.long"),
        (["replicates=10000001"], "replicates"),
        ([f"{SAMPLING}.draws=100001"], "sampling.draws"),
        ([f"{SAMPLING}.chains=257"], "sampling.chains"),
        (
            ["replicates=10000000", "management.last_year=2400", f"procedures={{{MANY}}}"],
            "of disk, over the limit of 2 TB",
        ),
        (
            [f"{SAMPLING}.draws=100000"]
            + [f"operating_models.v{n}.inherits=reference" for n in range(20)],
            "of memory, over the limit of 32 GB",
        ),
    ],
)
def test_a_study_past_a_limit_is_refused_before_anything_is_written(changes, message, tmp_path):
    with pytest.raises(mse.InputError, match=message):
        mse.run(mse.load_study(DEMO, changes), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_fit_with_too_many_values_is_refused(tmp_path):
    rows = (f"{year},1,{1 + year % 97 / 100}" for year in range(1700, 2000))
    (tmp_path / "stock.csv").write_text("\n".join(["year,catch,cpue", *rows]))
    with pytest.raises(mse.InputError, match="at most 555,555 draws"):
        mse.fit(tmp_path / "stock.csv", r_median=0.4, r_sd=0.3, draws=1_000_000)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_is_judged_after_decompression(pack, tmp_path, monkeypatch):
    (path := tmp_path / "file").write_bytes(pack(b"year\n" + b"2000\n" * 1000))
    for module in (files, ss3_files):
        monkeypatch.setattr(module, "MAX_BYTES", 1000)
    with pytest.raises(mse.InputError, match="over the limit"):
        read_table(path, {"year": ()})
    with pytest.raises(mse.InputError, match="when unpacked"):
        ss3_files.unpack(path)


def test_the_estimate_follows_replicates_and_workers():
    one, double = cost("replicates=50000"), cost("replicates=100000")
    eight = cost("replicates=50000", workers=8)
    assert double["conditioning"] == one["conditioning"]
    for key in ("tuning", "projection", "disk"):
        assert double[key] == pytest.approx(2 * one[key], rel=0.05)
    assert eight["projection"] == pytest.approx(one["projection"] / 8, rel=0.05)
    # There are only four chains.
    assert eight["conditioning"] == cost(workers=4)["conditioning"] < one["conditioning"] / 3


def test_the_estimate_is_put_in_round_words():
    seconds = {"conditioning": 12.3, "tuning": 0, "projection": 9000, "report": 300}
    text = describe_cost(seconds | {"memory": 1.234e9, "disk": 456e6, "files": 1758}, 2)
    assert "roughly 2.6 h (conditioning 12 s, projection 2.5 h, report 5 min)" in text
    assert "1.2 GB of memory and 460 MB of disk" in text


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("path", [r"'tables\new.csv'", r'"tables\\new.csv"'])
def test_a_study_saved_by_notepad_is_read(encoding, path, tmp_path):
    text = (DEMO / "study.toml").read_text(encoding="utf-8")
    text = text.replace('"simulated_catch.csv"', path + r' # l’été, from "D:\tuna"')
    (tmp_path / "study.toml").write_text(text, encoding=encoding, newline="\r\n")
    assert mse.load_study(tmp_path).operating_models["reference"].tables.catch == r"tables\new.csv"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("study.toml", b"\nt = {a = 'x', b = \"data\\new.csv\"}", "line 2.*Write paths with /"),
        ("study.toml", b"title = 'Cr\xe9ole'", "line 1 is not UTF-8.*Notepad"),
        ("study.toml.txt", b"", "remove the .txt"),
        pytest.param("study.toml", b" " * 5_000_001, "limit of 5 MB", id="large"),
    ],
)
def test_a_study_that_would_be_misread_says_what_to_change(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(mse.InputError, match=message):
        mse.load_study(tmp_path)
