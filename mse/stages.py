"""A study's stages, in order: check, condition, tune, project, summarise, write."""

import json
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from mse import outputs
from mse.batches import Projector
from mse.cluster.lifetime import started
from mse.fit_warnings import fit_warnings
from mse.inputs import Inputs, Location, at, labelled, read_inputs
from mse.management import Management
from mse.output_folder import drafting
from mse.performance import performance_table
from mse.rehearsal import rehearse_statistics
from mse.results import CONDITIONING_STORE, RESULTS_STORE, TUNING_STORE, Results, open_results
from mse.reuse.fingerprints import fingerprint
from mse.reuse.records import arrays_to_tree, tree_to_arrays
from mse.reuse.stages import Stages
from mse.store import StoreWriter, projection_node
from mse.study import ModelSettings, Study, conditioning_key, named_periods
from mse.study_file import load_study
from mse.tuning.outcome import Tuned
from mse.tuning.plan import tune_procedures
from operating_models.abc.settings import AbcModel
from operating_models.base import OperatingModel
from operating_models.robustness import with_robustness
from procedures.errors import InputError, TuningError

if TYPE_CHECKING:
    from distributed import Client

_PACKAGES = ("fisheries-mse", "dask", "numba", "numpy", "pandas", "scipy", "xarray", "zarr")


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
            conditioned = _condition(inputs, draft.store, Stages(runner, draft.cache))
        draft.store.finish(_record(inputs, conditioned, Tuned()))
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
    _management(study)
    if not any(each.tune or each.sweep for each in study.procedures.values()):
        with at(study, "procedures"):
            raise InputError("none asks to be tuned. Add tune or sweep to one.")
    with drafting(Path(out), TUNING_STORE, outputs.tuning_files(study)) as draft:
        with started(study, workers, draft.cache, progress) as runner:
            stages = Stages(runner, draft.cache)
            conditioned = _condition(inputs, draft.store, stages)
            tuned = _tune(inputs, conditioned, draft.store, stages)
        draft.store.finish(_record(inputs, conditioned, tuned))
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
    study, management = inputs.study, _management(inputs.study)
    if batch_size is not None and batch_size < 1:
        raise InputError(f"batch_size is {batch_size}. Give 1 or more.")
    with drafting(Path(out), RESULTS_STORE, outputs.run_files(study, report)) as draft:
        with started(study, workers, draft.cache, progress) as runner:
            store, stages = draft.store, Stages(runner, draft.cache)
            conditioned = _condition(inputs, store, stages)
            rehearse_statistics(study, management, conditioned, runner)
            tuned = _tune(inputs, conditioned, store, stages, batch_size)
            if not tuned.procedures:
                raise TuningError("\n".join(tuned.errors))
            terms = (management, study.seed, study.replicates, runner, draft.cache, batch_size)
            projector = Projector(*terms)
            for name, key in _model_keys(inputs).items():
                projector.project_to_store(store, name, conditioned[name], key, tuned.procedures)
        study = study.model_copy(update={"procedures": tuned.procedures})
        tuned.warnings += _summarise(study, management, conditioned, store)
        store.finish(_record(inputs, conditioned, tuned))
        outputs.write_run(open_results(store.path), report)
    return _unless_missed(open_results(Path(out) / RESULTS_STORE), tuned)


def _unless_missed(results: Results, tuned: Tuned) -> Results:
    if tuned.errors:
        error = TuningError("\n".join(tuned.errors))
        error.results = results
        raise error
    return results


def _management(study: Study) -> Management:
    with at(study):
        if study.management is None:
            raise InputError("management: is missing. Add it, with first_year and last_year.")
        if not study.procedures:
            raise InputError("procedures: there are none. Add a [procedures.NAME] with a rule.")
    return study.management


def _model_keys(inputs: Inputs) -> dict[str, str]:
    models = inputs.study.operating_models.items()
    return {name: fingerprint(each, inputs.data[name], inputs.study.seed) for name, each in models}


def _conditioned(
    name: str, settings: ModelSettings, data: xr.Dataset, seed: int, stages: Stages
) -> xr.DataTree:
    """Neither the future nor data after the last fitted year can change a conditioning."""
    fitted = settings.fitted_data(data) if isinstance(settings, AbcModel) else data
    key = fingerprint(settings.model_dump(exclude={"future", "last_fitted_year"}), fitted, seed)
    return arrays_to_tree(
        stages.once(key, lambda tasks: tree_to_arrays(settings.condition(data, seed, tasks)), name)
    )


def _condition(inputs: Inputs, store: StoreWriter, stages: Stages) -> dict[str, OperatingModel]:
    """Build and store every model. Variants that differ only in their future share the work."""
    done: dict[str, xr.DataTree] = {}
    models: dict[str, OperatingModel] = {}
    for name, settings in inputs.study.operating_models.items():
        key = conditioning_key(settings)
        with at(inputs.study, "operating_models", name):
            if key not in done:
                done[key] = _conditioned(
                    name, settings, inputs.data[name], inputs.study.seed, stages
                )
            built = settings.build(done[key], inputs.data[name])
            models[name] = with_robustness(built, settings.future)
        store.write_model(name, models[name].tree)
    summaries = [
        _with_names(model.summary(), operating_model=name) for name, model in models.items()
    ]
    store.write_table("conditioning", pd.concat(summaries, ignore_index=True))
    return models


def _tune(
    inputs: Inputs,
    models: dict[str, OperatingModel],
    store: StoreWriter,
    stages: Stages,
    batch_size: int | None = None,
) -> Tuned:
    study, keys = inputs.study, _model_keys(inputs)
    with at(study):
        tuned = tune_procedures(study, _management(study), models, stages, batch_size, keys)
    for node, table in tuned.tables().items():
        store.write_table(node, table)
    return tuned


def _summarise(
    study: Study, management: Management, models: dict[str, OperatingModel], store: StoreWriter
) -> list[str]:
    """Store the performance table, and return a warning for each projection with failures."""
    periods = named_periods(study, management)
    tables, warnings = [], []
    for name, model in models.items():
        for procedure in study.procedures:
            projection = store.read(projection_node(name, procedure))
            table = performance_table(
                projection, model.dataset, periods, study.statistics, seed=study.seed
            )
            tables.append(_with_names(table, operating_model=name, procedure=procedure))
            warnings += [f"{procedure} on {name}: {each}" for each in fit_warnings(projection)]
    store.write_table("performance", pd.concat(tables, ignore_index=True))
    return warnings


def _with_names(table: pd.DataFrame, **names: str) -> pd.DataFrame:
    return table.assign(**names)[[*names, *table.columns]]


def _record(inputs: Inputs, models: dict[str, OperatingModel], tuned: Tuned) -> dict[str, Any]:
    """What it takes to judge a run and to repeat it."""
    warnings = labelled({name: model.warnings for name, model in models.items()})
    notes = labelled({name: model.notes for name, model in models.items()})
    tested = {name: each.model_dump(mode="json") for name, each in tuned.procedures.items()}
    return {
        # As text, since Zarr need not keep the order of names.
        "study": json.dumps(inputs.study.model_dump(mode="json")),
        "procedures": json.dumps(tested),
        "seed": inputs.study.seed,
        "input_hashes": inputs.hashes,
        "versions": {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
        "warnings": warnings + tuned.errors + tuned.warnings,
        "notes": inputs.notes + notes + tuned.notes,
    }
