"""The tables, figures and report that stand beside a store in the output folder."""

from pathlib import Path

import pandas as pd

from mse.report.destination import REPORT
from mse.results import Results
from mse.store import model_stem
from mse.study import Study

PERFORMANCE_TABLE = "performance.csv"
CONDITIONING_TABLE = "conditioning.csv"
TUNING_TABLE = "tuning.csv"
SWEEP_TABLE = "sweep.csv"

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def run_files(study: Study, report: bool = True) -> list[str]:
    """What a run may write beside its store."""
    tables = [PERFORMANCE_TABLE, *tuning_files(study)]
    if not report:
        return tables
    from mse.figures.registry import result_figure_files

    return [*tables, REPORT, *result_figure_files(study)]


def tuning_files(study: Study) -> list[str]:
    procedures = study.procedures.values()
    tuned = [TUNING_TABLE] if any(each.tune or each.sweep for each in procedures) else []
    swept = [SWEEP_TABLE] if any(each.sweep for each in procedures) else []
    return [CONDITIONING_TABLE, *tuned, *swept]


def conditioning_files(study: Study) -> list[str]:
    """What a conditioning of these operating models may write beside its store."""
    from mse.figures.assessment import ASSESSMENT_FIGURES
    from mse.figures.conditioning import ABC_FIGURES
    from mse.figures.style import figure_files

    stems = {"abc": list(ABC_FIGURES), "production": list(ASSESSMENT_FIGURES), "grid": []}
    files = [CONDITIONING_TABLE]
    for name, model in study.operating_models.items():
        files += figure_files(model_stem(kind, name) for kind in stems[model.kind])
    return files


def write_conditioning(results: Results) -> None:
    """Write the table and figures of a conditioning."""
    from mse.figures.conditioning import model_figures
    from mse.figures.style import save

    folder = results.path.parent
    write_table(results.conditioning, folder / CONDITIONING_TABLE)
    for tree in results.tree.children["operating_models"].children.values():
        for kind, make in model_figures(tree).items():
            save(make(), folder / "figures" / model_stem(kind, tree.attrs["name"]))


def write_tuning(results: Results) -> None:
    folder = results.path.parent
    write_table(results.conditioning, folder / CONDITIONING_TABLE)
    for name, table in ((TUNING_TABLE, results.tuning), (SWEEP_TABLE, results.sweeps)):
        if len(table):
            write_table(table, folder / name)


def write_run(results: Results, report: bool = True, every_model: bool = False) -> None:
    """Write the tables of a run and, if `report`, its figures and page."""
    folder = results.path.parent
    write_tuning(results)
    write_table(results.performance, folder / PERFORMANCE_TABLE)
    if report:
        from mse.figures.registry import save_result_figures
        from mse.report.run import write_run_report

        write_run_report(
            results, folder / REPORT, save_result_figures(results, folder, every_model)
        )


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
