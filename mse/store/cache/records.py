"""Results of tasks and of conditionings, each in one file that is whole or absent.

A file is a zip of plain arrays. Reading one executes nothing, and a damaged one counts as absent.
"""

import json
import uuid
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse.core.tasks import Arrays


def save_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as file:
            np.savez(file, *arrays.values(), names=list(arrays), allow_pickle=False)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def load_arrays(path: Path, only: str | None = None) -> Arrays | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            names = enumerate(stored["names"].tolist())
            return {name: stored[f"arr_{i}"] for i, name in names if only in (None, name)}
    except (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile):
        return None


def tree_to_arrays(tree: xr.DataTree) -> Arrays:
    return datasets_to_arrays(tree.to_dict())


def arrays_to_tree(arrays: Arrays) -> xr.DataTree:
    return xr.DataTree.from_dict(arrays_to_datasets(arrays))


def datasets_to_arrays(datasets: Mapping[str, xr.Dataset]) -> Arrays:
    arrays, nodes = {}, {}
    for path, dataset in datasets.items():
        variables = []
        for name, variable in dataset.variables.items():
            values = variable.values
            arrays[f"{path} {name}"] = values.astype(str) if values.dtype == object else values
            variables.append((name, variable.dims, variable.attrs, name in dataset.coords))
        nodes[path] = (dataset.attrs, variables)
    return arrays | {"nodes": np.array(json.dumps(nodes, default=lambda value: value.tolist()))}


def arrays_to_datasets(arrays: Arrays) -> dict[str, xr.Dataset]:
    nodes = {}
    for path, (attributes, variables) in json.loads(arrays["nodes"].item()).items():
        parts: dict[bool, dict] = {False: {}, True: {}}
        for name, dims, attrs, is_coordinate in variables:
            parts[is_coordinate][name] = (dims, arrays[f"{path} {name}"], attrs)
        nodes[path] = xr.Dataset(parts[False], parts[True], attributes)
    return nodes
