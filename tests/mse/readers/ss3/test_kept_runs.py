"""A grid is read once, until its files or the keys that reading depends on change."""

import os

import pytest
import xarray as xr

from mse.readers.ss3 import dynamics
from mse.readers.ss3.dynamics_grid import read_grid
from mse.store.cache import readings
from operating_models import GridModel
from tests.mse.readers.ss3.ss3_dynamics_files import SimulatedRun
from tests.operating_models.grid.plain_baranov import PlainStock


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Gives a grid's data, and the runs that had to be read for them."""
    run, opened, real = SimulatedRun(PlainStock()), [], dynamics.read_dynamics
    for name in "ab":
        run.write(tmp_path / "grid" / name)
    monkeypatch.setenv("MSE_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(readings, "SETTLED_SECONDS", -1)
    monkeypatch.setattr(dynamics, "read_dynamics", lambda f, s: opened.append(f.name) or real(f, s))

    def read(**keys):
        opened.clear()
        return read_grid(GridModel(**keys), tmp_path / "grid"), sorted(opened)

    return read


def test_only_what_changed_is_read_again(read, tmp_path):
    (first, opened), (again, none) = read(), read(starting_states=3)
    assert (opened, none) == (["a", "b"], [])
    xr.testing.assert_identical(first, again)
    weighted, none = read(weights={"a": 3, "b": 1})
    assert (weighted["weight"].values.tolist(), none) == ([0.75, 0.25], [])
    assert read(runs="a", max_f=2.0)[1] == ["a"]

    os.utime(tmp_path / "grid/b/Report.sso", (1e9, 1e9))
    assert read()[1] == ["b"]
    (tmp_path / "grid/a/warning.sso").write_text("")
    assert read()[1] == ["a"]
    with readings.reading_afresh(True):
        assert read(runs="a")[1] == ["a"]


def test_a_file_that_was_just_written_is_not_trusted(read, monkeypatch):
    monkeypatch.setattr(readings, "SETTLED_SECONDS", 3600)
    assert read(runs="a")[1] == read(runs="a")[1] == ["a"]


def test_a_damaged_or_unusable_cache_only_costs_time(read, tmp_path, monkeypatch):
    monkeypatch.setattr(readings, "MOST_FILES", 1)
    first, _ = read(runs="a")
    (kept,) = tmp_path.glob("cache/*/*")
    kept.write_bytes(kept.read_bytes()[:-100])
    xr.testing.assert_identical(read(runs="a")[0], first)
    monkeypatch.setenv("MSE_CACHE_DIR", str(kept))
    xr.testing.assert_identical(read(runs="a")[0], first)
