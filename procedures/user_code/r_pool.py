"""The R processes that are kept between batches.

A worker borrows one for each batch, so a file has at most one for each worker. Files never share
one: `source`, `library` and `options` would let one file change another's results.
"""

import atexit
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from procedures.user_code.modules import on_forgetting
from procedures.user_code.r_process import RProcess, RProgram

_IDLE_SECONDS = 10.0
"""After this a process ends by itself: its procedure is finished, or its run was interrupted."""

_lock = threading.RLock()
_idle: dict[RProcess, float] = {}
_busy: set[RProcess] = set()
_programs: dict[Path, RProgram] = {}
_watcher: threading.Thread | None = None


def program(file: Path) -> RProgram:
    """A file's functions, and the files that it depends on. This leaves no process running."""
    known = _programs.get(file)
    if known is None or not known.is_current:
        process = RProcess(file)
        process.close()
        known = _programs[file] = process.program
    return known


@contextmanager
def borrowed(file: Path) -> Iterator[RProcess]:
    """A process that has run the file as it now is."""
    with _lock:
        process = next((each for each in reversed(_idle) if each.file == file), None)
        if process:
            del _idle[process]
    if process and not process.program.is_current:
        process.close()
        process = None
    process = process or RProcess(file)
    _busy.add(process)
    try:
        yield process
    except BaseException:
        _busy.discard(process)
        process.close()
        raise
    _hand_back(process)


def _hand_back(process: RProcess) -> None:
    global _watcher
    with _lock:
        if process not in _busy:  # its run has ended
            process.close()
            return
        _busy.remove(process)
        _idle[process] = time.monotonic()
        if _watcher is None:
            _watcher = threading.Thread(target=_watch, name="idle R processes", daemon=True)
            _watcher.start()


def _watch() -> None:
    global _watcher
    while True:
        time.sleep(1)
        with _lock:
            _close_idle(time.monotonic() - _IDLE_SECONDS)
            if not _idle:
                _watcher = None
                return


def _close_idle(since: float) -> None:
    for process in [each for each, used in _idle.items() if used <= since]:
        del _idle[process]
        process.close()


def stop_r() -> None:
    """End the idle processes now and the others after their batch, and forget what was loaded."""
    with _lock:
        _close_idle(time.monotonic())
        _busy.clear()
        _programs.clear()


on_forgetting(stop_r)


@atexit.register
def _stop_at_exit() -> None:
    for process in list(_busy):
        process.kill()
    stop_r()
