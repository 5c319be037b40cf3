"""Figures are the same files whichever process saves them."""

import threading
import time

import matplotlib
import pytest

from mse.views.figures import saving, style
from mse.views.figures.layout import Board, Grid


def figure():
    board = Board("Heading", [], "", Grid(["panel"], row_names=["one", "two"]))
    board.panels[0].plot([0, 1], [1, 0])
    return board.figure


def unpicklable():
    made = figure()
    made.lock = threading.Lock()
    return made


def files(folder):
    return {each.name: each.read_bytes() for each in folder.iterdir()}


def test_a_helper_saves_the_same_bytes(tmp_path, monkeypatch):
    helped, real = [], saving._Pile.save_down_to

    def once_the_helper_has_begun(pile, count):
        deadline = time.monotonic() + 120
        while not pile.returned and time.monotonic() < deadline:
            time.sleep(0.02)
        helped.append(bool(pile.returned))
        real(pile, count)

    makers = {"a": figure, "b": unpicklable, "c": figure}
    with matplotlib.rc_context({"savefig.facecolor": "ivory"}):
        for name, make in makers.items():
            style.save(make(), tmp_path / "alone" / name)
        monkeypatch.setattr(saving._Pile, "save_down_to", once_the_helper_has_begun)
        saving.save_all({tmp_path / "helped" / k: make for k, make in makers.items()}, cores=2)
    assert all(helped)
    assert files(tmp_path / "helped") == files(tmp_path / "alone")


def test_a_helper_that_dies_loses_nothing_and_hides_no_error(tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "_PROGRAM", "raise SystemExit(1)")
    makers = {tmp_path / name: figure for name in "abc"}
    saving.save_all(makers, cores=2)
    assert len(files(tmp_path)) == 6
    with pytest.raises(ZeroDivisionError):
        saving.save_all({tmp_path / "d": lambda: 1 / 0} | makers, cores=2)
