"""Writing the store of a fit, and the tables and figures that stand beside it."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import xarray as xr

from mse.advice.fit.status import PARAMETERS
from mse.core.errors import InputError
from mse.core.messages import suggest
from mse.store import output_folder
from mse.store.layout import FIT_STORE, node_table, software_versions
from mse.views.csv_files import write_table
from mse.views.report.destination import report_name

_TABLES = {"summary": "fit.csv"} | {
    name: f"fit-{name.replace('_', '-')}.csv"
    for name in ("kobe", "draws", "sensitivity", "risk", "retrospective", "hindcast", "runs_test")
}


def check_destination(out: Path) -> None:
    """Refuse to replace anything that an earlier fit did not write."""
    from mse.views.figures.assessment import ASSESSMENT_FIGURES
    from mse.views.figures.style import figure_files

    names = [*_TABLES.values(), *figure_files(f"fit-{stem}" for stem in ASSESSMENT_FIGURES)]
    output_folder.check_destination(out, FIT_STORE, [*names, report_name(out, FIT_STORE)])


def write_fit(out: Path, tree: xr.DataTree, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write a fit in place of any earlier one, so that no file of that one is left to mislead."""
    for name in tables.keys() - _TABLES.keys():
        raise InputError(f"A fit has no table {name!r}. {suggest(name, _TABLES)}")
    check_destination(out)
    warnings = [text for table in tables.values() for text in table.attrs.get("warnings", ())]
    warnings = list(dict.fromkeys([*tree.attrs["warnings"], *warnings]))
    with output_folder.drafting(out, FIT_STORE) as draft:
        draft.store.write_tree("fit", tree)
        for name, table in tables.items():
            draft.store.write_table(f"tables/{name}", table)
        record = {"warnings": warnings, "versions": software_versions()}
        draft.store.finish(record)
        _write_files(draft.folder / report_name(out, FIT_STORE), tree, tables, record)


def rewrite_fit_files(page: Path, store: xr.DataTree) -> None:
    """Write the report of a stored fit, with its tables and figures beside it."""
    stored = store.children.get("tables", xr.DataTree())
    tables = {name: node_table(stored, name) for name in _TABLES if name in stored.children}
    for table in tables.values():
        if (
            "year" in table and table["year"].hasnans
        ):  # whole numbers with gaps are stored as floats
            table["year"] = table["year"].astype("Int64")
    _write_files(page, store.children["fit"].copy().load(), tables, store.attrs)


def _write_files(
    page: Path, tree: xr.DataTree, tables: Mapping[str, pd.DataFrame], record: Mapping
) -> None:
    from mse.views.figures.assessment import assessment_figures
    from mse.views.figures.style import save
    from mse.views.report.status import write_fit_report

    draws = pd.DataFrame({name: tree[name].values for name in PARAMETERS})
    for name, table in {"draws": draws, **tables}.items():
        write_table(table, page.parent / _TABLES[name])
    for stem, make in assessment_figures(tree).items():
        save(make(), page.parent / f"figures/fit-{stem}")
    write_fit_report(page, tree, tables, record)
