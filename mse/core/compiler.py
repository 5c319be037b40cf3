"""Compiler options for every numba kernel, and a disk cache that follows callees."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

# Imported in this form, it stays out of the digest: it decides where code is kept, not what it is.
from mse.core import kernel_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it would drop the NaN checks that missing data rely on, and would let the order
# of a sum depend on how the compiler splits a loop. Left unsaid, `forceinline` would be inherited
# from whichever caller happened to be compiled first.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "forceinline": False}
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | {
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}

_ROOT = Path(__file__).resolve().parents[2]
_OWN_IMPORT = re.compile(r"^from ((?:mse|procedures|operating_models)[\w.]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It may allocate, and is cached on disk."""
    # numba notices an edit to the function's own file only, but names the cache file after the
    # function. With the digest in that name, an edit to a callee's file is noticed too.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename))
    return cast(Function, kernel_cache.compile_cached(function, _OPTIONS))


def inner(function: Function) -> Function:
    """Compile a function that only kernels call.

    Its arrays are not reference counted, which would cost more than the arithmetic of a short
    loop. So it cannot allocate, and must never return an array, even within a tuple, to a
    `kernel`, which would free it. Its code is cached in its callers.
    """
    return cast(Function, numba.njit(**_INNER_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """As `inner`, for a few lines in a hot loop, where the call itself would dominate."""
    options: dict[str, Any] = _INNER_OPTIONS | {"forceinline": True}
    return cast(Function, numba.njit(**options)(function))


def merged(function: Function) -> Function:
    """As `inner`, for a function that is called from one place and calls much else.

    numba compiles each function anew with all that lies below it, so a chain of calls costs its
    length times its size. This one is pasted into its caller, and is never compiled alone.
    """
    return cast(Function, numba.njit(inline="always", **_INNER_OPTIONS)(function))


@cache
def _digest(path: Path) -> str:
    """Hash a file with every project module that it imports from, directly or not."""
    sources: dict[Path, str] = {}
    pending = [path]
    while pending:
        current = pending.pop()
        if current not in sources and current.is_file():
            sources[current] = current.read_text(encoding="utf-8")
            modules = _OWN_IMPORT.findall(sources[current])
            pending += [_ROOT / (module.replace(".", "/") + ".py") for module in modules]
    return hashlib.sha256("".join(sorted(sources.values())).encode()).hexdigest()[:10]
