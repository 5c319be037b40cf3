import threading
import time
from typing import ClassVar

import pytest
from distributed import Client

from mse import InputError
from mse.compute.workers import Workers, granted_cpus


class Heavy:
    copies: ClassVar[list] = []

    def __reduce__(self):
        Heavy.copies.append(1)
        return Heavy, ()


def test_two_workers_run_at_once_and_results_keep_their_order():
    meeting = threading.Barrier(2, timeout=10)

    def meet(value):
        meeting.wait()
        return value

    values = [("task", 1), [len, "ab"], 3, None]  # the first two would mean something to dask
    assert Workers(2)(meet, [(value,) for value in values], "Meeting") == values


def test_a_tasks_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Workers(2)(divmod, [(1, 1), (1, 0)], "Dividing")


def test_a_client_is_not_sent_a_shared_argument_for_each_task():
    options = {
        "processes": False,
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with Client(n_workers=1, threads_per_worker=2, **options) as client:
        heavy, workers = Heavy(), Workers(client)
        results = workers(lambda _, number: number, [(heavy, n) for n in range(30)], "Counting")
        with pytest.raises(ZeroDivisionError):
            workers(divmod, [(1, 1), (1, 0)], "Dividing")
    assert results == list(range(30))
    assert len(Heavy.copies) <= 2


def test_a_log_gets_plain_lines_on_standard_error(capsys):
    Workers(1, progress=True)(abs, [(1,), (2,)], "Projecting")
    out, err = capsys.readouterr()
    assert out == ""
    assert [line.split(" (")[0] for line in err.splitlines()] == ["Projecting: 2/2"]


def test_a_long_step_is_announced_before_its_first_task_ends(capsys, monkeypatch):
    monkeypatch.setattr("mse.compute.progress._SECONDS_BEFORE_OPENING", 0.01)
    Workers(1, progress=True)(time.sleep, [(0.5,)], "Sampling")
    lines = capsys.readouterr().err.splitlines()
    assert [line.split(" (")[0] for line in lines] == ["Sampling: 0/1", "Sampling: 1/1"]


def test_only_the_cpus_granted_are_used(monkeypatch):
    monkeypatch.setattr("dask.system.cpu_count", lambda: 64)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert granted_cpus() == 1
    with pytest.raises(InputError, match="1 or more"):
        Workers(0)
