import pytest

from mse.core.errors import InputError
from mse.readers.ss3.runs import factors, find_runs, read_runs
from mse.readers.ss3.status import read_status
from tests.mse.readers.ss3.ss3_files import Run


def test_runs_are_found_at_any_depth_and_once(tmp_path):
    for name in ("a/run10", "a/run2", "a/run2/retro-1", "b/deep/run2", ".old/run1"):
        Run().write(tmp_path / name, packed=True, case=str.lower)
    assert list(find_runs([tmp_path, tmp_path / "a"])) == ["a/run2", "a/run10", "b/deep/run2"]
    assert find_runs([tmp_path / "a/run2/report.sso.gz"]) == {"run2": tmp_path / "a/run2"}
    pair = [tmp_path / "a/run2", tmp_path / "b/deep/run2"]
    assert list(find_runs(pair)) == ["a/run2", "b/deep/run2"]
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match=r"no Report\.sso"):
        find_runs([tmp_path / "empty"])


@pytest.mark.parametrize("workers", [1, 2])
def test_every_broken_member_is_named(tmp_path, workers):
    for name in ("cut", "good"):
        Run().write(tmp_path / name)
    (tmp_path / "cut/Report.sso").write_text(Run().report()[:1500])
    (tmp_path / "crashed").mkdir()
    (tmp_path / "crashed/starter.ss").touch()
    runs = find_runs([tmp_path])
    with pytest.raises(InputError, match=r"2 of 3 runs.*\n  crashed: .*\n  cut: .*cut short"):
        read_runs(read_status, runs, workers=workers)
    results, warnings = read_runs(read_status, runs, skip_broken=True, workers=workers)
    assert list(results) == ["good"]
    assert [warning.split()[2] for warning in warnings] == ["crashed", "cut"]
    del runs["good"]
    with pytest.raises(InputError, match="2 of 2 runs"):
        read_runs(read_status, runs, skip_broken=True, workers=workers)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["M0.20_sigmaR0.4", "M0.25_sigmaR0.6"], {"M": ["0.20", "0.25"], "sigmaR": ["0.4", "0.6"]}),
        (["A_CPUE_North", "B_CPUE_South"], {"factor_1": ["A", "B"], "CPUE": ["North", "South"]}),
        (["001-h70/q1", "002-h80/q1"], {"h": ["70", "80"]}),
        (["steep=0.7", "steep=0.8"], {"steep": ["0.7", "0.8"]}),
        (["base", "low_M"], {}),
        (["base"], {}),
    ],
)
def test_factors_come_from_the_names(names, expected):
    assert factors(names).to_dict("list") == expected
    assert factors(names).index.tolist() == names
