"""The Zarr store of a run: its layout, and how it is written and recognised."""

import hashlib
import importlib.metadata
import json
import os
import platform
import re
import shutil
import unicodedata
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import zarr

from mse.core.errors import InputError
from mse.store import checks as store_checks
from mse.store.fingerprints import fingerprint

FORMAT = "fisheries-mse"
FORMAT_VERSION = 1

RESULTS_STORE, TUNING_STORE, CONDITIONING_STORE = "results.zarr", "tuning.zarr", "conditioning.zarr"
FIT_STORE, KOBE_STORE = "fit.zarr", "kobe.zarr"
STUDY_STORES = (RESULTS_STORE, TUNING_STORE, CONDITIONING_STORE)
STATUS_STORES = (FIT_STORE, KOBE_STORE)

_PACKAGES = ("fisheries-mse", "dask", "numba", "numpy", "pandas", "scipy", "xarray", "zarr")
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


def model_stem(kind: str, model: str) -> str:
    """The name of one operating model's figure."""
    return f"{kind}-{safe_name(model)}"


def model_node(model: str) -> str:
    return f"operating_models/{safe_name(model)}"


def projection_node(model: str, procedure: str) -> str:
    return f"projections/{safe_name(model)}/{safe_name(procedure)}"


def software_versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {"python": platform.python_version()} | packages


def read_attributes(path: Path) -> dict[str, Any]:
    """The root attributes of a store of ours, in a format that this version knows."""
    try:
        attributes = json.loads((path / "zarr.json").read_bytes())["attributes"]
        ours, version = attributes["format"] == FORMAT, int(attributes["format_version"])
    except json.JSONDecodeError:
        raise InputError(
            f"{path}: zarr.json is cut short, or this is not a store of mse results. "
            "Copy the whole folder again, or name another."
        ) from None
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


def open_tree(path: Path) -> xr.DataTree:
    """A finished store. Nothing in it is executed, and a damaged chunk is refused, not read."""
    checksums, root = read_attributes(path).get("checksums", ""), path.absolute()
    try:
        store_checks.check_metadata(path, json.loads((path / "zarr.json").read_bytes()))
        source: Any = store_checks.CheckedStore(root, store_checks.checked_chunks(path, checksums))
        return xr.open_datatree(
            source, engine="zarr", zarr_format=3, consolidated=True, cache=False
        )
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RuntimeError) as error:
        raise store_checks.damaged(path, f"it cannot be opened ({error!r:.200})") from None


def node_table(tree: xr.DataTree, name: str) -> pd.DataFrame:
    node = tree.children[name].to_dataset()
    return pd.DataFrame({key: node[key].values.tolist() for key in node.attrs["columns"]})


class StoreWriter:
    """A store that is being built. It is marked complete only by `finish`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._written: dict[str, str] = {}
        marks = {"format": FORMAT, "format_version": FORMAT_VERSION, "complete": False}
        self._root = zarr.create_group(path, zarr_format=3, attributes=marks)

    def write_model(self, name: str, tree: xr.DataTree) -> None:
        for node in tree.subtree:
            dataset = node.to_dataset(inherit=False)
            if node is tree:
                write_dataset(self.path, model_node(name), dataset.assign_attrs(name=name))
                continue
            # The variants of a model share most of its nodes.
            path, key = f"{model_node(name)}/{node.relative_to(tree)}", fingerprint(dataset)
            if node.is_leaf and self._written.setdefault(key, path) != path:
                self.link_group(path, self.path / self._written[key], {})
            else:
                write_dataset(self.path, path, dataset)

    def write_tree(self, node: str, tree: xr.DataTree) -> None:
        for path, dataset in tree.to_dict(relative=True).items():
            write_dataset(self.path, f"{node}/{path}".removesuffix("/."), dataset)

    def write_table(self, node: str, table: pd.DataFrame) -> None:
        columns = {name: ("row", _column_values(table[name])) for name in table.columns}
        write_dataset(self.path, node, xr.Dataset(columns, attrs={"columns": list(table.columns)}))

    def link_group(self, node: str, group: Path, attributes: Mapping[str, Any]) -> None:
        """Put a finished group in the store, sharing its chunks' files where the disk can."""
        self._root.require_group(node.rpartition("/")[0])
        patterns = shutil.ignore_patterns("*.partial")  # what a killed writer left
        shutil.copytree(group, self.path / node, ignore=patterns, copy_function=_link)
        if attributes:
            zarr.open_group(self.path, path=node, mode="r+").update_attributes(dict(attributes))

    def read(self, node: str) -> xr.Dataset:
        """A node that has been written, with each variable read only when it is used."""
        return xr.open_dataset(
            self.path, group=node, engine="zarr", consolidated=False, cache=False
        )

    def finish(self, attributes: Mapping[str, Any]) -> None:
        listed = store_checks.list_chunks(self.path)
        marks = {"checksums": hashlib.sha256(listed).hexdigest(), "complete": True}
        self._root.update_attributes({**attributes, **marks})
        with warnings.catch_warnings():
            # Zarr 3 has not standardised consolidated metadata, but xarray warns without them.
            warnings.filterwarnings("ignore", message="Consolidated metadata")
            zarr.consolidate_metadata(self.path)
        (self.path / store_checks.CHECKSUMS).write_bytes(listed)


def write_dataset(store: Path, node: str | None, dataset: xr.Dataset) -> None:
    dataset = dataset.drop_encoding()
    # Text of a fixed width has no standard type in Zarr 3; text of any length has.
    texts = {
        name: variable.to_base_variable().astype(object)
        for name, variable in dataset.variables.items()
        if variable.dtype.kind == "U"
    }
    dataset.assign(texts).to_zarr(store, group=node, mode="a", consolidated=False)


def _link(source: str, target: str) -> None:
    if not source.endswith("zarr.json"):
        with suppress(OSError):
            return os.link(source, target)
    shutil.copyfile(source, target)


def _column_values(column: pd.Series) -> np.ndarray:
    if not pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=object, na_value="")
    return column.to_numpy(dtype=float, na_value=np.nan) if column.hasnans else column.to_numpy()
