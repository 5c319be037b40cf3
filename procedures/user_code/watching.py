"""Seeing which files a user's code reads, by Python's audit events.

Compiled libraries and other programs open files unseen, so this alone proves nothing unchanged.
"""

import hashlib
import importlib.util
import os
import sys
import sysconfig
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path

_LARGE = 1_000_000  # bytes
_thread = threading.local()


class Reads:
    """The user's own files that some code has read, each with its SHA-256 at the time."""

    def __init__(self) -> None:
        self.digests: dict[Path, str] = {}
        self._began = time.time()
        self._opened: set[str] = set()

    def add(self, name: str, writing: bool = False) -> None:
        """What the code itself writes, or has another program write, is no input."""
        name = os.path.abspath(name)  # noqa: PTH100 (a rule may open a file in every call)
        if name in self._opened and not writing:
            return
        self._opened.add(name)
        with watching(None), suppress(OSError, ValueError):
            file = Path(importlib.util.source_from_cache(name) if name.endswith(".pyc") else name)
            if writing:
                self.digests.pop(file, None)
            elif is_users(file) and file.is_file():
                is_new = self._began <= file.stat().st_mtime <= time.time()
                if not is_new and (digest := file_digest(file)):
                    self.digests.setdefault(file, digest)


@contextmanager
def watching(reads: Reads | None) -> Iterator[None]:
    """Note in `reads` what this thread opens. None looks away."""
    _listen()
    outer, _thread.reads = getattr(_thread, "reads", None), reads
    try:
        yield
    finally:
        _thread.reads = outer


def is_users(file: Path) -> bool:
    """Whether it is neither the system's, nor Python's, nor installed, nor this package's."""
    installed = {"site-packages", "dist-packages", "__pycache__"} & set(file.parts)
    return not installed and not any(file.is_relative_to(each) for each in _not_users())


def file_digest(path: Path) -> str | None:
    """A large file is read again only if the system says that it has changed."""
    try:
        state = path.stat()
        digest = _digest if state.st_size > _LARGE else _digest.__wrapped__
        return digest(path, state.st_size, state.st_mtime_ns, state.st_ctime_ns)
    except OSError:
        return None


@lru_cache(maxsize=1000)
def _digest(path: Path, *_state: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _not_users() -> list[Path]:
    root = Path(__file__).parents[2]
    ours = [root / name for name in ("mse", "operating_models", "procedures")]
    system = ("/dev", "/proc", "/sys", "/etc", "/usr/share", sysconfig.get_path("stdlib"))
    return [*ours, *map(Path, system)]


@cache
def _listen() -> None:
    """A hook cannot be removed, so it is added only once there is code to watch."""

    def hook(event: str, arguments: tuple) -> None:
        if event == "open" and (reads := getattr(_thread, "reads", None)) is not None:
            path, _, flags = arguments
            if not isinstance(path, int):
                reads.add(os.fsdecode(path), bool(flags & (os.O_WRONLY | os.O_RDWR)))

    sys.addaudithook(hook)
