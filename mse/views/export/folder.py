"""An export's folder, which is replaced whole, and only if it holds nothing of the user's."""

import hashlib
import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mse.core.errors import InputError

MANIFEST = ".mse-export.json"

_FILE_BROWSERS = {".DS_Store", "Thumbs.db", "desktop.ini"}
_FIX = "name a new folder with --out"


@contextmanager
def replacing(out: Path) -> Iterator[Path]:
    """An empty folder that takes the place of `out` if the block ends well."""
    _check(out)
    staging = out.with_name(f".mse-export-{uuid.uuid4().hex[:8]}")
    new, old = staging / "new", staging / "old"
    try:
        new.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{out}: cannot write here ({error.strerror}); {_FIX}.") from None
    try:
        yield new
        hashes = {name: _hash(file) for name, file in _files(new)}
        (new / MANIFEST).write_text(json.dumps({"format_version": 1, "files": hashes}, indent=1))
        _check(out)  # the user may have saved something there meanwhile
        if out.exists():
            out.rename(old)
        new.rename(out)
    finally:
        if old.exists() and not out.exists():
            old.rename(out)
        shutil.rmtree(staging, ignore_errors=True)


def _check(out: Path) -> None:
    for folder in (out, *out.parents):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, not a folder; {_FIX}.")
        if (folder / "zarr.json").exists():
            raise InputError(f"{folder} is a store, and an export cannot go in it; {_FIX}.")
    if Path.cwd().resolve().is_relative_to(out):
        raise InputError(f"{out}: an export cannot replace the folder that you are in; {_FIX}.")
    ours = _listed(out)
    for name, file in _files(out):
        if file.name in _FILE_BROWSERS or (ours and name == MANIFEST):
            continue
        if name not in ours or file.is_symlink():
            raise InputError(f"{file} is no part of an earlier export. Move it, or {_FIX}.")
        if _hash(file) != ours[name]:
            raise InputError(f"{file} was changed after it was exported. Move it, or {_FIX}.")


def _listed(out: Path) -> dict[str, str]:
    try:
        return dict(json.loads((out / MANIFEST).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _files(folder: Path) -> Iterator[tuple[str, Path]]:
    for file in folder.rglob("*"):
        if file.is_symlink() or not file.is_dir():
            yield file.relative_to(folder).as_posix(), file


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
