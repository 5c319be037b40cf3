"""Checks of a finished store's files. Zarr itself reads a missing chunk as zeros or NaN."""

import hashlib
import json
import os
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest
from zarr.storage import LocalStore

from mse.core.errors import InputError

CHECKSUMS = "checksums.json"
Checksums = Mapping[str, list[int]]
"""The size and CRC-32 of each chunk, by its path in the store."""

# Any other codec is code that the store would choose, and pickle's runs whatever it is given.
_CODECS = {"bytes", "vlen-utf8", "zstd", "blosc", "crc32c", "sharding_indexed"}


def damaged(store: Path, problem: str) -> InputError:
    return InputError(
        f"{store}: the store is damaged or was changed: {problem}. Copy the whole folder again, "
        "or repeat the command that wrote it."
    )


def list_chunks(store: Path) -> bytes:
    """The content of the file of checksums."""
    listed = {}
    for folder, _, names in os.walk(store):
        for name in set(names) - {"zarr.json", CHECKSUMS}:
            file = Path(folder, name)
            content = file.read_bytes()
            listed[file.relative_to(store).as_posix()] = [len(content), zlib.crc32(content)]
    return json.dumps(listed, sort_keys=True).encode()


def check_metadata(store: Path, root: Mapping[str, Any]) -> None:
    """Refuse, before Zarr sees it, whatever this package does not write."""
    if not root.get("consolidated_metadata"):
        raise damaged(store, "zarr.json does not list its arrays")
    for name, node in _nodes("zarr.json", root):
        if not stays_inside(name):
            raise damaged(store, f"the name {name!r} leads out of its folder")
        if node["zarr_format"] != 3:
            raise damaged(store, f"{name} is not in Zarr format 3")
        for codec in _codecs(node):
            if codec not in _CODECS:
                raise damaged(store, f"{name} asks for the codec {codec!r}")


def _codecs(holder: Mapping[str, Any]) -> Iterator[str]:
    """A shard has codecs of its own."""
    for key in ("codecs", "index_codecs", "storage_transformers"):
        for codec in holder.get(key, ()):
            yield codec["name"]
            yield from _codecs(codec.get("configuration", {}))


def _nodes(name: str, node: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    yield name, node
    for member in (node.get("consolidated_metadata") or {}).get("metadata", {}).items():
        yield from _nodes(*member)


def stays_inside(name: str) -> bool:
    parts = name.replace("\\", "/").split("/")
    return not {"", ".."} & set(parts) and ":" not in name


def checked_chunks(store: Path, sha256: str) -> Checksums:
    """The checksums, once every chunk is found at its full size."""
    file = store / CHECKSUMS
    if not file.is_file() or hashlib.sha256(content := file.read_bytes()).hexdigest() != sha256:
        raise damaged(store, f"{CHECKSUMS} is missing or altered")
    listed = json.loads(content)
    for name, (size, _) in listed.items():
        if not stays_inside(name):
            raise damaged(store, f"the name {name!r} leads out of its folder")
        if not (store / name).is_file():
            raise damaged(store, f"{name} is missing")
        if (found := (store / name).stat().st_size) != size:
            raise damaged(store, f"{name} has {found:,} bytes, not {size:,}")
    return listed


class CheckedStore(LocalStore):
    """Checks each chunk as it is read, so that a large store still opens at once."""

    def __init__(self, root: Path, checksums: Checksums) -> None:
        super().__init__(root, read_only=True)
        self._checksums = checksums
        self._checked: set[tuple[str, int, int]] = set()

    async def get(
        self,
        key: str,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        if key == "zarr.json":
            return await super().get(key, prototype, byte_range)
        if key not in self._checksums:
            return None  # a chunk that holds only the fill value is never written
        try:
            # A shard is read in many parts, but checked only once unless it changes.
            state = (self.root / key).stat()
            version = (key, state.st_size, state.st_mtime_ns)
            if byte_range is None or version not in self._checked:
                if zlib.crc32((self.root / key).read_bytes()) != self._checksums[key][1]:
                    raise damaged(self.root, f"{key} no longer holds what was written")
                self._checked.add(version)
        except FileNotFoundError:
            raise damaged(self.root, f"{key} is missing") from None
        return await super().get(key, prototype, byte_range)
