"""The Zarr store of a run: its layout, and how it is written and recognised."""

import hashlib
import importlib.metadata
import json
import platform
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import zarr

from mse.core.errors import InputError
from mse.store import checks as store_checks
from mse.store.cache.kept_groups import keep_group, restore_group
from mse.store.cache.uses import note_use
from mse.store.fingerprints import fingerprint
from mse.store.groups import read_dataset, write_dataset
from mse.store.stacks import MEMBERS, unstack

FORMAT = "fisheries-mse"
FORMAT_VERSION = 2

RESULTS_STORE, TUNING_STORE, CONDITIONING_STORE = "results.zarr", "tuning.zarr", "conditioning.zarr"
FIT_STORE, KOBE_STORE = "fit.zarr", "kobe.zarr"
STUDY_STORES = (RESULTS_STORE, TUNING_STORE, CONDITIONING_STORE)
STATUS_STORES = (FIT_STORE, KOBE_STORE)

_SAME_AS = "same_as"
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


def stack_node(model: str) -> str:
    return f"projections/{safe_name(model)}"


def projection_node(model: str, procedure: str) -> str:
    """In an opened tree. On disk, from format 2, a projection is a row of its model's stack."""
    return f"{stack_node(model)}/{safe_name(procedure)}"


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
        groups = xr.open_groups(
            source, engine="zarr", zarr_format=3, consolidated=True, cache=False
        )
        return xr.DataTree.from_dict(dict(_unfolded(groups)))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RuntimeError) as error:
        raise store_checks.damaged(path, f"it cannot be opened ({error!r:.200})") from None


def _unfolded(groups: Mapping[str, xr.Dataset]) -> Iterator[tuple[str, xr.Dataset]]:
    """The nodes of format 1, whichever format the groups are in."""
    for path, group in groups.items():
        if _SAME_AS in group.attrs:
            yield path, groups[f"/{group.attrs[_SAME_AS]}"]
        elif path.startswith("/projections/") and MEMBERS in group.attrs:
            yield from (
                (f"{path}/{safe_name(name)}", each) for name, each in unstack(group).items()
            )
        else:
            yield path, group


def node_table(tree: xr.DataTree, name: str) -> pd.DataFrame:
    node = tree.children[name].to_dataset()
    return pd.DataFrame({key: node[key].values.tolist() for key in node.attrs["columns"]})


class StoreWriter:
    """A store that is being built. It is marked complete only by `finish`.

    With a `cache`, a group that an earlier run wrote is put back as files, which is far quicker.
    """

    def __init__(self, path: Path, cache: Path | None = None) -> None:
        self.path = path
        self._cache = cache
        self._written: dict[str, str] = {}
        marks = {"format": FORMAT, "format_version": FORMAT_VERSION, "complete": False}
        self._root = zarr.create_group(path, zarr_format=3, attributes=marks)

    def write_model(self, name: str, tree: xr.DataTree) -> None:
        nodes = {"": tree.to_dataset().assign_attrs(name=name)}
        for node in tree.descendants:
            dataset, path = node.to_dataset(inherit=False), node.relative_to(tree)
            # The variants of a model share most of its nodes.
            place = f"{model_node(name)}/{path}"
            first = self._written.setdefault(fingerprint(dataset), place) if node.is_leaf else place
            nodes[path] = dataset if first == place else xr.Dataset(attrs={_SAME_AS: first})
        self._write_kept(model_node(name), nodes)

    def write_tree(self, node: str, tree: xr.DataTree) -> None:
        for path, dataset in tree.to_dict(relative=True).items():
            write_dataset(self.path, f"{node}/{path}".removesuffix("/."), dataset)

    def write_table(self, node: str, table: pd.DataFrame) -> None:
        columns = {name: ("row", _column_values(table[name])) for name in table.columns}
        self._write_kept(node, {"": xr.Dataset(columns, attrs={"columns": list(table.columns)})})

    def write_group(
        self, node: str, key: str, write: Callable[[Path], None], note: Any = None
    ) -> None:
        """Have `write` fill a group's folder, unless one with the fingerprint `key` was kept."""
        if parent := node.rpartition("/")[0]:
            self._root.require_group(parent)
        if self._cache is None:
            return write(self.path / node)
        note_use(self._cache, key)
        if not restore_group(self._cache, key, self.path / node):
            write(self.path / node)
            keep_group(self._cache, key, self.path / node, note)

    def projections(self, model: str) -> dict[str, xr.Dataset]:
        """Those that have been written, by procedure. Each is read only as it is used."""
        return unstack(read_dataset(self.path, stack_node(model)))

    def finish(self, attributes: Mapping[str, Any]) -> None:
        listed = store_checks.list_chunks(self.path)
        marks = {"checksums": hashlib.sha256(listed).hexdigest(), "complete": True}
        self._root.update_attributes({**attributes, **marks})
        with _consolidated_metadata():
            zarr.consolidate_metadata(self.path)
        (self.path / store_checks.CHECKSUMS).write_bytes(listed)

    def _write_kept(self, node: str, datasets: Mapping[str, xr.Dataset]) -> None:
        def write(folder: Path) -> None:
            for path, dataset in datasets.items():
                write_dataset(folder, path or None, dataset)

        hashes = [each.attrs.get("input_hashes") for each in datasets.values()]
        self.write_group(node, fingerprint(datasets, hashes), write)


def list_files(store: Path, files: list[str]) -> None:
    """Record in a finished store what stands beside it."""
    with _consolidated_metadata():
        zarr.open_group(store, mode="r+", zarr_format=3).update_attributes({"files": files})


@contextmanager
def _consolidated_metadata() -> Iterator[None]:
    """Zarr 3 has not standardised them and warns of that, but xarray warns without them."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        yield


def _column_values(column: pd.Series) -> np.ndarray:
    if not pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=object, na_value="")
    return column.to_numpy(dtype=float, na_value=np.nan) if column.hasnans else column.to_numpy()
