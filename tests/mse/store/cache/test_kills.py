"""The command, in a process of its own, killed at random moments or starved of disk."""

import multiprocessing
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter

import numpy as np
import pytest

import mse
from mse.cli import main
from mse.compute import progress
from tests.mse.store.cache.small_study import contents, write_study

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs signals")]

SLOWER = (
    "replicates=30",
    "procedures.own.rule.parameters.pause=0.002",
    "management.last_year=2040",
    "periods.early=[2022, 2033]",
)
ASIDES = ("Interrupted", "Trying", "Reus")


def command(folder, out, workers=2):
    changes = [part for change in SLOWER for part in ("--set", change)]
    return [
        "run",
        str(folder),
        "--out",
        str(out),
        "--workers",
        str(workers),
        "--no-report",
        *changes,
    ]


def _child(arguments, log):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # So that `stage_reached` sees short steps begin.
    progress._SECONDS_BEFORE_OPENING = progress._SECONDS_BETWEEN_LINES = 0
    progress._MOST_SECONDS_BETWEEN_LINES = 0
    with log.open("w", buffering=1) as sys.stdout:
        sys.stderr = sys.stdout
        main(arguments)


def start(arguments, log):
    """Forked, so that the moment of a kill falls in the work and not in the imports."""
    process = multiprocessing.get_context("fork").Process(target=_child, args=(arguments, log))
    process.start()
    return process


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = write_study(tmp_path_factory.mktemp("kills") / "study")
    for out, seed in (("old", 2), ("out", 1)):
        started = time.perf_counter()
        with pytest.raises(SystemExit, match="0"):
            main([*command(folder, folder / out), "--set", f"seed={seed}"])
    return folder, time.perf_counter() - started


def stage_reached(log):
    lines = [line for line in log.read_text().splitlines() if not line.startswith(ASIDES)]
    lines = list(filter(str.strip, lines))
    word = lines[-1].split()[0] if lines else ""
    stages = {"ABC": "conditioning", "Inner": "conditioning", "Tuning": "tuning"}
    stages |= {"Validating": "tuning", "Projecting": "projection"}
    ended = word == "Projecting" and re.search(r": (\d+)/\1 ", lines[-1])
    return "writing" if ended or word not in stages else stages[word]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_sixty_kills(unbroken, tmp_path):
    folder, seconds = unbroken
    expected, old = contents(folder / "out"), contents(folder / "old")
    random, kills, log = np.random.default_rng(1), Counter(), tmp_path / "log"
    for trial in range(100):
        out = tmp_path / str(trial)
        if trial % 2:
            shutil.copytree(folder / "old", out)
        for attempt in range(20):
            process = start(command(folder, out, workers=random.integers(1, 3)), log)
            if attempt == 3:  # projection is so short that chance may miss it
                while process.is_alive() and stage_reached(log) != "projection":
                    time.sleep(0.002)
            else:
                process.join(random.uniform(0, 0.35 * seconds) if attempt < 6 else None)
            if process.exitcode is not None:
                assert process.exitcode == 0, log.read_text()
                break
            kind = [signal.SIGKILL, signal.SIGKILL, signal.SIGINT, signal.SIGTERM][attempt % 4]
            os.kill(process.pid, kind)
            process.join()
            kills.update([kind.name, stage_reached(log), "all"] * (process.exitcode != 0))
            if trial % 2 and (out / ".mse-cache/draft/ready").exists() is False:
                assert mse.open_results(out).tree.attrs["seed"] in (1, 2)
            if (out / ".mse-cache/draft/new/results.zarr").exists() and "Tuning" in log.read_text()[
                -90:
            ]:
                with pytest.raises(mse.InputError):
                    mse.open_results(out / ".mse-cache/draft/new/results.zarr")
        assert contents(out) == expected != old
        if kills["all"] >= 60:
            break
    print(dict(kills))
    assert kills["all"] >= 60
    assert min(kills[each] for each in ("conditioning", "tuning", "projection", "writing")) > 0


def test_a_full_disk(unbroken, tmp_path, capsys):
    folder, disk = unbroken[0], tmp_path / "disk"
    disk.mkdir()

    def mount(size, *options):
        arguments = ["mount", "-t", "tmpfs", "-o", ",".join([f"size={size}k", *options])]
        return subprocess.run([*arguments, "tmpfs", disk], capture_output=True).returncode

    if not shutil.which("mount") or mount(20):
        pytest.skip("mounting a small disk needs root")
    try:
        for failures in range(20):
            with pytest.raises(SystemExit) as stop:
                main(command(folder, disk / "out"))
            if stop.value.code == 0:
                break
            assert "No space left" in capsys.readouterr().err
            mount(int(40 * 1.7**failures), "remount")
        print(f"The disk filled {failures} times")
        assert failures > 5
        assert contents(disk / "out") == contents(folder / "out")
    finally:
        subprocess.run(["umount", disk], check=True)
