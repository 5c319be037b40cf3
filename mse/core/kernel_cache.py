"""Where compiled kernels are kept, and how processes share them."""

import atexit
import hashlib
import os
import shutil
import stat
import tempfile
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

_LONGEST_COMPILATION = 600  # seconds
_LONGEST_PATH = 259 if os.name == "nt" else 1023
_SUFFIX = len("-1000.py313t.10.nbc.tmp.0123456789abcdef")  # the most that numba adds to a name


def compile_cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Cache beside the source, or else in the home folder, or else in a private temporary one."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    # numba numbers a function's files as they come, so two CPUs could each claim the same one.
    function.__qualname__ += "_" + _cpu_digest()
    compiler = numba.njit(cache=True, **options)
    try:
        return _taking_turns(_within_path_limit(compiler(function)))
    except RuntimeError:  # none of numba's own places will do
        config: Any = numba.config
        usual = config.CACHE_DIR
        try:
            config.CACHE_DIR = str(private_folder())
            return _taking_turns(_within_path_limit(compiler(function)))
        except (OSError, RuntimeError):
            return numba.njit(**options)(function)
        finally:
            config.CACHE_DIR = usual


@cache
def private_folder() -> Path:
    """What is cached gets executed, so a folder that another user could write to is not used."""
    user = os.getuid() if hasattr(os, "getuid") else None  # Windows gives each their own TEMP
    folder = Path(tempfile.gettempdir()) / f"mse-kernels-{user or 0}"
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        is_private = user is None or (found.st_uid == user and not found.st_mode & 0o077)
        if stat.S_ISDIR(found.st_mode) and is_private:
            return folder
    folder = Path(tempfile.mkdtemp(prefix="mse-kernels-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@cache
def _cpu_digest() -> str:
    cpu = cpu_target.target_context.codegen().magic_tuple()
    return hashlib.sha256(repr(cpu).encode()).hexdigest()[:6]


def _within_path_limit(dispatcher: Any) -> Any:
    """numba tries its folder with a short name, which can fit where the real ones do not."""
    function = dispatcher.py_func
    name = f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}"
    if len(str(Path(dispatcher.stats.cache_path, name))) + _SUFFIX > _LONGEST_PATH:
        raise RuntimeError("the cache's path is too long")
    return dispatcher


def _taking_turns(dispatcher: Any) -> Any:
    """One process compiles a kernel while the others wait, and then load what it saved."""
    load_or_compile = dispatcher.compile
    lock = Path(dispatcher.stats.cache_path) / f"{dispatcher.__name__}-{_cpu_digest()}.lock"

    def in_turn(signature: Any) -> Any:
        # numba's lock is always taken first, so that two threads cannot wait for each other.
        with global_compiler_lock, ExitStack() as held:
            dispatcher.targetctx.refresh()  # slow the first time, and no reason for others to wait
            with suppress(OSError, NotImplementedError):  # no locks here, or the wait timed out
                held.enter_context(FileLock(lock, timeout=_LONGEST_COMPILATION))
            try:
                return load_or_compile(signature)
            except OSError as error:
                # A full disk or quota. numba saves last, so the code is there to be used.
                if signature not in dispatcher.overloads:
                    raise
                warnings.warn(
                    f"Compiled code could not be saved ({error.strerror}), so the next run will "
                    "compile it again. Set NUMBA_CACHE_DIR to a folder with room.",
                    stacklevel=1,
                )
                return load_or_compile(signature)

    dispatcher.compile = in_turn
    return dispatcher
