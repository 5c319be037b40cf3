"""Reading the store of a fit or of Kobe advice."""

from pathlib import Path

import xarray as xr

from mse.core.errors import InputError
from mse.store.layout import open_tree, read_attributes


def read_status(path: Path, store_name: str, contents: str, maker: str) -> xr.DataTree:
    """From a store or its output folder. `contents` and `maker` word the errors."""
    store = path / store_name if (path / store_name).exists() else path
    node = Path(store_name).stem
    if not store.exists():
        raise InputError(f"{path}: there is no such folder. Name the --out folder of {maker}.")
    if "files" not in read_attributes(store) or not (store / node).is_dir():
        raise InputError(f"{store}: this store holds no {contents}. Name another folder.")
    with open_tree(store) as whole:
        return whole.children[node].copy().load()
