"""Loading a user's file and the files beside it that it imports, without touching `sys.path`."""

import ast
import builtins
import hashlib
import importlib.util
import sys
import threading
import traceback
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from mse.core.errors import InputError

_LOADING = threading.RLock()


def load_module(file: Path) -> ModuleType:
    """Run a file once for each content of it and of its siblings."""
    try:
        sources = read_sources(file)
    except OSError as error:
        problem = f"{error.filename} cannot be read: {error.strerror}. Correct `file`."
        raise InputError(problem) from None
    try:
        with _LOADING:
            return _program(tuple(sources.items())).module(file)
    except (Exception, SystemExit) as error:
        raise InputError(f"{file} could not be loaded:\n\n{own_traceback(error)}") from None


def read_sources(file: Path) -> dict[Path, bytes]:
    """A file, then every sibling that it imports, directly or through another."""
    sources: dict[Path, bytes] = {}
    waiting = [file]
    for each in waiting:
        if each not in sources:
            sources[each] = each.read_bytes()
            for name, relative in _imports(sources[each]):
                sibling = file.parent / f"{name}.py"
                if sibling.is_file() and (relative or not _is_installed(sibling)):
                    waiting.append(sibling)
    return sources


def own_traceback(error: BaseException) -> str:
    """The traceback from the user's code down, without our frames."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack[1:] if frame.filename != __file__]
    return "".join(report.format()).rstrip()


@cache
def _imports(source: bytes) -> list[tuple[str, bool]]:
    """The modules named in import statements, each with whether it follows a dot."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # reported when the file is run
        return []
    found = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += [(alias.name, False) for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.level <= 1:
            names = [node.module] if node.module else [alias.name for alias in node.names]
            found += [(name, node.level == 1) for name in names]
    return [(name, relative) for name, relative in found if "." not in name]


def _is_installed(sibling: Path) -> bool:
    """Whether another module has its name. A mere folder of that name on the path is none."""
    try:
        spec = importlib.util.find_spec(sibling.stem)
    except ValueError:  # already imported, but not from a file
        return True
    return bool(spec and spec.origin and Path(spec.origin).resolve() != sibling.resolve())


class _Program:
    """Files that import one another, under private names that can hide no real module."""

    def __init__(self, sources: tuple[tuple[Path, bytes], ...]) -> None:
        self._sources = dict(sources)
        self._files = {file.stem: file for file in self._sources}
        self._plain_names = {name for name, file in self._files.items() if not _is_installed(file)}
        self._prefix = "_mse_user_" + hashlib.sha256(repr(sources).encode()).hexdigest()[:16]
        self._modules: dict[Path, ModuleType] = {}

    def module(self, file: Path) -> ModuleType:
        with _LOADING:
            if file not in self._modules:
                self._run(file)
            return self._modules[file]

    def _run(self, file: Path) -> None:
        module = ModuleType(f"{self._prefix}_{file.stem}")
        module.__file__ = str(file)
        module.__dict__["__builtins__"] = vars(builtins) | {"__import__": self._import}
        # Listed first: dataclasses look their module up, and two files may import each other.
        self._modules[file] = sys.modules[module.__name__] = module
        try:
            exec(compile(self._sources[file], file, "exec"), module.__dict__)
        except BaseException:
            del self._modules[file], sys.modules[module.__name__]
            raise

    def _import(
        self,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        if level == 0 and name not in self._plain_names:
            return builtins.__import__(name, globals, locals, fromlist, level)
        if name:
            return self._sibling(name)
        folder = ModuleType(self._prefix)
        folder.__dict__.update({each: self._sibling(each) for each in fromlist})
        return folder

    def _sibling(self, name: str) -> ModuleType:
        if name not in self._files:
            raise ModuleNotFoundError(f"There is no {name}.py beside this file")
        return self.module(self._files[name])


_program = cache(_Program)
