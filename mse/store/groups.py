"""Writing and reading one Zarr group."""

from pathlib import Path
from typing import Any

import xarray as xr
from zarr.codecs import BloscCodec, Crc32cCodec

# A chunk's file lies beside its array's metadata, not in further folders. Zarr itself checks the
# last codec, so that even plain xarray refuses an altered chunk.
ENCODING: dict[str, Any] = {
    "chunk_key_encoding": {"name": "default", "separator": "."},
    "compressors": (BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec()),
}
_ONE_CHUNK = 32e6  # bytes


def write_dataset(store: Path, node: str | None, dataset: xr.Dataset) -> None:
    dataset = dataset.drop_encoding()
    # Text of a fixed width has no standard type in Zarr 3; text of any length has.
    texts = {
        name: variable.to_base_variable().astype(object)
        for name, variable in dataset.variables.items()
        if variable.dtype.kind == "U"
    }
    encoding = {name: ENCODING | _chunks(each) for name, each in dataset.variables.items()}
    dataset.assign(texts).to_zarr(
        store, group=node, mode="a", zarr_format=3, consolidated=False, encoding=encoding
    )


def read_dataset(store: Path, node: str | None = None) -> xr.Dataset:
    """Each variable is read only when it is used."""
    return xr.open_dataset(
        store, group=node, engine="zarr", zarr_format=3, consolidated=False, cache=False
    )


def _chunks(variable: xr.Variable) -> dict[str, tuple[int, ...]]:
    """One chunk, unless the variable is very large."""
    if not variable.ndim:
        return {}
    first, *rest = (max(size, 1) for size in variable.shape)
    rows = int(first * _ONE_CHUNK / max(variable.nbytes, _ONE_CHUNK))
    return {"chunks": (max(rows, 1), *rest)}
