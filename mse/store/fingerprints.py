"""Digests of all that a piece of work depends on."""

import dis
import hashlib
import io
import json
import platform
import sys
import uuid
from contextlib import ExitStack, suppress
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr
from pydantic import BaseModel

from procedures.user_code.function import UserFunction
from procedures.user_code.watching import file_digest, is_users

_PACKAGES = ("mse", "operating_models", "procedures")
_NOT_USERS = {*_PACKAGES, *sys.stdlib_module_names}
_LIBRARIES = ("fisheries-mse", "numba", "numpy", "scipy", "pandas", "xarray", "arviz-stats")


@cache
def code_digest() -> str:
    """Of this package's source, which changes more often than its version, and of its libraries."""
    digest = hashlib.sha256(f"{platform.python_version()}{list(map(version, _LIBRARIES))}".encode())
    root = Path(__file__).resolve().parents[2]
    for file in sorted(file for package in _PACKAGES for file in (root / package).rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()


def fingerprint(*parts: Any) -> str:
    """Of settings, datasets, users' functions and plain values, and of the code that will run."""
    text = json.dumps([code_digest(), *parts], default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _plain(value: Any) -> Any:
    if isinstance(value, UserFunction):
        return [dict(value), [file_digest(file) for file in value.source_files]]
    if isinstance(value, BaseModel):
        return dict(value)
    if isinstance(value, xr.DataArray):
        return value.to_dataset(name="")
    if isinstance(value, xr.Dataset):
        # The files' own hashes would tell a table apart from the same numbers saved again.
        attributes = {k: v for k, v in value.attrs.items() if k != "input_hashes"}
        arrays = {k: (v.dims, v.values, v.attrs) for k, v in sorted(value.variables.items())}
        return [attributes, arrays]
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "OUT":
            return value.tolist()
        return [value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Path | range):
        return str(value)
    return _object_digest(value)


def _object_digest(value: Any) -> str:
    """Of a live function, with the globals that it reads; new each time if that cannot be told."""
    inner = value
    while isinstance(inner, partial):
        inner = inner.func
    home = getattr(inner, "__module__", "")
    registered = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as undo, suppress(Exception):  # an object's own pickling may raise anything
        for name, module in list(sys.modules.items()):
            # Otherwise a function of the module is pickled as its name, without its code.
            if name not in registered and (name == home or _is_users(name, module)):
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        pickled = io.BytesIO()
        pickler = _Pickler(pickled)
        pickler.dump(value)
        for module in pickler.imported:  # which grows as they are pickled
            pickler.dump(module)
        return hashlib.sha256(pickled.getvalue()).hexdigest()
    return uuid.uuid4().hex


class _Pickler(cloudpickle.Pickler):
    """Also looks inside cached functions, and lists the modules that functions import."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.imported: list[ModuleType] = []

    def reducer_override(self, value: Any) -> Any:
        if hasattr(type(value), "cache_info") and hasattr(value, "__wrapped__"):
            return partial, (value.__wrapped__,)
        if isinstance(value, CodeType):
            for step in dis.get_instructions(value):
                module = sys.modules.get(step.argval) if step.opname == "IMPORT_NAME" else None
                if module and _is_users(step.argval, module) and module not in self.imported:
                    self.imported.append(module)
        return super().reducer_override(value)


def _is_users(name: str, module: Any) -> bool:
    """Whether it is neither ours, nor Python's, nor installed."""
    if name.partition(".")[0] in _NOT_USERS or type(module) is not ModuleType:
        return False
    file = vars(module).get("__file__") or ""
    return module.__name__ == name and file.endswith(".py") and is_users(Path(file))
