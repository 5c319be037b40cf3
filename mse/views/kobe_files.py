"""Writing the store of Kobe advice, and the tables and figures that stand beside it."""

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
    from mse.views.figures.kobe_advice import kobe_figures
    from mse.views.figures.style import save
    from mse.views.report.status import write_kobe_report

    check_destination(out)
    with output_folder.drafting(out, KOBE_STORE) as draft:
        draft.store.write_tree("kobe", tree)
        record = {"versions": software_versions()}
        draft.store.finish(record)
        tables = {name: node_table(tree, name) for name in tree.children}
        for name, table in tables.items():
            write_table(table, draft.folder / _TABLES[name])
        for stem, make in kobe_figures(tree).items():
            save(make(), draft.folder / f"figures/kobe-{stem}")
        page = draft.folder / report_name(out, KOBE_STORE)
        write_kobe_report(page, tree, tables, record)


def check_destination(out: Path) -> list[Path]:
    """Refuse to replace anything that earlier advice did not write, and return what it did."""
    from mse.views.figures.kobe_advice import KOBE_FIGURES
    from mse.views.figures.style import figure_files

    names = [*_TABLES.values(), *figure_files(f"kobe-{stem}" for stem in KOBE_FIGURES)]
    names.append(report_name(out, KOBE_STORE))
    output_folder.check_destination(out, KOBE_STORE, names)
    return [out / name for name in names if (out / name).exists()]
