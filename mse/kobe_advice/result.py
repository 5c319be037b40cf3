"""Kobe advice, its store, and the tables and figures that stand beside that."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from mse import output_folder
from mse.outputs import write_table
from mse.report.destination import report_name
from mse.store import KOBE_STORE, node_table, open_tree, read_attributes, software_versions
from procedures.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLES = {
    "status": "kobe.csv",
    "models": "kobe-models.csv",
    "matrix": "kobe-matrix.csv",
    "forecasts": "kobe-forecasts.csv",
}


def table_node(table: pd.DataFrame) -> xr.Dataset:
    columns = {name: ("row", table[name].to_numpy()) for name in table.columns}
    return xr.Dataset(columns, attrs={"columns": list(table.columns)})


@dataclass(frozen=True, eq=False)
class KobeAdvice:
    """Stock status from one model or a grid, and a Kobe II matrix if there were forecasts."""

    tree: xr.DataTree = field(repr=False)

    def __repr__(self) -> str:
        from mse import notebook

        return notebook.of_kobe(self).text()

    def _repr_html_(self) -> str:
        from mse import notebook

        return notebook.of_kobe(self).html()

    @property
    def warnings(self) -> list[str]:
        """What should be known before any of these results is quoted."""
        return list(self.tree.attrs["warnings"])

    @property
    def notes(self) -> list[str]:
        """How the inputs were read, and the assumptions behind the results."""
        return list(self.tree.attrs["notes"])

    @property
    def year(self) -> int:
        """The year of the status, and the last of the table."""
        return int(self.tree.attrs["year"])

    @property
    def status(self) -> pd.DataFrame:
        """Ratios and quadrant probabilities by year, for each model and for the grid."""
        return node_table(self.tree, "status")

    @property
    def models(self) -> pd.DataFrame:
        """Each model's weight, final year and factors."""
        return node_table(self.tree, "models")

    @property
    def matrix(self) -> pd.DataFrame | None:
        """Ratios and probabilities by catch level, forecast year and method."""
        return node_table(self.tree, "matrix") if "matrix" in self.tree.children else None

    def figures(self) -> dict[str, Callable[[], "Figure"]]:
        """A function that draws each figure, by name."""
        from mse.figures.kobe_advice import kobe_figures

        return kobe_figures(self.tree)

    def save(self, out: str | os.PathLike[str]) -> None:
        """Write `kobe.zarr`, CSV tables, figures and a report, in place of any earlier advice."""
        from mse.figures.kobe_advice import kobe_figures
        from mse.figures.style import save
        from mse.report.status import write_kobe_report

        check_destination(Path(out))
        with output_folder.drafting(Path(out), KOBE_STORE) as draft:
            draft.store.write_tree("kobe", self.tree)
            record = {"versions": software_versions()}
            draft.store.finish(record)
            tables = {name: node_table(self.tree, name) for name in self.tree.children}
            for name, table in tables.items():
                write_table(table, draft.folder / _TABLES[name])
            for stem, make in kobe_figures(self.tree).items():
                save(make(), draft.folder / f"figures/kobe-{stem}")
            page = draft.folder / report_name(Path(out), KOBE_STORE)
            write_kobe_report(page, self.tree, tables, record)


def check_destination(out: Path) -> list[Path]:
    """Refuse to replace anything that earlier advice did not write, and return what it did."""
    from mse.figures.kobe_advice import KOBE_FIGURES
    from mse.figures.style import figure_files

    names = [*_TABLES.values(), *figure_files(f"kobe-{stem}" for stem in KOBE_FIGURES)]
    names.append(report_name(out, KOBE_STORE))
    output_folder.check_destination(out, KOBE_STORE, names)
    return [out / name for name in names if (out / name).exists()]


def open_kobe(path: str | os.PathLike[str]) -> KobeAdvice:
    """Open saved Kobe advice, or that in an output folder. Nothing in it is executed."""
    path = Path(path)
    store = path / KOBE_STORE if (path / KOBE_STORE).exists() else path
    if not store.exists():
        raise InputError(f"{path}: there is no such folder. Name the --out folder of mse kobe.")
    _files(store)
    with open_tree(store) as whole:
        return KobeAdvice(whole.children["kobe"].copy().load())


def _files(store: Path) -> list[str]:
    attributes = read_attributes(store)
    if "files" not in attributes or not (store / "kobe").is_dir():
        raise InputError(f"{store}: this store holds no Kobe advice. Name another folder.")
    return attributes["files"]
