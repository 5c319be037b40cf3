"""A stack: the projections of one operating model in one group, along the axis `procedure`.

Zarr spends three files and some milliseconds on each array, so procedures share their arrays.
Where their labels differ, as estimators' quantities do, the stack has all of them, and is padded
with NaN or zero. Its attribute `members` tells which are whose.
"""

import json
from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import product
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from mse.core.tasks import in_batches, on_threads
from mse.store.groups import ENCODING, write_dataset

MEMBERS = "members"

# Of one projection in a chunk, and of several in a file, which is built in memory.
_CHUNK_REPLICATES, _FILE_REPLICATES = 5000, 10_000

Reader = Callable[[range], xr.Dataset]
"""Gives some replicates of one projection."""


def files_of_a_variable(procedures: int, replicates: int) -> int:
    together, length = _file_shape(procedures, replicates)
    return ceil(procedures / together) * ceil(replicates / length)


def write_stack(
    path: Path, readers: Mapping[str, Reader], replicates: int, threads: int = 1
) -> None:
    """The files depend on the projections alone, not on the batches that computed them."""
    examples = [read(range(1)) for read in readers.values()]
    labels, variables = _all_labels(examples), _all_variables(examples)
    members = [_describe(example, labels, variables) for example in examples]
    numbers = ("replicate", np.arange(replicates), examples[0]["replicate"].attrs)
    frame = xr.Dataset(
        coords={"procedure": list(readers), "replicate": numbers}
        | {name: axis for name, axis in labels.items() if _is_labelled(name, examples)},
        attrs={MEMBERS: json.dumps(members, default=lambda value: value.tolist())},
    )
    for name, variable in variables.items():
        if "replicate" not in variable.dims:
            values = _stacked(name, variable, examples, members, labels)
            frame[name] = (("procedure", *variable.dims), values, variable.attrs)
    write_dataset(path, None, frame)

    together, length = _file_shape(len(readers), replicates)
    group = zarr.open_group(path, mode="r+", zarr_format=3, use_consolidated=False)
    arrays = {}
    for name, variable in variables.items():
        if "replicate" in variable.dims:
            rest = [labels[axis].size for axis in variable.dims[1:]]
            chunk = (length, *(max(size, 1) for size in rest))
            arrays[name] = group.create_array(
                str(name),
                shape=(len(readers), replicates, *rest),
                chunks=(1, *chunk),
                shards=(together, *chunk) if together > 1 else None,
                dtype=variable.dtype,
                fill_value=_padding(variable.dtype),
                dimension_names=["procedure", *map(str, variable.dims)],
                attributes=variable.attrs,
                # Looking for a chunk that is all NaN takes longer than packing one.
                config={"write_empty_chunks": variable.dtype.kind == "f"},
                **ENCODING,
            )

    def fill_files(some: range, part: range) -> None:
        rows = slice(some.start, some.stop)
        pieces = [read(part) for read in list(readers.values())[rows]]
        for name, array in arrays.items():
            if array.size:
                values = _stacked(name, variables[name], pieces, members[rows], labels)
                array[rows, part.start : part.stop] = values

    places = product(in_batches(len(readers), together), in_batches(replicates, length))
    on_threads(fill_files, places, threads)


def unstack(stack: xr.Dataset) -> dict[str, xr.Dataset]:
    """Each projection as the loop gave it. Nothing is read until it is used."""
    members = zip(stack["procedure"].values.tolist(), json.loads(stack.attrs[MEMBERS]), strict=True)
    return {name: _member(stack, row, own) for row, (name, own) in enumerate(members)}


def _member(stack: xr.Dataset, position: int, own: Mapping[str, Any]) -> xr.Dataset:
    chosen = {axis: places or slice(0) for axis, places in own["places"].items()}
    projection = stack.drop_vars(["procedure", *own["lacks"]], errors="ignore")
    projection.attrs = own["attributes"]
    projection = projection.isel(chosen | {"procedure": position}, missing_dims="ignore")
    return projection.set_coords(own["coordinates"])


def _file_shape(procedures: int, replicates: int) -> tuple[int, int]:
    length = min(replicates, _CHUNK_REPLICATES)
    return min(procedures, _FILE_REPLICATES // length), length


def _is_labelled(axis: Hashable, examples: Sequence[xr.Dataset]) -> bool:
    return any(axis in example.indexes for example in examples)


def _all_labels(examples: Sequence[xr.Dataset]) -> dict[Hashable, xr.Variable]:
    """Along each axis but `replicate`, in the order in which they first appear."""
    labels = {}
    for axis in dict.fromkeys(axis for example in examples for axis in example.dims):
        if axis != "replicate":
            found = [example[axis] for example in examples if axis in example.dims]
            values = np.concatenate([each.values for each in found])
            firsts = np.sort(np.unique(values, return_index=True)[1])
            labels[axis] = xr.Variable(axis, values[firsts], found[0].attrs)
    return labels


def _all_variables(examples: Sequence[xr.Dataset]) -> dict[Hashable, xr.Variable]:
    variables: dict[Hashable, xr.Variable] = {}
    for example in examples:
        for name, variable in example.variables.items():
            if name not in example.dims:
                variables.setdefault(name, variable)
    return variables


def _describe(
    example: xr.Dataset,
    labels: Mapping[Hashable, xr.Variable],
    variables: Mapping[Hashable, xr.Variable],
) -> dict[str, Any]:
    places = {}
    for axis, every in labels.items():
        known = every.values.tolist()
        if axis in example.dims and (own := example[axis].values.tolist()) != known:
            places[axis] = [known.index(label) for label in own]
    return {
        "places": places,
        "lacks": [name for name in (*variables, *labels) if name not in example.variables],
        "coordinates": [name for name in example.coords if name not in example.dims],
        "attributes": example.attrs,
    }


def _padding(dtype: np.dtype) -> Any:
    return np.nan if dtype.kind == "f" else "" if dtype.kind in "OUT" else dtype.type(0)


def _stacked(
    name: Hashable,
    like: xr.Variable,
    pieces: Sequence[xr.Dataset],
    members: Sequence[Mapping[str, Any]],
    labels: Mapping[Hashable, xr.Variable],
) -> np.ndarray:
    shape = [labels[axis].size if axis in labels else pieces[0].sizes[axis] for axis in like.dims]
    dtype = np.dtype(object) if like.dtype.kind in "UT" else like.dtype
    stacked = np.full([len(pieces), *shape], _padding(dtype), dtype)
    for row, (piece, own) in enumerate(zip(pieces, members, strict=True)):
        if name in own["lacks"]:
            continue
        where: Any = ()
        if own["places"].keys() & set(like.dims):
            axes = zip(like.dims, shape, strict=True)
            where = np.ix_(*(own["places"].get(axis, range(size)) for axis, size in axes))
        stacked[(row, *where)] = piece.variables[name].values.astype(
            dtype, casting="safe", copy=False
        )
    return stacked
