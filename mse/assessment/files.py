"""The store of a fit, and the tables and figures that stand beside it."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import xarray as xr

from mse.assessment.status import PARAMETERS
from mse.messages import suggest
from mse.outputs import write_table
from mse.store import building, read_attributes
from procedures.errors import InputError

FIT_STORE = "fit.zarr"

_TABLES = {"summary": "fit.csv"} | {
    name: f"fit-{name.replace('_', '-')}.csv"
    for name in ("kobe", "draws", "sensitivity", "risk", "retrospective", "hindcast", "runs_test")
}
_PACKAGES = ("fisheries-mse", "numba", "numpy", "scipy", "xarray", "zarr")


def check_destination(out: Path) -> list[Path]:
    """Refuse to replace anything that an earlier fit did not write, and return what it did."""
    from mse.figures.assessment import ASSESSMENT_FIGURES

    for folder in (out / "figures", out, *out.parents):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, not a folder. Name another folder with --out.")
    store = out / FIT_STORE
    written = _attributes(store)["files"] if store.exists() else []
    names = [*_TABLES.values(), *(f for stem in ASSESSMENT_FIGURES for f in _figure_files(stem))]
    for name in names:
        if (out / name).exists() and name not in written:
            raise InputError(
                f"{out / name} exists, but no {FIT_STORE} shows that mse wrote it. "
                "Move it, or name another folder with --out."
            )
    return [out / name for name in names if name in written]


def write_fit(out: Path, tree: xr.DataTree, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write a fit in place of any earlier one, so that no file of that one is left to mislead."""
    from mse.figures.assessment import assessment_figures
    from mse.figures.style import save

    for name in tables.keys() - _TABLES.keys():
        raise InputError(f"A fit has no table {name!r}. {suggest(name, _TABLES)}")
    stale, makers = check_destination(out), assessment_figures(tree)
    beside = {"draws": pd.DataFrame({name: tree[name].values for name in PARAMETERS}), **tables}
    warnings = [text for table in tables.values() for text in table.attrs.get("warnings", ())]
    with building(out / FIT_STORE) as store:
        store.write_tree("fit", tree)
        for name, table in tables.items():
            store.write_table(f"tables/{name}", table)
        store.finish(
            {
                "files": [
                    *map(_TABLES.get, beside),
                    *(f for s in makers for f in _figure_files(s)),
                ],
                "warnings": list(dict.fromkeys([*tree.attrs["warnings"], *warnings])),
                "versions": {"python": platform.python_version()}
                | {package: version(package) for package in _PACKAGES},
            }
        )
    for file in stale:
        file.unlink(missing_ok=True)
    for name, table in beside.items():
        write_table(table, out / _TABLES[name])
    for stem, make in makers.items():
        save(make(), out / f"figures/fit-{stem}")


def read_fit(path: Path) -> xr.DataTree:
    store = path / FIT_STORE if (path / FIT_STORE).exists() else path
    if not store.exists():
        raise InputError(f"{path}: there is no such folder. Name the --out folder of a fit.")
    _attributes(store)
    with xr.open_datatree(store.absolute(), engine="zarr") as whole:
        return whole.children["fit"].copy().load()


def _attributes(store: Path) -> dict:
    attributes = read_attributes(store)
    if "files" not in attributes or not (store / "fit").is_dir():
        raise InputError(f"{store}: this store holds no finished fit. Name another folder.")
    return attributes


def _figure_files(stem: str) -> list[str]:
    return [f"figures/fit-{stem}.{suffix}" for suffix in ("png", "pdf")]
