"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from mse.compute.outlook import Key, Outlook, Part

_SECONDS_BEFORE_OPENING = 3.0
_SECONDS_BETWEEN_LINES = 15.0
_MOST_SECONDS_BETWEEN_LINES = 600.0

Advance = Callable[[], None]


class Tracker:
    """Shows each step, which is one set of tasks, and within `study` the whole study too."""

    def __init__(self, shown: bool) -> None:
        self.shown = shown
        self._outlook: Outlook | None = None
        self._bar: Progress | None = None
        self._last_line = -math.inf

    @contextmanager
    def study(self, parts: Mapping[Key, Part]) -> Iterator[None]:
        """The work inside says by `begin` which of these parts it has reached."""
        self._outlook = Outlook(parts)
        try:
            if self.shown and sys.stderr.isatty():
                with _bar(TextColumn("{task.fields[count]}"), transient=True) as self._bar:
                    self._bar.add_task("Whole study", total=1, count=self._outlook)
                    self._bar.add_task("Starting", total=None, count="")
                    yield
            else:
                yield
        finally:
            self._outlook = self._bar = None

    def begin(self, stage: str, name: str = "", saying: str = "") -> None:
        """`saying` describes a part that runs no tasks."""
        if not (self.shown and self._outlook):
            return
        if stage != self._outlook.key[0]:
            self._last_line = -math.inf  # so that a log names every stage
        self._outlook.begin((stage, name))
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=self._outlook.share)
        if saying and self._bar:
            self._bar.reset(self._bar.task_ids[1], description=saying, count="")
        elif saying:
            self._line(saying)

    def step(self, description: str, total: int) -> AbstractContextManager[Advance]:
        """Yields a function to call each time one of `total` tasks ends."""
        return (
            self._drawn(description, total)
            if sys.stderr.isatty()
            else self._logged(description, total)
        )

    @contextmanager
    def _drawn(self, description: str, total: int) -> Iterator[Advance]:
        bar, outlook = self._bar, self._outlook
        if bar and outlook:
            whole, task = bar.task_ids
            bar.reset(task, description=description, total=total, count="")

            def advance() -> None:
                bar.advance(task)
                outlook.advance(bar.tasks[1].completed / total)
                bar.update(whole, completed=outlook.share)

            yield advance
        elif self.shown:
            with _bar(MofNCompleteColumn()) as own:
                task = own.add_task(description, total=total)
                yield lambda: own.advance(task)
        else:
            yield lambda: None

    @contextmanager
    def _logged(self, description: str, total: int) -> Iterator[Advance]:
        if not self.shown:
            yield lambda: None
            return
        done, started, lock = 0, time.monotonic(), threading.Lock()
        if not self._outlook:
            self._last_line = -math.inf

        def report(is_due: bool) -> None:
            now = time.monotonic()
            quiet = now - max(self._last_line, -math.inf if is_due else started)
            if quiet >= self._pause() or (done == total and not self._outlook):
                self._line(f"{description}: {done}/{total} ({now - started:.0f} s)")

        def announce() -> None:
            with lock:
                if done < total:
                    report(is_due=True)

        def advance() -> None:
            nonlocal done
            with lock:
                done += 1
                if self._outlook:
                    self._outlook.advance(done / total)
                report(is_due=done == total)

        # On a timer, since a step's first task may take hours.
        opening = threading.Timer(_SECONDS_BEFORE_OPENING, announce)
        opening.daemon = True
        opening.start()
        try:
            yield advance
        finally:
            opening.cancel()
            opening.join()

    def _pause(self) -> float:
        """Lines thin out as a study goes on, so that they do not bury its results."""
        grown = self._outlook.elapsed / 2 if self._outlook else 0.0
        return max(_SECONDS_BETWEEN_LINES, min(grown, _MOST_SECONDS_BETWEEN_LINES))

    def _line(self, text: str) -> None:
        self._last_line = time.monotonic()
        print(f"{text}; {self._outlook}" if self._outlook else text, file=sys.stderr, flush=True)


def _bar(count: TextColumn | MofNCompleteColumn, transient: bool = False) -> Progress:
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        count,
        TimeElapsedColumn(),
    )
    return Progress(
        *columns, console=Console(stderr=True), redirect_stdout=False, transient=transient
    )
