"""The tables and figures that stand beside a store in the output folder."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from mse.results import STORES, Results
from mse.statistics import StatisticSettings
from mse.store import read_attributes, safe_name
from mse.study import ModelSettings, Study
from operating_models.production.model import BiomassModel
from procedures.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PERFORMANCE_TABLE = "performance.csv"
CONDITIONING_TABLE = "conditioning.csv"
TUNING_TABLE = "tuning.csv"
SWEEP_TABLE = "sweep.csv"

_OWN_FILE = re.compile(r"(figures/)?\w[\w.-]*")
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


def conditioning_files(models: Mapping[str, ModelSettings]) -> list[str]:
    """What a conditioning of these operating models may write beside its store."""
    from mse.figures.assessment import ASSESSMENT_FIGURES
    from mse.figures.conditioning import ABC_FIGURES

    stems = {"abc": list(ABC_FIGURES), "production": list(ASSESSMENT_FIGURES), "grid": []}
    files = [CONDITIONING_TABLE]
    for name, model in models.items():
        files += _figure_files(stems[model.kind], [name])
    return files


def _files_beside(store: Path) -> set[str]:
    """What a store says was written beside it. A name that leaves its folder is not believed."""
    names = read_attributes(store).get("files", []) if store.exists() else []
    return {name for name in names if _OWN_FILE.fullmatch(name)}


def check_destination(store: Path, files: Iterable[str]) -> list[Path]:
    """Refuse, before any work, to replace anything that an earlier run did not write.

    Returns the files that go with the store that will be replaced, and with no other.
    """
    previous = _files_beside(store)
    others = [store.with_name(name) for name in STORES if name != store.name]
    shared = {name for other in others for name in _files_beside(other)}
    for name in files:
        if (store.parent / name).exists() and name not in previous | shared:
            raise InputError(
                f"{store.parent / name} exists, but no {store.name} shows that mse wrote it. "
                "Move it, or name another folder with --out."
            )
    return [store.parent / name for name in sorted(previous - shared)]


def write_conditioning(results: Results, stale: Iterable[Path]) -> None:
    """Write the table and figures of a conditioning, in place of those that it replaced."""
    from mse.figures.style import save

    for file in stale:
        file.unlink(missing_ok=True)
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


def write_tuning(results: Results, stale: Iterable[Path]) -> None:
    for file in stale:
        file.unlink(missing_ok=True)
    folder = results.path.parent
    write_table(results.conditioning, folder / CONDITIONING_TABLE)
    for name, table in ((TUNING_TABLE, results.tuning), (SWEEP_TABLE, results.sweeps)):
        if len(table):
            write_table(table, folder / name)


def write_run(results: Results, settings: StatisticSettings, stale: Iterable[Path]) -> None:
    """Write the tables and figures of a run, in place of those of the run that it replaced."""
    from mse.figures.projections import plot_catch, plot_ssb
    from mse.figures.style import save

    write_tuning(results, stale)
    folder, study = results.path.parent, results.study
    write_table(results.performance, folder / PERFORMANCE_TABLE)
    for model in study["operating_models"]:
        projections = {name: results.projection(model, name) for name in results.procedures}
        history = results.history(model)
        save(plot_ssb(projections, history, settings), folder / _figure("ssb", model))
        save(plot_catch(projections, history), folder / _figure("catch", model))


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write CSV in which a spreadsheet takes no text for a formula."""
    texts = [name for name in table.columns if not pd.api.types.is_numeric_dtype(table[name])]
    safe = table.assign(**{name: table[name].map(_as_text) for name in texts})
    content = safe.to_csv(index=False, lineterminator="\n")
    # Excel needs the byte-order mark to read accents; without any, it would only trouble R.
    path.write_bytes(content.encode("ascii" if content.isascii() else "utf-8-sig"))


def _as_text(text: str) -> str:
    return "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _figure_files(kinds: Iterable[str], models: Iterable[str]) -> list[str]:
    stems = [_figure(kind, model) for model in models for kind in kinds]
    return [stem + suffix for stem in stems for suffix in (".png", ".pdf")]


def _figure(kind: str, model: str) -> str:
    return f"figures/{kind}-{safe_name(model)}"
