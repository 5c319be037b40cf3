"""What was read from large inputs, kept in the user's own cache folder.

It is not in an output folder, since `mse check` has none, and one grid serves many studies.
A folder that cannot be written to only makes reading slow.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import xarray as xr

from mse.store.cache.records import (
    arrays_to_datasets,
    datasets_to_arrays,
    load_arrays,
    save_arrays,
)
from mse.store.cache.uses import remove
from mse.store.fingerprints import fingerprint

MOST_FILES, MOST_BYTES = 1000, 1e9
SETTLED_SECONDS = 3.0
"""A file system's clock may tick only every 2 s, so a newer file could change again unseen."""

_fresh = ContextVar("fresh", default=False)


@contextmanager
def reading_afresh(fresh: bool) -> Iterator[None]:
    token = _fresh.set(fresh)
    try:
        yield
    finally:
        _fresh.reset(token)


@dataclass(frozen=True)
class Readings:
    folder: Path | None
    fresh: bool = False
    """Whether to read again, and replace what was kept."""

    @classmethod
    def of_user(cls) -> Self:
        try:
            return cls(_users_cache() / "readings", _fresh.get())
        except RuntimeError:  # there is no home folder
            return cls(None)

    def read(
        self,
        reader: Callable[[], xr.Dataset],
        sources: Callable[[], list[Path]],
        *terms: Any,
        keep: Callable[[], bool] = lambda: True,
    ) -> xr.Dataset:
        """What `reader` gives, which may depend only on `terms` and the files of `sources`."""
        states = _states(sources)
        file = None
        if self.folder and states:
            file = self.folder / f"{fingerprint(states, *terms)}.npz"
        if file and not self.fresh and (arrays := load_arrays(file)):
            with suppress(OSError):
                os.utime(file)
        else:
            arrays = datasets_to_arrays({"": reader()})
            if file and keep() and _states(sources) == states:
                with suppress(OSError):
                    save_arrays(file, arrays)
        return arrays_to_datasets(arrays)[""]

    def prune(self) -> None:
        """Keep those that were used last."""
        with suppress(OSError):
            found = [(each.stat(), each) for each in self._files()]
            found.sort(key=lambda each: -each[0].st_mtime)
            total = 0
            for count, (state, file) in enumerate(found):
                total += state.st_size
                if count >= MOST_FILES or (count and total > MOST_BYTES):
                    remove(file)

    def _files(self) -> list[Path]:
        return list(self.folder.glob("*.npz*")) if self.folder else []


def _users_cache() -> Path:
    if stated := os.environ.get("MSE_CACHE_DIR"):
        return Path(stated)
    usual = {"win32": "AppData/Local", "darwin": "Library/Caches"}.get(sys.platform, ".cache")
    moved = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(moved or Path.home() / usual) / "fisheries-mse"


def _states(sources: Callable[[], list[Path]]) -> list[tuple] | None:
    """Each file's size and times, or None if they cannot be trusted.

    To hash a large grid would take longer than all the rest of a command.
    """
    settled = time.time() - SETTLED_SECONDS
    try:
        found = [(file.absolute(), file.stat()) for file in sources()]
    except OSError:
        return None
    if any(max(each.st_mtime, each.st_ctime) > settled for _, each in found):
        return None
    return [(name, s.st_size, s.st_ino, s.st_mtime_ns, s.st_ctime_ns) for name, s in found]
