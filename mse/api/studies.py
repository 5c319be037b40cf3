"""A study's stages, in order: check, condition, tune, project, summarise, write."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from mse.api.results import Results, open_results
from mse.compute.cpus import using_at_most
from mse.compute.lifetime import started
from mse.compute.workers import Workers
from mse.core.booleans import refuses_booleans
from mse.core.errors import InputError, TuningError
from mse.readers.model_data import describe_data
from mse.stages.condition import condition_models
from mse.stages.cost import estimate_cost
from mse.stages.inputs import Inputs, Location, at, labelled, read_inputs, required_management
from mse.stages.outline import outline
from mse.stages.project import Projector
from mse.stages.provenance import command_key, provenance
from mse.stages.rehearsal import rehearse_statistics
from mse.stages.summarise import summarise
from mse.stages.tune import tune_study
from mse.stages.tuning.outcome import Tuned
from mse.store.cache.kept_work import KeptWork
from mse.store.cache.readings import reading_afresh
from mse.store.layout import CONDITIONING_STORE, RESULTS_STORE, TUNING_STORE
from mse.store.output_folder import drafting, is_standing
from mse.study.file import as_study
from mse.study.settings import Study
from mse.views import run_files as files
from procedures.user_code.modules import afresh

if TYPE_CHECKING:
    from distributed import Client


@refuses_booleans
@afresh()
def check(
    study: Study | Location,
    *,
    data: Location | None = None,
    models: Sequence[str] = (),
    procedures: Sequence[str] = (),
    workers: int = 1,
) -> pd.DataFrame:
    """Check a study and every file that it names, and return which data set which TAC.

    The table has `decision_year`, `catch_through`, `INDEX_through` for each index, `tac_from` and
    `tac_to`. Its `attrs["notes"]` lists what was read and what will be assumed, and `attrs["cost"]`
    roughly estimates a run's seconds, bytes and files. Bad input raises `InputError`.

    Arguments:
        study, data, models, procedures: As for `run`.
        workers: The number of cores that the estimate assumes.

    >>> schedule = mse.check("my-study")
    >>> int(schedule["tac_from"][0])
    2024
    """
    if not isinstance(workers, int) or workers < 1:
        raise InputError(f"workers is {workers!r}. Give a number, 1 or more.")
    inputs = _read(study, data, models, procedures, workers)
    management = inputs.study.management
    settings = inputs.study.operating_models
    observed = (model.seen_indices(inputs.data[name]) for name, model in settings.items())
    names = list(dict.fromkeys(name for each in observed for name in each))
    schedule = management.schedule(names) if management else pd.DataFrame()
    read = {name: [describe_data(model, inputs.data[name])] for name, model in settings.items()}
    schedule.attrs["notes"] = labelled(read) + inputs.notes
    schedule.attrs["cost"] = estimate_cost(inputs.study, inputs.data, workers)
    return schedule


@refuses_booleans
@afresh()
def condition(
    study: Study | Location,
    out: Location = "out",
    *,
    data: Location | None = None,
    models: Sequence[str] = (),
    workers: "int | Client | None" = None,
    progress: bool = True,
    fresh: bool = False,
) -> Results:
    """Fit a study's operating models to their data, and return `Results` with no projections.

    It writes `conditioning.zarr`, `conditioning.csv` and figures into `out`.

    Arguments:
        study, out, data, models, workers, progress, fresh: As for `run`.

    >>> status = mse.condition("my-study", "out", progress=False).conditioning
    """
    study = as_study(study)
    unmanaged = study.model_copy(update={"procedures": {}, "management": None, "periods": {}})
    inputs = _read(unmanaged, data, models, (), workers, fresh)
    key = command_key(inputs, Path(out), CONDITIONING_STORE, files.looks(inputs.study))
    if not fresh and (standing := _standing(Path(out), CONDITIONING_STORE, key, workers, progress)):
        return standing
    with drafting(
        Path(out), CONDITIONING_STORE, files.conditioning_files(inputs.study), fresh
    ) as draft:
        with started(inputs.study, workers, draft.cache, progress) as runner:
            conditioned = condition_models(inputs, draft.store, KeptWork(runner, draft.cache))
        draft.store.finish(provenance(inputs, conditioned, Tuned(), Path(out)))
        with _within_workers(study, workers):
            files.write_conditioning(open_results(draft.store.path))
        draft.key = key
    return open_results(Path(out) / CONDITIONING_STORE)


@refuses_booleans
@afresh()
def tune(
    study: Study | Location,
    out: Location = "out",
    *,
    data: Location | None = None,
    models: Sequence[str] = (),
    procedures: Sequence[str] = (),
    workers: "int | Client | None" = None,
    progress: bool = True,
    fresh: bool = False,
) -> Results:
    """Condition, tune the procedures that ask for it, and return `Results` with no projections.

    It writes `tuning.zarr` and its tables into `out`, where `run` reuses the work.

    Arguments:
        study, out, data, models, procedures, workers, progress, fresh: As for `run`.

    >>> tuned = mse.tune("my-study", "out", procedures=["constant-catch"], progress=False).tuning
    """
    inputs = _read(study, data, models, procedures, workers, fresh)
    study = inputs.study
    required_management(study)
    if not any(each.tune or each.sweep for each in study.procedures.values()):
        with at(study, "procedures"):
            raise InputError("none asks to be tuned. Add tune or sweep to one.")
    key = command_key(inputs, Path(out), TUNING_STORE)
    if not fresh and (standing := _standing(Path(out), TUNING_STORE, key, workers, progress)):
        return standing
    with drafting(Path(out), TUNING_STORE, files.tuning_files(study), fresh) as draft:
        with (
            started(study, workers, draft.cache, progress) as runner,
            runner.tracker.study(outline(inputs, runner.count, project=False, report=False)),
        ):
            kept = KeptWork(runner, draft.cache)
            conditioned = condition_models(inputs, draft.store, kept)
            tuned = tune_study(inputs, conditioned, draft.store, kept)
        draft.store.finish(provenance(inputs, conditioned, tuned, Path(out)))
        files.write_tuning(open_results(draft.store.path))
        draft.key = "" if tuned.errors else key
    return _unless_missed(open_results(Path(out) / TUNING_STORE), tuned)


@refuses_booleans
@afresh()
def run(
    study: Study | Location,
    out: Location = "out",
    *,
    data: Location | None = None,
    models: Sequence[str] = (),
    procedures: Sequence[str] = (),
    workers: "int | Client | None" = None,
    batch_size: int | None = None,
    progress: bool = True,
    report: bool = True,
    fresh: bool = False,
) -> Results:
    """Condition, tune and project a study, and return its `Results`.

    It writes `results.zarr`, tables, figures and a report into `out`. A procedure that cannot be
    tuned is left out. `TuningError` then says so, once the results of the others have been written.

    Arguments:
        study: A `Study`, a study file, or a folder with a `study.toml`.
        out: The folder for the results. Work that is kept there is reused.
        data: The folder of the tables: by default the study file's, or else the current one.
        models, procedures: Names that choose a part of the study. The default is all of it.
        workers: Their number, by default one for each CPU, or a dask `Client`.
        batch_size: The replicates in one task. Neither it nor `workers` changes any result.
        progress: Whether progress is shown.
        report: If false, the report and figures are left for `write_report` to add.
        fresh: Forgets all the work that is kept in `out`, and computes it again.

    >>> results = mse.run("my-study", "out", progress=False)
    >>> green = results.performance.query("statistic == 'p_green'")
    """
    inputs = _read(study, data, models, procedures, workers, fresh)
    study, management = inputs.study, required_management(inputs.study)
    if batch_size is not None and batch_size < 1:
        raise InputError(f"batch_size is {batch_size}. Give 1 or more.")
    key = command_key(inputs, Path(out), RESULTS_STORE, report and files.looks(study))
    if not fresh and (standing := _standing(Path(out), RESULTS_STORE, key, workers, progress)):
        return standing
    with (
        drafting(Path(out), RESULTS_STORE, files.run_files(study, report), fresh) as draft,
        ExitStack() as shown,  # progress outlasts the workers
    ):
        with started(study, workers, draft.cache, progress) as runner:
            parts = outline(inputs, runner.count, project=True, report=report)
            shown.enter_context(runner.tracker.study(parts))
            store, kept = draft.store, KeptWork(runner, draft.cache)
            conditioned = condition_models(inputs, store, kept)
            rehearse_statistics(study, management, conditioned, runner)
            tuned = tune_study(inputs, conditioned, store, kept, batch_size)
            if not tuned.procedures:
                raise TuningError("\n".join(tuned.errors))
            terms = (management, study.seed, study.replicates, runner, draft.cache, batch_size)
            projector = Projector(*terms)
            for name, own in inputs.model_keys.items():
                runner.begin("projection", name)
                projector.project_to_store(store, name, conditioned[name], own, tuned.procedures)
        runner.begin("writing", saying="Writing the results")
        study = study.model_copy(update={"procedures": tuned.procedures})
        with _within_workers(study, workers):
            tuned.warnings += summarise(study, management, conditioned, store)
        runner.sources.check()
        tuned.warnings += runner.sources.warnings()
        inputs.hashes.update(runner.sources.modules_read() | inputs.hashes)
        store.finish(provenance(inputs, conditioned, tuned, Path(out)))
        with _within_workers(study, workers):
            files.write_run(open_results(store.path), report)
        draft.key = "" if tuned.errors else key
    return _unless_missed(open_results(Path(out) / RESULTS_STORE), tuned)


def _read(
    study: Study | Location,
    data: Location | None,
    models: Sequence[str],
    procedures: Sequence[str],
    workers: "int | Client | None",
    fresh: bool = False,
) -> Inputs:
    study = as_study(study)
    with _within_workers(study, workers), reading_afresh(fresh):
        return read_inputs(study, data, models, procedures)


def _within_workers(study: Study, workers: "int | Client | None") -> AbstractContextManager:
    return using_at_most(study.cluster.workers if workers is None else workers)


def _standing(
    out: Path, store_name: str, key: str, workers: "int | Client | None", progress: bool
) -> Results | None:
    """The results in `out`, if the command would only write them again."""
    if not (key and is_standing(out, store_name, key)):
        return None
    Workers(workers, progress).say(f"Reusing all of {store_name}, since nothing has changed")
    return open_results(out / store_name)


def _unless_missed(results: Results, tuned: Tuned) -> Results:
    if tuned.errors:
        error = TuningError("\n".join(tuned.errors))
        error.results = results
        raise error
    return results
