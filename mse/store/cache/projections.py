"""Projections kept batch by batch, as the Zarr groups that a store then links to.

A projection's folder is named by its fingerprint, which leaves out the number of replicates. It
holds a group for each way in which replicates have been cut into batches.
"""

import json
import shutil
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec

from mse.core.tasks import Arrays, in_batches
from mse.store.layout import write_dataset

_LAYOUT = "layout.json"


@dataclass(frozen=True)
class Batches:
    """One group, with a chunk for each batch. Any worker can write one; no two share a file."""

    folder: Path
    replicates: int
    size: int

    @classmethod
    def found_in(cls, folder: Path) -> list["Batches"]:
        names = (each.name.split("-") for each in sorted(folder.glob("[0-9]*-*[0-9]")))
        return [cls(folder, int(replicates), int(size)) for replicates, size in names]

    @property
    def path(self) -> Path:
        return self.folder / f"{self.replicates}-{self.size}"

    @property
    def group(self) -> Path:
        return self.path / "group"

    def __iter__(self) -> Iterator[range]:
        return iter(in_batches(self.replicates, self.size))

    def is_done(self, batch: range) -> bool:
        """A crash may leave files cut short, and damage to a store reaches the files it shares."""
        return _is_intact(self.path, self._mark(batch))

    def lay_out(self, example: xr.Dataset) -> None:
        """Make room for a projection shaped like `example`."""
        partial = self.folder / "partial"
        shutil.rmtree(partial, ignore_errors=True)
        (partial / "done").mkdir(parents=True)
        names = list(by_replicate(example))
        numbers = ("replicate", np.arange(self.replicates), example["replicate"].attrs)
        fixed = example.drop_vars([*names, "replicate"], errors="ignore")
        write_dataset(partial / "group", None, fixed.assign_coords(replicate=numbers))
        group = zarr.open_group(partial / "group", mode="r+")
        for name in names:
            variable = example.variables[name]
            group.create_array(
                name,
                shape=(self.replicates, *variable.shape[1:]),
                chunks=(self.size, *(max(size, 1) for size in variable.shape[1:])),
                dtype=variable.dtype,
                fill_value=np.nan if variable.dtype.kind == "f" else 0,
                dimension_names=[str(dimension) for dimension in variable.dims],
                attributes=variable.attrs,
                compressors=BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"),
                chunk_key_encoding={"name": "default", "separator": "."},
            )
        axes = {name: example[name].ndim for name in names if example[name].size}
        (partial / "axes.json").write_text(json.dumps(axes))
        _seal(partial, partial / _LAYOUT, [each for each in partial.rglob("*") if each.is_file()])
        partial.rename(self.path)

    def write(self, batch: range, values: Mapping[str, np.ndarray]) -> None:
        if not self.path.is_dir():
            raise OSError(f"A worker cannot see {self.path}. Write to a folder that all share.")
        arrays = self._arrays()
        if different := {name for name, each in values.items() if each.size} ^ set(arrays):
            raise RuntimeError(f"Only some replicates recorded {', '.join(sorted(different))}.")
        for name, array in arrays.items():
            cast = values[name].astype(array.dtype, casting="safe", copy=False)
            array[batch.start : batch.stop] = cast
        _seal(self.path, self._mark(batch), self._chunks(batch))

    def read(self, part: range) -> Arrays:
        return {k: np.asarray(v[part.start : part.stop]) for k, v in self._arrays().items()}

    def _axes(self) -> dict[str, int]:
        return json.loads((self.path / "axes.json").read_bytes())

    def _arrays(self) -> dict[str, zarr.Array]:
        settings: Any = {"write_empty_chunks": True}
        metadata = {
            k: json.loads((self.group / k / "zarr.json").read_bytes()) for k in self._axes()
        }
        store = zarr.storage.LocalStore(self.group)
        return {
            name: zarr.Array(zarr.AsyncArray(each, zarr.storage.StorePath(store, name), settings))
            for name, each in metadata.items()
        }

    def _mark(self, batch: range) -> Path:
        return self.path / "done" / str(batch.start)

    def _chunks(self, batch: range) -> list[Path]:
        chunk = f"c.{batch.start // self.size}"
        return [self.group / name / (chunk + ".0" * (n - 1)) for name, n in self._axes().items()]


def _seal(folder: Path, mark: Path, files: list[Path]) -> None:
    sums = {file.relative_to(folder).as_posix(): zlib.crc32(file.read_bytes()) for file in files}
    mark.write_text(json.dumps(sums))


def _is_intact(folder: Path, mark: Path) -> bool:
    try:
        sums = dict(json.loads(mark.read_bytes()))
        return all(zlib.crc32((folder / name).read_bytes()) == crc for name, crc in sums.items())
    except (OSError, ValueError, TypeError):
        return False


def by_replicate(dataset: xr.Dataset) -> Arrays:
    return {
        str(name): variable.values
        for name, variable in dataset.variables.items()
        if "replicate" in variable.dims and name != "replicate"
    }


def split_by_source(
    batch: range, finished: list[tuple[Batches, range]]
) -> list[tuple[Batches | None, range]]:
    """A batch in parts, each with the group that has it already, or None."""
    parts: list[tuple[Batches | None, range]] = []
    start = batch.start
    while start < batch.stop:
        source = next(((each, part.stop) for each, part in finished if start in part), None)
        next_start = min((part.start for _, part in finished if part.start > start), default=np.inf)
        holder, stop = source or (None, next_start)
        parts.append((holder, range(start, int(min(stop, batch.stop)))))
        start = parts[-1][1].stop
    return parts


def claim(root: Path, claims: Mapping[str, str]) -> None:
    """Note which fingerprint each projection's name now has, and drop those that none has."""
    file = root / "names.json"
    root.mkdir(parents=True, exist_ok=True)
    try:
        names = json.loads(file.read_bytes()) | dict(claims)
    except (OSError, ValueError):
        names = dict(claims)
    file.with_suffix(".partial").write_text(json.dumps(names))
    file.with_suffix(".partial").replace(file)
    for folder in root.iterdir():
        if folder.is_dir() and folder.name not in names.values():
            discard(folder, root)


def discard_damaged(folder: Path) -> None:
    """Drop a projection's groups whose metadata or coordinates are not as they were laid out."""
    for each in Batches.found_in(folder):
        if not _is_intact(each.path, each.path / _LAYOUT):
            discard(each.path, folder.parent)


def discard(folder: Path, root: Path) -> None:
    """It is moved first, so that a kill leaves no half of it where it would be trusted."""
    bin_ = root / "discarded"
    if folder != bin_:
        shutil.rmtree(bin_, ignore_errors=True)
        if folder.exists():
            folder.rename(bin_)
    shutil.rmtree(bin_, ignore_errors=True)
