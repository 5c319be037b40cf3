"""The Zarr store of a run: its layout, and how it is written and recognised."""

import hashlib
import json
import re
import shutil
import unicodedata
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import zarr
from zarr.codecs import BloscCodec

from procedures.errors import InputError

FORMAT = "fisheries-mse"
FORMAT_VERSION = 1

_PLAIN_NAME = re.compile(
    r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9][a-z0-9_-]{0,39}", re.IGNORECASE | re.ASCII
)


def safe_name(name: str) -> str:
    """A user's name as a node or file name: itself if plain, else its letters and a hash."""
    if _PLAIN_NAME.fullmatch(name):
        return name
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = "-".join(re.findall("[A-Za-z0-9]+", letters))[:30] or "name"
    return f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def model_node(model: str) -> str:
    return f"operating_models/{safe_name(model)}"


def projection_node(model: str, procedure: str) -> str:
    return f"projections/{safe_name(model)}/{safe_name(procedure)}"


def read_attributes(path: Path) -> dict[str, Any]:
    """The root attributes of a store of ours, in a format that this version knows."""
    try:
        attributes = json.loads((path / "zarr.json").read_bytes())["attributes"]
        ours, version = attributes["format"] == FORMAT, int(attributes["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        ours = False
    if not ours:
        raise InputError(f"{path}: this is not a store of mse results. Name another folder.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: the store has format {version}, and this version of mse knows formats up "
            f"to {FORMAT_VERSION}. Upgrade mse, or name another folder."
        )
    return attributes


@dataclass(frozen=True)
class BatchWriter:
    """Lets any worker write whole chunks of one projection. No two batches share a file."""

    folder: Path
    arrays: Mapping[str, zarr.Array]

    def write(self, batch: xr.Dataset, replicates: range) -> None:
        if not self.folder.is_dir():
            raise OSError(f"A worker cannot see {self.folder}. Write to a folder that all share.")
        if different := set(_by_replicate(batch)) ^ set(self.arrays):
            raise RuntimeError(f"Only some replicates recorded {', '.join(sorted(different))}.")
        for name, array in self.arrays.items():
            values = batch.variables[name].values.astype(array.dtype, casting="safe", copy=False)
            if values.size:
                array[replicates.start : replicates.stop] = values


class StoreWriter:
    """A store that is being built. It is marked complete only by `finish`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        marks = {"format": FORMAT, "format_version": FORMAT_VERSION, "complete": False}
        self._root = zarr.create_group(path, zarr_format=3, attributes=marks)

    def write_model(self, name: str, tree: xr.DataTree) -> None:
        for node in tree.subtree:
            dataset = node.to_dataset(inherit=False)
            if node is tree:
                self._write(model_node(name), dataset.assign_attrs(name=name))
            else:
                self._write(f"{model_node(name)}/{node.relative_to(tree)}", dataset)

    def write_tree(self, node: str, tree: xr.DataTree) -> None:
        for path, dataset in tree.to_dict(relative=True).items():
            self._write(f"{node}/{path}".removesuffix("/."), dataset)

    def write_table(self, node: str, table: pd.DataFrame) -> None:
        columns = {name: ("row", _column_values(table[name])) for name in table.columns}
        self._write(node, xr.Dataset(columns, attrs={"columns": list(table.columns)}))

    def lay_out(self, node: str, example: xr.Dataset, replicates: int, batch: int) -> BatchWriter:
        """Make room for a projection shaped like `example`, with one chunk for each batch."""
        names = _by_replicate(example)
        numbers = ("replicate", np.arange(replicates), example["replicate"].attrs)
        fixed = example.drop_vars([*names, "replicate"], errors="ignore")
        self._write(node, fixed.assign_coords(replicate=numbers))
        group = zarr.open_group(self.path, path=node, mode="r+")
        labels = " ".join(name for name in names if name in example.coords)
        arrays = {}
        for name in names:
            variable = example.variables[name]
            linked = {"coordinates": labels} if labels and name in example.data_vars else {}
            arrays[name] = group.create_array(
                name,
                shape=(replicates, *variable.shape[1:]),
                chunks=(batch, *(max(size, 1) for size in variable.shape[1:])),
                dtype=variable.dtype,
                fill_value=np.nan if variable.dtype.kind == "f" else 0,
                dimension_names=[str(dimension) for dimension in variable.dims],
                attributes={**variable.attrs, **linked},
                compressors=BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"),
                chunk_key_encoding={"name": "default", "separator": "."},
                config={"write_empty_chunks": True},
            )
        return BatchWriter(self.path, arrays)

    def read(self, node: str) -> xr.Dataset:
        """A node that has been written, with each variable read only when it is used."""
        return xr.open_dataset(
            self.path, group=node, engine="zarr", consolidated=False, cache=False
        )

    def finish(self, attributes: Mapping[str, Any]) -> None:
        self._root.update_attributes({**attributes, "complete": True})
        with warnings.catch_warnings():
            # Zarr 3 has not standardised consolidated metadata, but xarray warns without them.
            warnings.filterwarnings("ignore", message="Consolidated metadata")
            zarr.consolidate_metadata(self.path)

    def _write(self, node: str, dataset: xr.Dataset) -> None:
        dataset = dataset.drop_encoding()
        # Text of a fixed width has no standard type in Zarr 3; text of any length has.
        texts = {
            name: variable.to_base_variable().astype(object)
            for name, variable in dataset.variables.items()
            if variable.dtype.kind == "U"
        }
        dataset.assign(texts).to_zarr(self.path, group=node, mode="a", consolidated=False)


@contextmanager
def building(path: Path) -> Iterator[StoreWriter]:
    """Build a store beside `path`, and put it in that place only once it is whole."""
    path = path.absolute()
    token = uuid.uuid4().hex[:8]
    fresh, old = (path.with_name(f"{path.name}.{state}-{token}") for state in ("unfinished", "old"))
    made_folder = not path.parent.exists()
    try:
        fresh.mkdir(parents=True)
    except OSError as error:
        raise InputError(
            f"{path.parent}: cannot write here ({error.strerror}). Name another folder with --out."
        ) from None
    try:
        yield StoreWriter(fresh)
    except BaseException:
        shutil.rmtree(fresh, ignore_errors=True)
        if made_folder:
            with suppress(OSError):
                path.parent.rmdir()
        raise
    if path.exists():
        read_attributes(path)
        path.rename(old)
    fresh.rename(path)
    shutil.rmtree(old, ignore_errors=True)


def _by_replicate(dataset: xr.Dataset) -> list[str]:
    return [
        str(name)
        for name, variable in dataset.variables.items()
        if "replicate" in variable.dims and name != "replicate"
    ]


def _column_values(column: pd.Series) -> np.ndarray:
    if not pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=object, na_value="")
    return column.to_numpy(dtype=float, na_value=np.nan) if column.hasnans else column.to_numpy()
