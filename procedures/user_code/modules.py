"""Loading a user's file and the user's own modules that it imports, afresh for each run."""

import ast
import builtins
import hashlib
import importlib.util
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from mse.core.errors import InputError
from procedures.user_code.watching import Reads, is_users, watching

_LOADING = threading.RLock()
_PREFIX = "_mse_user_"
_programs: dict[tuple, "_Program"] = {}
_calls: dict[str, Reads] = {}
_when_forgetting: list[Callable[[], None]] = []


def load_module(file: Path) -> ModuleType:
    """Run a file once for each content of it and of its siblings, until it is forgotten."""
    return _loaded(file).module(file)


def files_used(file: Path) -> tuple[Path, ...]:
    """A file, its siblings, and the user's other modules and files that it read as it loaded."""
    program = _loaded(file)
    return tuple(dict.fromkeys([*program.sources, *program.loaded_from]))


def reads_of_calls(mark: str) -> Reads:
    """What this process has seen a function read, since its code was last forgotten."""
    return _calls.get(mark) or _calls.setdefault(mark, Reads())


def modules_imported_by_calls() -> list[Path]:
    """The user's modules that functions have read only once they were called."""
    return [file for each in _calls.values() for file in each.digests if file.suffix == ".py"]


def forget_user_code() -> None:
    """Drop all that users' files did as they loaded, so that their next use runs them again."""
    with _LOADING:
        for program in _programs.values():
            program.unload()
        _programs.clear()
        _calls.clear()
        importlib.invalidate_caches()
        for forget in _when_forgetting:
            forget()


def on_forgetting(forget: Callable[[], None]) -> None:
    """Register how code in another language is forgotten."""
    _when_forgetting.append(forget)


@contextmanager
def afresh() -> Iterator[None]:
    """Around a command, or as its decorator: it meets users' files as a new process would."""
    forget_user_code()
    try:
        yield
    finally:
        forget_user_code()


def _loaded(file: Path) -> "_Program":
    try:
        sources = tuple(read_sources(file).items())
    except OSError as error:
        problem = f"{error.filename} cannot be read: {error.strerror}. Correct `file`."
        raise InputError(problem) from None
    with _LOADING:
        if sources not in _programs:
            program = _Program(sources)
            try:
                program.load(file)
            except (Exception, SystemExit) as error:
                program.unload()
                raise InputError(f"{file} could not be loaded:\n\n{own_traceback(error)}") from None
            _programs[sources] = program
        return _programs[sources]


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


def _is_users_source(spec: ModuleSpec) -> bool:
    """A Python file, or a folder of them, that is not installed."""
    places = [spec.origin] if spec.origin else list(spec.submodule_search_locations or ())
    is_source = not spec.origin or spec.origin.endswith(".py")
    return is_source and all(is_users(Path(place).absolute()) for place in places)


class _Program:
    """Files that import one another, under private names that can hide no real module.

    They are run from their text, so neither `sys.modules` nor a .pyc file can bring back old code.
    """

    def __init__(self, sources: tuple[tuple[Path, bytes], ...]) -> None:
        self.sources = dict(sources)
        self.loaded_from: list[Path] = []
        self._files = {file.stem: file for file in self.sources}
        self._plain_names = {name for name, file in self._files.items() if not _is_installed(file)}
        self._prefix = _PREFIX + hashlib.sha256(repr(sources).encode()).hexdigest()[:16]
        self._modules: dict[Path, ModuleType] = {}
        self._elsewhere: dict[str, ModuleType | None] = {}
        self._search_path: list[str] = []
        self._imported: set[str] = set()

    def load(self, file: Path) -> None:
        reads, path, modules = Reads(), list(sys.path), set(sys.modules)
        try:
            with watching(reads):
                self.module(file)
        finally:
            self.loaded_from = sorted(reads.digests)
            self._search_path = [each for each in sys.path if each not in path]
            # The user's modules that were imported some other way, as by `importlib`.
            files = {str(each) for each in self.loaded_from}
            new = {name: sys.modules.get(name) for name in set(sys.modules) - modules}
            self._imported = {k for k, v in new.items() if getattr(v, "__file__", None) in files}

    def unload(self) -> None:
        sys.path[:] = [each for each in sys.path if each not in self._search_path]
        for name in list(sys.modules):
            if name.startswith(self._prefix) or name in self._imported:
                sys.modules.pop(name, None)

    def module(self, file: Path) -> ModuleType:
        with _LOADING:
            if file not in self._modules:
                module = ModuleType(f"{self._prefix}_{file.stem}")
                self._run(module, file, self.sources[file], self._modules, file)
            return self._modules[file]

    def _run(self, module: ModuleType, file: Path, source: bytes, done: dict, key: object) -> None:
        module.__file__ = str(file)
        module.__dict__["__builtins__"] = vars(builtins) | {"__import__": self._import}
        # Listed first: dataclasses look their module up, and two files may import each other.
        done[key] = sys.modules[module.__name__] = module
        try:
            exec(compile(source, file, "exec"), module.__dict__)
        except BaseException:
            del done[key], sys.modules[module.__name__]
            raise

    def _import(
        self,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        if level and (package := (globals or {}).get("__package__")):
            name, level = importlib.util.resolve_name("." * level + name, package), 0
        if level == 0 and name not in self._plain_names:
            if own := self._import_own(name, fromlist or ()):
                return own
            with watching(None):  # what a library reads as it starts is not the user's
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

    def _import_own(self, name: str, fromlist: Sequence[str]) -> ModuleType | None:
        """What `import` gives, if it names a module or package of the user's on `sys.path`."""
        with _LOADING:
            if (module := self._own(name)) is None:
                return None
            for each in fromlist if hasattr(module, "__path__") else ():
                if not hasattr(module, each):
                    self._own(f"{name}.{each}")
            return module if fromlist else self._own(name.partition(".")[0])

    def _own(self, name: str) -> ModuleType | None:
        if name in self._elsewhere:
            return self._elsewhere[name]
        parent, _, child = name.rpartition(".")
        holder = self._own(parent) if parent else None
        if name in self._elsewhere:  # its package imported it
            return self._elsewhere[name]
        if name in sys.stdlib_module_names or (parent and not hasattr(holder, "__path__")):
            return None
        spec = _find(name, holder)
        if spec is None:
            return None
        if not _is_users_source(spec):
            self._elsewhere[name] = importlib.import_module(name) if holder else None
        else:
            module = ModuleType(f"{self._prefix}__{name}")
            module.__package__ = parent
            if spec.submodule_search_locations is not None:
                module.__package__ = name
                module.__path__ = list(spec.submodule_search_locations)
            if spec.origin:
                file = Path(spec.origin).absolute()
                self._run(module, file, file.read_bytes(), self._elsewhere, name)
            self._elsewhere[name] = module
        if holder:
            setattr(holder, child, self._elsewhere[name])
        return self._elsewhere[name]


def _find(name: str, package: ModuleType | None) -> ModuleSpec | None:
    """A library that is imported already is that module, whatever else now has its name."""
    if package:
        return PathFinder.find_spec(name.rpartition(".")[2], package.__path__)
    known = getattr(sys.modules.get(name), "__spec__", None)
    if name == "__main__" or (known and not _is_users_source(known)):
        return None
    return PathFinder.find_spec(name)
