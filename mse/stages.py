"""A study's stages, in order: check, condition, tune, project, summarise, write."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mse import outputs
from mse.batches import Projector
from mse.cluster.lifetime import started
from mse.inputs import Location, at, read_inputs
from mse.output_folder import drafting
from mse.rehearsal import rehearse_statistics
from mse.results import Results, open_results
from mse.reuse.stages import Stages
from mse.steps import (
    condition_models,
    provenance,
    required_management,
    summarise,
    tune_study,
)
from mse.store import CONDITIONING_STORE, RESULTS_STORE, TUNING_STORE
from mse.study import Study
from mse.study_file import load_study
from mse.tuning.outcome import Tuned
from procedures.errors import InputError, TuningError

if TYPE_CHECKING:
    from distributed import Client


def condition(
    study: Study | Location,
    out: Location = "out",
    *,
    data: Location | None = None,
    models: Sequence[str] = (),
    workers: "int | Client | None" = None,
    progress: bool = True,
) -> Results:
    """Condition a study's models, into `conditioning.zarr`, its table and figures. See `run`."""
    study = study if isinstance(study, Study) else load_study(study)
    unmanaged = study.model_copy(update={"procedures": {}, "management": None, "periods": {}})
    inputs = read_inputs(unmanaged, data, models, ())
    files = outputs.conditioning_files(inputs.study)
    with drafting(Path(out), CONDITIONING_STORE, files) as draft:
        with started(inputs.study, workers, draft.cache, progress) as runner:
            conditioned = condition_models(inputs, draft.store, Stages(runner, draft.cache))
        draft.store.finish(provenance(inputs, conditioned, Tuned()))
        outputs.write_conditioning(open_results(draft.store.path))
    return open_results(Path(out) / CONDITIONING_STORE)


def tune(
    study: Study | Location,
    out: Location = "out",
    *,
    data: Location | None = None,
    models: Sequence[str] = (),
    procedures: Sequence[str] = (),
    workers: "int | Client | None" = None,
    progress: bool = True,
) -> Results:
    """Condition and tune, into `tuning.zarr` and its tables. See `run`."""
    inputs = read_inputs(study, data, models, procedures)
    study = inputs.study
    required_management(study)
    if not any(each.tune or each.sweep for each in study.procedures.values()):
        with at(study, "procedures"):
            raise InputError("none asks to be tuned. Add tune or sweep to one.")
    with drafting(Path(out), TUNING_STORE, outputs.tuning_files(study)) as draft:
        with started(study, workers, draft.cache, progress) as runner:
            stages = Stages(runner, draft.cache)
            conditioned = condition_models(inputs, draft.store, stages)
            tuned = tune_study(inputs, conditioned, draft.store, stages)
        draft.store.finish(provenance(inputs, conditioned, tuned))
        outputs.write_tuning(open_results(draft.store.path))
    return _unless_missed(open_results(Path(out) / TUNING_STORE), tuned)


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
) -> Results:
    """Run a study, and write `results.zarr`, its tables, figures and report into `out`.

    `data` is the folder of its tables: by default the study file's, or else the current one.
    `models` and `procedures` name a part of the study. `workers` is their number, on the
    study's cluster (by default, threads), or a dask `Client`. Neither it nor `batch_size`, the
    number of replicates in a task, changes any result. `report=False` leaves out the report
    and the figures, which `write_report` can add later.

    A procedure that cannot be tuned is left out. `TuningError` then says so, once the results of
    the others have been written; they are its `results`.
    """
    inputs = read_inputs(study, data, models, procedures)
    study, management = inputs.study, required_management(inputs.study)
    if batch_size is not None and batch_size < 1:
        raise InputError(f"batch_size is {batch_size}. Give 1 or more.")
    with drafting(Path(out), RESULTS_STORE, outputs.run_files(study, report)) as draft:
        with started(study, workers, draft.cache, progress) as runner:
            store, stages = draft.store, Stages(runner, draft.cache)
            conditioned = condition_models(inputs, store, stages)
            rehearse_statistics(study, management, conditioned, runner)
            tuned = tune_study(inputs, conditioned, store, stages, batch_size)
            if not tuned.procedures:
                raise TuningError("\n".join(tuned.errors))
            terms = (management, study.seed, study.replicates, runner, draft.cache, batch_size)
            projector = Projector(*terms)
            for name, key in inputs.model_keys.items():
                projector.project_to_store(store, name, conditioned[name], key, tuned.procedures)
        study = study.model_copy(update={"procedures": tuned.procedures})
        tuned.warnings += summarise(study, management, conditioned, store)
        runner.sources.check()
        store.finish(provenance(inputs, conditioned, tuned))
        outputs.write_run(open_results(store.path), report)
    return _unless_missed(open_results(Path(out) / RESULTS_STORE), tuned)


def _unless_missed(results: Results, tuned: Tuned) -> Results:
    if tuned.errors:
        error = TuningError("\n".join(tuned.errors))
        error.results = results
        raise error
    return results
