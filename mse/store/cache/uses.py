"""Which kept work each run used, so that the rest can be pruned.

A piece of kept work is a file or a folder, in one of `KINDS`, whose name begins with its key.
"""

import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

KINDS = {
    "stages": "Conditionings and steps of tuning",
    "groups": "Projections, operating models and tables",
    "tasks": "Unfinished conditionings and tunings",
    "batches": "Unfinished projections",
    "code": "Notes of what your own code read",
    "projections": "Projections by an earlier version of mse",
}
RECENT_RUNS = 3

RUNS, _CURRENT, _STORE = "runs", "current", "store:"


class Size(NamedTuple):
    files: int
    own: int
    """Bytes that deleting it would free."""
    shared: int
    """Bytes of files that are also in a store."""


def note_use(cache: Path, key: str) -> None:
    """At once, so that the work of a run that is killed counts as used."""
    (cache / RUNS).mkdir(parents=True, exist_ok=True)
    with (cache / RUNS / _CURRENT).open("a") as log:
        log.write(f"{key}\n")


def end_run(cache: Path, store: str = "") -> bool:
    """Close the log of the run that made `store`, if it used the cache at all."""
    if not (cache / RUNS / _CURRENT).exists():
        return False
    if store:
        note_use(cache, _STORE + store)
    number = max((int(log.name) for log in _logs(cache)), default=0) + 1
    (cache / RUNS / _CURRENT).replace(cache / RUNS / str(number))
    return True


def prune(cache: Path, stores: Collection[str]) -> None:
    """Keep what the last runs used, and what the runs that made `stores` did."""
    wanted = {_STORE + store for store in stores}
    kept: list[set[str]] = []
    for log in _logs(cache):
        keys = set(log.read_text(errors="replace").split())
        # A run that used nothing but what a later one did, as a repeat does, takes no place.
        if keys & wanted or (len(kept) < RECENT_RUNS and not any(keys <= each for each in kept)):
            kept.append(keys)
            wanted -= keys
        else:
            remove(log)
    used = set().union(*kept)
    for kind in KINDS:
        for each in list(cache.glob(f"{kind}/*")):
            if each.name.partition(".")[0] not in used or each.suffix == ".partial":
                remove(each)


def sizes(cache: Path) -> dict[str, Size]:
    """Of each kind of work that there is any of."""
    found = {}
    for kind in KINDS:
        if states := [each.stat() for each in cache.glob(f"{kind}/**/*") if each.is_file()]:
            own = sum(each.st_size for each in states if each.st_nlink == 1)
            found[kind] = Size(len(states), own, sum(each.st_size for each in states) - own)
    return found


def remove(path: Path) -> None:
    """What another program holds open is left for a later run to prune."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def _logs(cache: Path) -> list[Path]:
    """The latest first."""
    logs = (log for log in cache.glob(f"{RUNS}/*") if log.name.isdecimal())
    return sorted(logs, key=lambda log: -int(log.name))
