"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

_SECONDS_BEFORE_OPENING = 3.0
_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def track(description: str, total: int, shown: bool) -> Iterator[Callable[[], None]]:
    """Yield a function to call each time one of `total` tasks ends."""
    if not shown:
        yield lambda: None
    elif sys.stderr.isatty():
        label = TextColumn("{task.description}", markup=False)
        columns = (label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
        with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task(description, total=total)
            yield lambda: bar.advance(task)
    else:
        lines = _Lines(description, total)
        # On a timer, since a step's first task may take hours.
        opening = threading.Timer(_SECONDS_BEFORE_OPENING, lines.open)
        opening.daemon = True
        opening.start()
        try:
            yield lines.advance
        finally:
            opening.cancel()
            opening.join()


class _Lines:
    def __init__(self, description: str, total: int) -> None:
        self.description, self.total, self.done = description, total, 0
        self.started = self.printed = time.monotonic()
        self.lock = threading.Lock()

    def open(self) -> None:
        with self.lock:
            if self.done < self.total:
                self._print()

    def advance(self) -> None:
        with self.lock:
            self.done += 1
            if self.done == self.total or time.monotonic() - self.printed > _SECONDS_BETWEEN_LINES:
                self._print()

    def _print(self) -> None:
        self.printed = time.monotonic()
        line = f"{self.description}: {self.done}/{self.total} ({self.printed - self.started:.0f} s)"
        print(line, file=sys.stderr, flush=True)
