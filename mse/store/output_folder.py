"""An output folder: one writer at a time, and old results replaced only by whole new ones."""

import json
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from mse.core.errors import InputError
from mse.store.cache import uses
from mse.store.checks import stays_inside
from mse.store.layout import STATUS_STORES, StoreWriter, list_files, read_attributes
from mse.store.seals import is_sealed, seal, seal_file
from mse.store.succession import (
    EARLIER,
    Plan,
    files_of,
    identity,
    name_aside,
    plan_succession,
    stores_in,
)

CACHE = ".mse-cache"
_NO_WORK = {"lock", "format.json", "code", uses.RUNS}


@dataclass
class Draft:
    """New results, out of sight until they are whole."""

    store: StoreWriter
    folder: Path
    """Holds the store. What is written beside it here ends up beside it in the output folder."""
    cache: Path
    key: str = ""
    """Set it to the fingerprint of all that the results depend on, for `is_standing`."""


@contextmanager
def drafting(
    out: Path, store_name: str, files: Iterable[str] = (), fresh: bool = False
) -> Iterator[Draft]:
    """Lock the folder, and publish the draft in it if the block ends well.

    Naming the `files` that may be written lets a clash with the user's be refused before any work.
    `fresh` forgets all kept work first.
    """
    out, files = out.absolute(), list(files)
    with _locked(out) as cache:
        staging = cache / "draft"
        if (staging / "ready").exists():  # a command was stopped as it published
            _publish(staging, out)
        check_destination(out, store_name, files)
        _discard(staging)
        uses.end_run(cache)  # of a command that was stopped
        if fresh:
            _clear(cache)
        store = staging / "new" / store_name
        try:
            keeping = None if store_name in STATUS_STORES else cache
            draft = Draft(StoreWriter(store, keeping), store.parent, cache)
            yield draft
            written = _staged_files(store.parent)
            list_files(store, written)
            check_destination(out, store_name, written)
            if draft.key:
                seal(cache, draft.key, store)
        except BaseException:
            uses.remove(staging)
            raise
        is_run = uses.end_run(cache, identity(read_attributes(store)))
        (staging / "ready").touch()
        _publish(staging, out)
        if is_run:
            folders = (out, *out.glob(f"{EARLIER}/*"))
            uses.prune(
                cache, [identity(each) for one in folders for each in stores_in(one).values()]
            )


def is_standing(out: Path, store_name: str, key: str) -> bool:
    """Whether the folder holds, unaltered, just what was once drafted with this `key`."""
    if not seal_file(out / CACHE, key).is_file():
        return False
    with _locked(out.absolute()) as cache:
        return not (cache / "draft").exists() and is_sealed(cache, key, out / store_name)


def kept_work(out: Path, clear: bool = False) -> dict[str, uses.Size]:
    """How much work of each kind is kept in an output folder; with `clear`, how much was."""
    if not out.is_dir():
        raise InputError(f"{out}: there is no such folder. Name the --out folder of a run.")
    found = uses.sizes(out / CACHE)
    if clear and found:
        with _locked(out) as cache:
            _clear(cache)
    return found


def check_destination(out: Path, store_name: str, files: Iterable[str]) -> None:
    """Refuse to replace anything that no store in the folder says was written beside it."""
    for folder in (out / "figures", out / EARLIER, out, *out.parents):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, not a folder. Name another folder with --out.")
    if (out / store_name).exists():
        read_attributes(out / store_name)
    listed = {name: files_of(each) for name, each in stores_in(out).items()}
    names, ours = list(files), set().union(*listed.values())
    for holder in listed.keys() & set(STATUS_STORES) - {store_name}:
        names += [name_aside(holder, name) for name in listed[holder] & set(names)]
    for name in names:
        if (out / name).exists() and name not in ours:
            raise InputError(
                f"{out / name} exists, but no {store_name} shows that mse wrote it. "
                "Move it, or name another folder with --out."
            )


@contextmanager
def _locked(out: Path) -> Iterator[Path]:
    """The system lets go of the lock when its process dies, however it dies."""
    cache, is_new = out / CACHE, not out.exists()
    if cache.is_dir() and any(cache.iterdir()) and not (cache / "format.json").exists():
        raise InputError(f"{cache} is not a cache of mse. Name another folder with --out.")
    try:
        cache.mkdir(parents=True, exist_ok=True)
        (cache / "format.json").write_text('{"format": "fisheries-mse cache", "format_version": 1}')
        lock = FileLock(cache / "lock").acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{out}: another mse command is still writing here. Wait for it, stop it, or name "
            "another folder with --out."
        ) from None
    except (OSError, NotImplementedError) as error:
        reason = getattr(error, "strerror", None) or "the file system has no locks"
        raise InputError(
            f"{out}: cannot write here ({reason}). Name another folder with --out."
        ) from None
    try:
        with lock:
            yield cache
    except BaseException:
        if is_new and {each.name for each in cache.iterdir()} <= _NO_WORK:
            with suppress(OSError):
                shutil.rmtree(cache)
                out.rmdir()
        raise


def _staged_files(folder: Path) -> list[str]:
    files = (each for each in (*folder.glob("*"), *folder.glob("figures/*")) if each.is_file())
    return sorted(each.relative_to(folder).as_posix() for each in files)


def _clear(cache: Path) -> None:
    """What cannot be deleted is an error, or it would be used again."""
    for name in (*uses.KINDS, uses.RUNS):
        _discard(cache / name)


def _discard(folder: Path) -> None:
    def refuse(_: object, path: str, failure: tuple) -> None:
        if isinstance(failure[1], PermissionError):
            raise _held_open(path, failure[1]) from None
        raise failure[1]

    if folder.exists():
        shutil.rmtree(folder, onerror=refuse)


def _publish(staging: Path, out: Path) -> None:
    """Can be killed at any point and run again, since its steps are first written down."""
    journal = staging / "plan.json"
    if not journal.exists():
        (store,) = (staging / "new").glob("*.zarr")
        check_destination(out, store.name, files_of(read_attributes(store)))
        planned = plan_succession(out, store, staging / "old")
        journal.with_suffix(".partial").write_text(json.dumps(asdict(planned)))
        journal.with_suffix(".partial").replace(journal)
    plan = Plan(**json.loads(journal.read_bytes()))
    if not all(
        map(stays_inside, [*plan.listings, *(p for each in plan.copies + plan.moves for p in each)])
    ):
        raise InputError(f"{journal} names a path outside {out}. Delete {staging}.")
    try:
        _carry_out(plan, out)
    except InputError:
        journal.unlink()  # all is as it was, and may change before the next try
        raise
    (staging / "ready").unlink()
    uses.remove(staging)
    if plan.message:
        print(plan.message, file=sys.stderr, flush=True)


def _carry_out(plan: Plan, out: Path) -> None:
    """If Windows refuses a step, as while Excel has a file open, the earlier steps are undone."""
    moves = [(out / source, out / target) for source, target in plan.moves]
    for name, copy in plan.copies:
        if not (out / copy).exists():
            (out / copy).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(out / name, out / f"{copy}.partial").replace(out / copy)
    for number, (source, target) in enumerate(moves):
        arriving = source.is_relative_to(out / CACHE)
        try:
            _move(source, target)
            if arriving and source.exists():
                raise FileExistsError(0, "it appeared after a command was stopped here")
        except (PermissionError, FileExistsError) as error:
            for before, after in reversed(moves[:number]):
                _move(after, before)
            _tidy([out / copy for _, copy in plan.copies], [target for _, target in moves], out)
            raise _held_open(target if arriving else source, error) from None
    for store, files in plan.listings.items():
        list_files(out / store, files)
    with suppress(OSError):
        (out / "figures").rmdir()  # if no figure is left


def _move(source: Path, target: Path) -> None:
    if source.exists() and not target.exists():  # otherwise, done before a kill
        target.parent.mkdir(parents=True, exist_ok=True)
        source.rename(target)


def _tidy(copies: list[Path], targets: list[Path], out: Path) -> None:
    """Remove what was begun of an earlier run's subfolder."""
    for copy in copies:
        uses.remove(copy)
    folders = {each for path in (*copies, *targets) for each in path.parents}
    for folder in sorted(folders, reverse=True):
        if folder.is_relative_to(out / EARLIER):
            with suppress(OSError):
                folder.rmdir()


def _held_open(path: object, error: OSError) -> InputError:
    return InputError(
        f"{path} cannot be replaced ({error.strerror}). Close any program that has it open, and "
        "run the same command again. No work is lost."
    )
