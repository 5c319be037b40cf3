import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from mse.core import kernel_cache

SCRIPT = """
from mse.core.compiler import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()), double.stats.cache_path)
"""


def start(folder, **settings):
    if not (folder / "script.py").exists():
        (folder / "script.py").write_text(SCRIPT)
    root = str(Path(kernel_cache.__file__).parents[2])
    environment = {**os.environ, "PYTHONPATH": root, "NUMBA_CACHE_DIR": "", **settings}
    command = [sys.executable, folder / "script.py"]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def answer(process):
    return process.communicate()[0].strip().split(maxsplit=2)


def test_processes_that_share_a_cache_compile_once_for_each_kind_of_cpu(tmp_path):
    same = [start(tmp_path), start(tmp_path)]
    other = start(tmp_path, NUMBA_CPU_NAME="generic")
    assert sorted(answer(each)[:2] for each in same) == [["42", "0"], ["42", "1"]]
    assert answer(other)[:2] == ["42", "0"]
    assert len(list(tmp_path.rglob("*.nbi"))) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="moves the home folder as Linux does")
def test_with_nowhere_else_to_write_the_cache_is_private(tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even root
    settings = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(tmp_path)}
    value, _, place = answer(start(tmp_path, **settings))
    folder = Path(place).parent
    assert (value, folder.parent, folder.stat().st_mode & 0o777) == ("42", tmp_path, 0o700)
    assert answer(start(tmp_path, **settings)) == ["42", "1", place]
    folder.chmod(0o777)
    value, hits, elsewhere = answer(start(tmp_path, **settings))
    assert (value, hits) == ("42", "0")
    assert not Path(elsewhere).is_relative_to(folder)


def test_a_path_too_long_for_windows_gives_way_to_a_short_one(tmp_path, tmp_path_factory):
    temporary, deep = tmp_path_factory.mktemp("t"), tmp_path / ("d" * 100) / "s"
    deep.mkdir(parents=True)
    limit = f"from mse.core import kernel_cache\nkernel_cache._LONGEST_PATH = {len(str(deep)) + 60}"
    (deep / "script.py").write_text(limit + SCRIPT)
    value, _, place = answer(start(deep, TMPDIR=str(temporary)))
    assert value == "42"
    assert Path(place).is_relative_to(temporary)
    assert list(Path(place).glob("*.nbc"))


def test_a_full_disk_does_not_stop_a_kernel(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def triple(x):
        return 3 * x

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile.save", full)
    with pytest.warns(UserWarning, match="No space left"):
        assert kernel_cache.compile_cached(triple, {})(14) == 42
