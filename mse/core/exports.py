"""A package's public names, each listed once and imported on first use.

`mse --help` would otherwise wait for numba and xarray.
"""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).resolve().parents[2]
_SISTER_PACKAGES = ("procedures", "operating_models")
_passed_over: dict[str, str] = {}


def lazy_exports(package: str) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """`__all__`, `__getattr__` and `__dir__`, from the imports under `if TYPE_CHECKING`."""
    source = (_ROOT / package / "__init__.py").read_text(encoding="utf-8")
    block = next(node for node in ast.parse(source).body if isinstance(node, ast.If))
    imports = (node for node in block.body if isinstance(node, ast.ImportFrom))
    homes = {alias.name: str(node.module) for node in imports for alias in node.names}

    def find(name: str) -> Any:
        if name not in homes:
            hint = f". {_rename(_passed_over[package])}" if package in _passed_over else ""
            raise AttributeError(f"module {package!r} has no attribute {name!r}{hint}")
        claim_packages()
        if homes[name] == package:
            return import_module(f"{package}.{name}")
        return getattr(import_module(homes[name]), name)

    return sorted(homes), find, lambda: sorted(homes)


def claim_packages() -> None:
    """Import our packages, even where a user's `procedures.py` comes first on Python's path."""
    for name in _SISTER_PACKAGES:
        ours, found = PathFinder.find_spec(name, [str(_ROOT)]), find_spec(name)
        if not (ours and ours.loader and found and found.origin):
            continue
        if Path(found.origin).resolve().parent == _ROOT / name:
            continue
        if name in sys.modules:
            raise ImportError(_rename(found.origin))
        _passed_over[name] = found.origin
        sys.modules[name] = module_from_spec(ours)
        ours.loader.exec_module(sys.modules[name])


def _rename(file: str) -> str:
    return (
        f"{file} has the name of one of mse's own packages, so Python cannot import both. "
        "Rename your file, to my_rules.py for example, and restart Python."
    )
