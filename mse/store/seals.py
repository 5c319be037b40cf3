"""A seal: the checksum of every file that a command published, kept under its inputs' fingerprint.

While the files match it, the same command would only write them again.
"""

import json
import os
import zlib
from contextlib import suppress
from pathlib import Path

from mse.core.errors import InputError
from mse.store.cache.records import load_arrays, save_arrays
from mse.store.cache.uses import note_use
from mse.store.layout import read_attributes
from mse.store.succession import files_of


def seal(cache: Path, key: str, store: Path) -> None:
    """Of a finished store and the files beside it."""
    note_use(cache, key)
    save_arrays(seal_file(cache, key), {"files": _checksums(store)})


def is_sealed(cache: Path, key: str, store: Path) -> bool:
    if record := load_arrays(seal_file(cache, key)):
        with suppress(OSError, InputError):
            return record["files"].item() == _checksums(store)
    return False


def seal_file(cache: Path, key: str) -> Path:
    return cache / "stages" / f"{key}.npz"


def _checksums(store: Path) -> bytes:
    files = [store.parent / name for name in files_of(read_attributes(store))]
    files += [Path(folder, name) for folder, _, names in os.walk(store) for name in names]
    found = {f.relative_to(store.parent).as_posix(): zlib.crc32(f.read_bytes()) for f in files}
    return json.dumps(found, sort_keys=True).encode()
