"""The tables and figures that stand beside a store in the output folder."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from mse.results import Results
from mse.statistics import StatisticSettings
from mse.store import safe_name
from mse.study import Study
from operating_models.production.model import BiomassModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PERFORMANCE_TABLE = "performance.csv"
CONDITIONING_TABLE = "conditioning.csv"
TUNING_TABLE = "tuning.csv"
SWEEP_TABLE = "sweep.csv"

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def run_files(study: Study) -> list[str]:
    """What a run writes beside its store."""
    figures = _figure_files(("ssb", "catch"), study.operating_models)
    return [PERFORMANCE_TABLE, *tuning_files(study), *figures]


def tuning_files(study: Study) -> list[str]:
    procedures = study.procedures.values()
    tuned = [TUNING_TABLE] if any(each.tune or each.sweep for each in procedures) else []
    swept = [SWEEP_TABLE] if any(each.sweep for each in procedures) else []
    return [CONDITIONING_TABLE, *tuned, *swept]


def conditioning_files(study: Study) -> list[str]:
    """What a conditioning of these operating models may write beside its store."""
    from mse.figures.assessment import ASSESSMENT_FIGURES
    from mse.figures.conditioning import ABC_FIGURES

    stems = {"abc": list(ABC_FIGURES), "production": list(ASSESSMENT_FIGURES), "grid": []}
    files = [CONDITIONING_TABLE]
    for name, model in study.operating_models.items():
        files += _figure_files(stems[model.kind], [name])
    return files


def write_conditioning(results: Results) -> None:
    """Write the table and figures of a conditioning."""
    from mse.figures.style import save

    folder = results.path.parent
    write_table(results.conditioning, folder / CONDITIONING_TABLE)
    for model, makers in _conditioning_figures(results).items():
        for kind, make in makers.items():
            save(make(), folder / _figure(kind, model))


def _conditioning_figures(results: Results) -> dict[str, dict[str, Callable[[], "Figure"]]]:
    trees = results.tree.children["operating_models"].children.values()
    return {tree.attrs["name"]: _figures_of(tree) for tree in trees}


def _figures_of(tree: xr.DataTree) -> dict[str, Callable[[], "Figure"]]:
    from mse.figures.assessment import assessment_figures
    from mse.figures.conditioning import conditioning_figures

    if tree.attrs["kind"] == BiomassModel.kind:
        return assessment_figures(BiomassModel(tree).assessment())
    return conditioning_figures(tree)


def write_tuning(results: Results) -> None:
    folder = results.path.parent
    write_table(results.conditioning, folder / CONDITIONING_TABLE)
    for name, table in ((TUNING_TABLE, results.tuning), (SWEEP_TABLE, results.sweeps)):
        if len(table):
            write_table(table, folder / name)


def write_run(results: Results, settings: StatisticSettings) -> None:
    """Write the tables and figures of a run."""
    from mse.figures.projections import plot_catch, plot_ssb
    from mse.figures.style import save

    write_tuning(results)
    folder, study = results.path.parent, results.study
    write_table(results.performance, folder / PERFORMANCE_TABLE)
    for model in study["operating_models"]:
        projections = {name: results.projection(model, name) for name in results.procedures}
        history = results.history(model)
        save(plot_ssb(projections, history, settings), folder / _figure("ssb", model))
        save(plot_catch(projections, history), folder / _figure("catch", model))


def write_table(table: pd.DataFrame, path: Path) -> None:
    path.write_bytes(csv_bytes(table))


def csv_bytes(table: pd.DataFrame, *, header: bool = True, missing: str = "") -> bytes:
    """CSV in which a spreadsheet takes no text for a formula."""
    texts = [name for name in table.columns if not pd.api.types.is_numeric_dtype(table[name])]
    safe = table.assign(**{name: table[name].map(_as_text) for name in texts})
    # No byte-order mark: outside a UTF-8 locale, R makes it part of the first column's name.
    return safe.to_csv(index=False, header=header, na_rep=missing, lineterminator="\n").encode()


def _as_text(text: str) -> str:
    return "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _figure_files(kinds: Iterable[str], models: Iterable[str]) -> list[str]:
    stems = [_figure(kind, model) for model in models for kind in kinds]
    return [stem + suffix for stem in stems for suffix in (".png", ".pdf")]


def _figure(kind: str, model: str) -> str:
    return f"figures/{kind}-{safe_name(model)}"
