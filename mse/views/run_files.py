"""The tables, figures and report that stand beside a store in the output folder."""

from importlib.metadata import version
from pathlib import Path

from mse.compute.cpus import granted_cpus
from mse.results.stored import StoredRun
from mse.results.summaries import summaries_of
from mse.store.layout import model_stem
from mse.study.settings import Study, reference_set
from mse.views.csv_files import write_table
from mse.views.report.destination import REPORT
from procedures.user_code.watching import file_digest

PERFORMANCE_TABLE = "performance.csv"
POOLED_TABLE = "pooled_performance.csv"
CONDITIONING_TABLE = "conditioning.csv"
TUNING_TABLE = "tuning.csv"
SWEEP_TABLE = "sweep.csv"
REFERENCE_POINTS_TABLE = "reference_points.csv"


def run_files(study: Study, report: bool = True) -> list[str]:
    """What a run may write beside its store."""
    tables = [PERFORMANCE_TABLE, REFERENCE_POINTS_TABLE, *tuning_files(study)]
    tables += [POOLED_TABLE] * (len(reference_set(study)) > 1)
    if not report:
        return tables
    from mse.views.figures.registry import result_figure_files

    return [*tables, REPORT, *result_figure_files(study)]


def looks(study: Study) -> list[str]:
    """What pages and figures depend on, apart from the results and the package's Python code."""
    assets = sorted(Path(__file__).parent.rglob("*.*"))
    found = [file_digest(each) or "" for each in assets if each.suffix not in (".py", ".pyc")]
    if not "".join([*study.operating_models, *study.procedures, *study.periods]).isascii():
        from matplotlib.font_manager import findSystemFonts

        found += sorted(findSystemFonts())
    return found + [version(name) for name in ("matplotlib", "plotly", "jinja2", "pillow")]


def tuning_files(study: Study) -> list[str]:
    procedures = study.procedures.values()
    tuned = [TUNING_TABLE] if any(each.tune or each.sweep for each in procedures) else []
    swept = [SWEEP_TABLE] if any(each.sweep for each in procedures) else []
    return [CONDITIONING_TABLE, *tuned, *swept]


def conditioning_files(study: Study) -> list[str]:
    """What a conditioning of these operating models may write beside its store."""
    from mse.views.figures.conditioning import figure_names
    from mse.views.figures.style import figure_files

    files = [CONDITIONING_TABLE]
    for name, model in study.operating_models.items():
        files += figure_files(model_stem(kind, name) for kind in figure_names(model.kind))
    return files


def write_conditioning(results: StoredRun) -> None:
    """Write the table and figures of a conditioning."""
    from mse.views.figures.conditioning import model_figures
    from mse.views.figures.saving import save_all

    folder = results.path.parent
    write_table(results.conditioning, folder / CONDITIONING_TABLE)
    makers = {
        folder / "figures" / model_stem(kind, tree.attrs["name"]): make
        for tree in results.tree.children["operating_models"].children.values()
        for kind, make in model_figures(tree).items()
    }
    save_all(makers, granted_cpus())


def write_tuning(results: StoredRun) -> None:
    folder = results.path.parent
    write_table(results.conditioning, folder / CONDITIONING_TABLE)
    for name, table in ((TUNING_TABLE, results.tuning), (SWEEP_TABLE, results.sweeps)):
        if len(table):
            write_table(table, folder / name)


def write_run(results: StoredRun, report: bool = True, every_model: bool = False) -> None:
    """Write the tables of a run and, if `report`, its figures and page."""
    folder = results.path.parent
    write_tuning(results)
    write_table(results.performance, folder / PERFORMANCE_TABLE)
    if len(both := results.by_reference_points):
        write_table(both, folder / REFERENCE_POINTS_TABLE)
    if (summaries := summaries_of(results)).pooled_name:
        write_table(summaries.pool().performance, folder / POOLED_TABLE)
    if report:
        from mse.views.figures.registry import save_result_figures
        from mse.views.report.run import prepared_page, write_run_report

        ready = []
        figures = save_result_figures(
            results, folder, every_model, lambda: ready.append(prepared_page(results))
        )
        write_run_report(results, folder / REPORT, figures, *ready)
