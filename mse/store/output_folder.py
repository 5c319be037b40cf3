"""An output folder: one writer at a time, and old results replaced only by whole new ones."""

import json
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from filelock import FileLock, Timeout

from mse.core.errors import InputError
from mse.store.layout import STATUS_STORES, STUDY_STORES, StoreWriter, read_attributes

CACHE = ".mse-cache"

_OWN_FILE = re.compile(r"(figures/)?\w[\w.-]*")


@dataclass(frozen=True)
class Draft:
    """New results, out of sight until they are whole."""

    store: StoreWriter
    folder: Path
    """Holds the store. What is written beside it here ends up beside it in the output folder."""
    cache: Path


@contextmanager
def drafting(out: Path, store_name: str, files: Iterable[str] = ()) -> Iterator[Draft]:
    """Lock the folder, and publish the draft in it if the block ends well.

    Naming the `files` that may be written lets a clash with the user's be refused before any work.
    """
    out, files = out.absolute(), list(files)
    with _locked(out) as cache:
        staging = cache / "draft"
        if (staging / "ready").exists():  # a command was stopped as it published
            _publish(staging, out)
        check_destination(out, store_name, files)
        shutil.rmtree(staging, ignore_errors=True)
        try:
            yield Draft(StoreWriter(staging / "new" / store_name), staging / "new", cache)
            written = _staged_files(staging / "new")
            _list_files(staging / "new" / store_name, written)
            check_destination(out, store_name, written)
        except BaseException:
            shutil.rmtree(staging, ignore_errors=True)
            raise
        (staging / "ready").touch()
        _publish(staging, out)


def check_destination(out: Path, store_name: str, files: Iterable[str]) -> None:
    """Refuse to replace anything that no store in the folder says was written beside it."""
    for folder in (out / "figures", out, *out.parents):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, not a folder. Name another folder with --out.")
    ours = _files_beside(out / store_name) | _files_of_others(out, store_name)
    names = list(files)
    names += [name_aside(holder.name, name) for holder, name in _held(out, store_name, names)]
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
        if is_new and {each.name for each in cache.iterdir()} <= {"lock", "format.json"}:
            with suppress(OSError):
                shutil.rmtree(cache)
                out.rmdir()
        raise


def _files_beside(store: Path) -> set[str]:
    """A name that would leave the store's folder is not believed."""
    names = read_attributes(store).get("files", []) if store.exists() else []
    return {name for name in names if _OWN_FILE.fullmatch(name)}


def _files_of_others(out: Path, store_name: str) -> set[str]:
    files: set[str] = set()
    for name in {*STUDY_STORES, *STATUS_STORES} - {store_name}:
        with suppress(InputError):  # someone else's, which is no concern of this command
            files |= _files_beside(out / name)
    return files


def _staged_files(folder: Path) -> list[str]:
    files = (each for each in (*folder.glob("*"), *folder.glob("figures/*")) if each.is_file())
    return sorted(each.relative_to(folder).as_posix() for each in files)


def _list_files(store: Path, files: list[str]) -> None:
    """Record in a store what stands beside it."""
    metadata = json.loads((store / "zarr.json").read_bytes())
    metadata["attributes"]["files"] = files
    (store / "zarr.partial").write_text(json.dumps(metadata))
    (store / "zarr.partial").replace(store / "zarr.json")


def name_aside(store_name: str, name: str) -> str:
    """What a store's file is called where another store's file has its usual name."""
    file = PurePosixPath(name)
    return str(file.with_name(f"{Path(store_name).stem}-{file.name}"))


def _held(out: Path, store_name: str, names: list[str]) -> list[tuple[Path, str]]:
    """Those of the names that belong to another fit or Kobe store, each with that store."""
    held = []
    for other in set(STATUS_STORES) - {store_name}:
        with suppress(InputError):
            held += [(out / other, name) for name in _files_beside(out / other) & set(names)]
    return held


def _move_aside(holder: Path, name: str) -> None:
    aside = name_aside(holder.name, name)
    if (holder.parent / name).exists():
        (holder.parent / name).replace(holder.parent / aside)
    _list_files(holder, sorted(_files_beside(holder) - {name} | {aside}))


def _publish(staging: Path, out: Path) -> None:
    try:
        _replace_results(staging, out)
    except PermissionError as error:  # Windows, while Excel or a PDF reader has a file open
        raise InputError(
            f"{error.filename2 or error.filename} cannot be replaced ({error.strerror}). Close "
            "any program that has it open, and run the same command again. No work is lost."
        ) from None


def _replace_results(staging: Path, out: Path) -> None:
    """Can be killed at any point and run again. A new store never stands beside old files."""
    for store in (staging / "new").glob("*.zarr"):
        target = out / store.name
        for holder, name in _held(out, store.name, _staged_files(store.parent)):
            _move_aside(holder, name)
        for name in _files_beside(target) - _files_of_others(out, store.name):
            (out / name).unlink(missing_ok=True)
        if target.exists():
            target.rename(staging / "old")
        store.rename(target)
    for name in _staged_files(staging / "new"):
        (out / name).parent.mkdir(exist_ok=True)
        (staging / "new" / name).replace(out / name)
    (staging / "ready").unlink()
    shutil.rmtree(staging, ignore_errors=True)
