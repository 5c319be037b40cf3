"""The figures of a run, by the stems of their file names."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from mse.compute.cpus import granted_cpus
from mse.results.stored import StoredRun
from mse.results.summaries import summaries_of
from mse.store.layout import model_stem, safe_name
from mse.study.settings import Study
from mse.views.figures import performance, status, style, trajectories, tuning
from mse.views.figures.conditioning import Makers, model_figures
from mse.views.figures.saving import save_all

# A conditioning's figures share the folder, and a production model's has a `kobe-MODEL`.
MODEL_FIGURES: dict[str, Callable[..., Figure]] = {
    "tradeoffs": performance.tradeoffs,
    "boxes": performance.boxes,
    "ssb": trajectories.ssb,
    "pressure": trajectories.pressure,
    "catch": trajectories.catch,
    "projected-kobe": status.kobe,
    "quadrants": status.quadrants,
    "estimates": status.estimates,
}
RUN_FIGURES: dict[str, Callable[..., Figure]] = {
    "rules": tuning.rules,
    "tuning": tuning.tuning,
    "sweeps": tuning.sweeps,
    "robustness": performance.robustness,
}


def result_figures(
    results: StoredRun, model: str | None = None, period: str | None = None
) -> Makers:
    """A maker for each figure that applies: `KIND-MODEL` for one model, then those of the run."""
    run = summaries_of(results)
    applies = {
        "rules": bool(run.rule_shapes),
        "tuning": not run.tuning_curves.empty,
        "sweeps": not run.sweeps.empty,
        "robustness": len(run.models) > 1,
    }
    if period is not None:
        run.choose_period(period)
    spanning = {k: partial(f, results, None, period) for k, f in RUN_FIGURES.items() if applies[k]}
    return _of_model(results, run.choose_model(model), period) | spanning


def _of_model(results: StoredRun, model: str, period: str | None) -> Makers:
    run = summaries_of(results)
    return {
        model_stem(kind, model): partial(MODEL_FIGURES[kind], results, model, period)
        for kind in MODEL_FIGURES
        if kind != "estimates"
        or any(run.estimator_error(model, name) is not None for name in run.procedures)
    }


def stored_figures(results: StoredRun, model: str | None, period: str | None) -> Makers:
    """Those of a run, if the store has projections, and those of the model's conditioning."""
    name, projected = summaries_of(results).choose_model(model), "projections" in results.tree
    makers = model_figures(results.tree.children["operating_models"].children[safe_name(name)])
    fits = {model_stem(kind, name): make for kind, make in makers.items()}
    return (result_figures(results, name, period) if projected else {}) | fits


def save_result_figures(
    results: StoredRun,
    folder: str | os.PathLike[str],
    every_model: bool = False,
    meanwhile: Callable[[], object] = lambda: None,
) -> dict[str, Path]:
    """Write `figures/STEM` as PNG and PDF in an output folder, and return each PNG by its stem.

    Operating models after the first are drawn only with `every_model`, since each takes seconds.
    """
    makers = result_figures(results)
    for model in summaries_of(results).models[1:] if every_model else ():
        makers |= _of_model(results, model, None)
    placed = {Path(folder, "figures", stem): make for stem, make in makers.items()}
    save_all(placed, granted_cpus(), meanwhile)
    return {stem: Path(folder, "figures", f"{stem}.png") for stem in makers}


def result_figure_files(study: Study) -> list[str]:
    """All that `save_result_figures` may write, relative to the output folder."""
    stems = [model_stem(kind, model) for model in study.operating_models for kind in MODEL_FIGURES]
    return style.figure_files([*stems, *RUN_FIGURES])
