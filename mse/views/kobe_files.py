"""Writing the store of Kobe advice, and the tables and figures that stand beside it."""

from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from mse.store import output_folder
from mse.store.layout import KOBE_STORE, node_table, software_versions
from mse.views.csv_files import write_table
from mse.views.report.destination import report_name

_TABLES = {
    "status": "kobe.csv",
    "models": "kobe-models.csv",
    "matrix": "kobe-matrix.csv",
    "forecasts": "kobe-forecasts.csv",
}


def write_kobe(out: Path, tree: xr.DataTree) -> None:
    """Write `kobe.zarr`, CSV tables, figures and a report, in place of any earlier advice."""
    check_destination(out)
    with output_folder.drafting(out, KOBE_STORE) as draft:
        draft.store.write_tree("kobe", tree)
        record = {"versions": software_versions()}
        draft.store.finish(record)
        _write_files(draft.folder / report_name(out, KOBE_STORE), tree, record)


def rewrite_kobe_files(page: Path, store: xr.DataTree) -> None:
    """Write the report of stored advice, with its tables and figures beside it."""
    _write_files(page, store.children["kobe"].copy().load(), store.attrs)


def _write_files(page: Path, tree: xr.DataTree, record: Mapping) -> None:
    from mse.views.figures.kobe_advice import kobe_figures
    from mse.views.figures.style import save
    from mse.views.report.status import write_kobe_report

    tables = {name: node_table(tree, name) for name in _TABLES if name in tree.children}
    for name, table in tables.items():
        write_table(table, page.parent / _TABLES[name])
    for stem, make in kobe_figures(tree).items():
        save(make(), page.parent / f"figures/kobe-{stem}")
    write_kobe_report(page, tree, tables, record)


def check_destination(out: Path) -> list[Path]:
    """Refuse to replace anything that earlier advice did not write, and return what it did."""
    from mse.views.figures.kobe_advice import KOBE_FIGURES
    from mse.views.figures.style import figure_files

    names = [*_TABLES.values(), *figure_files(f"kobe-{stem}" for stem in KOBE_FIGURES)]
    names.append(report_name(out, KOBE_STORE))
    output_folder.check_destination(out, KOBE_STORE, names)
    return [out / name for name in names if (out / name).exists()]
