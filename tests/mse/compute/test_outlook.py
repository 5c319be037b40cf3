import pytest

from mse.compute.outlook import Outlook, Part
from mse.compute.workers import Workers

PARTS = {("tuning", "a"): Part(60, 3), ("tuning", "b"): Part(20, 2), ("writing", ""): Part(20, 1)}


def test_parts_count_by_their_forecasts_and_the_pace_corrects_the_rest():
    outlook = Outlook(PARTS)
    outlook.advance(1.0)
    outlook.advance(0.5)
    assert outlook.share == pytest.approx(0.3)
    assert outlook.seconds_left(30) == pytest.approx(70)
    assert 70 < outlook.seconds_left(60) < 140
    for _ in range(9):
        outlook.advance(1.0)
    assert outlook.share < 0.6
    outlook.begin(("writing", ""))
    assert outlook.share == pytest.approx(0.8)


def test_a_log_names_each_stage_and_not_each_quick_step(capsys):
    workers = Workers(1, progress=True)
    with workers.tracker.study(PARTS):
        for _ in range(5):
            workers(abs, [(1,)], "Tuning")
        workers.tracker.begin("writing", saying="Writing")
    first, last = capsys.readouterr().err.splitlines()
    assert first.startswith("Tuning: 1/1") and "study 20% done" in first
    assert last.startswith("Writing; study 80% done") and last.endswith(" left")
