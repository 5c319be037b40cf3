"""Zarr groups kept in a few files: one record of all that is small, and a link to each large file.

A hard link takes no room, but shares any damage to the store, so a group is checked before use.
"""

import json
import os
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mse.store.cache.records import load_arrays, save_arrays
from mse.store.cache.uses import remove
from mse.store.checks import stays_inside

_LARGE = 500_000  # bytes


def keep_group(cache: Path, key: str, group: Path, note: Any = None) -> None:
    """`note` is anything that JSON can hold, by which `noted_groups` finds the group again."""
    discard_group(cache, key)
    record = _record(cache, key, bool(note))
    record.parent.mkdir(parents=True, exist_ok=True)
    small: dict[str, bytes] = {}
    large: dict[str, int] = {}
    for file in sorted(each for each in group.rglob("*") if each.is_file()):
        name, content = file.relative_to(group).as_posix(), file.read_bytes()
        if len(content) < _LARGE:
            small[name] = content
        else:
            link_or_copy(file, _large_file(cache, key, len(large)))
            large[name] = zlib.crc32(content)
    listing = {"small": {name: len(content) for name, content in small.items()}, "large": large}
    packed = np.frombuffer(b"".join(small.values()), np.uint8)
    save_arrays(record, {"note": json.dumps(note), "listing": json.dumps(listing), "small": packed})


def restore_group(cache: Path, key: str, target: Path) -> bool:
    """Whether the group was kept, is whole, and now stands at `target`."""
    record = load_arrays(_record(cache, key, False)) or load_arrays(_record(cache, key, True))
    if record is None:
        return False
    listing = json.loads(record["listing"].item())
    large = {name: _large_file(cache, key, i) for i, name in enumerate(listing["large"])}
    names = [*listing["small"], *large]
    if not all(map(stays_inside, names)) or any(
        not file.is_file() or zlib.crc32(file.read_bytes()) != listing["large"][name]
        for name, file in large.items()
    ):
        discard_group(cache, key)
        return False
    for folder in {(target / name).parent for name in names}:
        folder.mkdir(parents=True, exist_ok=True)
    start = 0
    for name, size in listing["small"].items():
        (target / name).write_bytes(record["small"][start : start + size].data)
        start += size
    for name, file in large.items():
        link_or_copy(file, target / name)
    return True


def noted_groups(cache: Path) -> Iterator[tuple[str, Any]]:
    """The key and the note of each group that was kept with one."""
    for file in sorted(cache.glob("groups/*.noted.npz")):
        if record := load_arrays(file, only="note"):
            yield file.name.partition(".")[0], json.loads(record["note"].item())


def discard_group(cache: Path, key: str) -> None:
    for file in list(cache.glob(f"groups/{key}.*")):
        remove(file)


def link_or_copy(source: str | Path, target: str | Path) -> None:
    """Share a file where the disk can. Neither may be written to afterwards."""
    Path(target).unlink(missing_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _record(cache: Path, key: str, noted: bool) -> Path:
    return cache / "groups" / f"{key}{'.noted' * noted}.npz"


def _large_file(cache: Path, key: str, number: int) -> Path:
    return cache / "groups" / f"{key}.{number}"
