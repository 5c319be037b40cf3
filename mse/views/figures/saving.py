"""Saving figures on several cores. matplotlib holds the GIL, so the others are processes.

They are started as plain programs, since `multiprocessing` would run a user's script again.
Whatever one of them cannot save, this process does.
"""

import json
import pickle
import subprocess
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle
import matplotlib
from matplotlib.figure import Figure

from mse.views.figures import style

MOST_HELPERS = 3
_FIGURES_PER_HELPER = 3
_MOST_WAITING = 12
_PROGRAM = (
    f"import json,sys; sys.path[:] = json.loads(sys.argv[1]); import {__name__} as s; s.serve()"
)
_ROOT = Path(__file__).resolve().parents[3]


def save_all(
    makers: Mapping[Path, Callable[[], Figure]],
    cores: int,
    meanwhile: Callable[[], object] = lambda: None,
) -> None:
    """As `style.save` for each figure and its path, and to the same bytes.

    This process does `meanwhile` before it joins the others in saving.
    """
    pile = _Pile()
    with ExitStack() as stack:
        count = min(cores - 1, MOST_HELPERS, len(makers) // _FIGURES_PER_HELPER)
        for _ in range(count):
            with suppress(OSError):
                stack.enter_context(_Helper(pile))
        for _ in range(count):  # each is told to end before any is waited for
            stack.callback(pile.waiting.put, None)
        for path, make in makers.items():
            pile.unsaved[path] = make()
            pile.waiting.put(path)
            pile.save_down_to(_MOST_WAITING if count else 0)
        meanwhile()
        pile.save_down_to(0)
    for path, figure in pile.unsaved.items():
        style.save(figure, path)
    for file, content in pile.returned.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)


@dataclass
class _Pile:
    """Figures that have been made, for whichever process is free."""

    waiting: SimpleQueue = field(default_factory=SimpleQueue)
    """Their paths. None ends a helper."""
    unsaved: dict[Path, Figure] = field(default_factory=dict)
    returned: dict[Path, bytes] = field(default_factory=dict)

    def save_down_to(self, count: int) -> None:
        with suppress(Empty):
            while self.waiting.qsize() > count:
                path = self.waiting.get_nowait()
                style.save(self.unsaved.pop(path), path)


class _Helper:
    """A process, and the thread that hands it figures. It ends when its input is closed."""

    def __init__(self, pile: _Pile) -> None:
        self._pile, self._ready = pile, False
        self._settings = {k: matplotlib.rcParams[k] for k in matplotlib.rcParams if k != "backend"}
        self._process: Any = subprocess.Popen(
            [
                sys.executable,
                "-c",
                _PROGRAM,
                json.dumps([str(each) for each in (_ROOT, *sys.path)]),
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self._thread = threading.Thread(target=self._feed, daemon=True)

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, failure: object, *_: object) -> None:
        if failure or not self._ready:
            self._process.kill()
        self._thread.join()
        with suppress(OSError), self._process:
            self._process.kill()

    def _feed(self) -> None:
        with suppress(Exception):  # pickling, or a process that has gone, may raise anything
            self._ready = pickle.load(self._process.stdout)
            for path in iter(self._pile.waiting.get, None):
                figure = self._pile.unsaved[path]
                self._process.stdin.write(cloudpickle.dumps((figure, self._settings)))
                self._process.stdin.flush()
                if files := pickle.load(self._process.stdout):
                    self._pile.returned.update({Path(f"{path}{k}"): v for k, v in files.items()})
                    del self._pile.unsaved[path]


def serve() -> None:
    """The helper's side. It writes in no output folder, which it might outlive."""
    import mse.views.figures.layout  # noqa: F401  # so that it takes no figure until it is quick

    answer: Any = True
    while True:
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        figure, settings = pickle.load(sys.stdin.buffer)
        with (
            warnings.catch_warnings(record=True) as warned,
            matplotlib.rc_context(settings),
            tempfile.TemporaryDirectory() as folder,
        ):
            answer = {f.suffix: f.read_bytes() for f in style.save(figure, Path(folder, "figure"))}
        if warned:  # the user must see it, so the other process draws this figure
            answer = None
