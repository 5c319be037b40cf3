"""The steps that `condition`, `tune` and `run` are made of, each of which fills a store."""

import json
from typing import Any

import pandas as pd
import xarray as xr

from mse.fit_warnings import Tally, count_faults, fit_warnings
from mse.inputs import Inputs, at, labelled
from mse.management import Management
from mse.performance import performance_table
from mse.reuse.fingerprints import fingerprint
from mse.reuse.records import arrays_to_tree, tree_to_arrays
from mse.reuse.stages import Stages
from mse.store import (
    StoreWriter,
    projection_node,
    software_versions,
)
from mse.study import ModelSettings, Study, conditioning_key, named_periods
from mse.tuning.outcome import Tuned
from mse.tuning.plan import tune_procedures
from operating_models.abc.settings import AbcModel
from operating_models.base import OperatingModel
from operating_models.robustness import with_robustness
from procedures.errors import InputError


def required_management(study: Study) -> Management:
    with at(study):
        if study.management is None:
            raise InputError("management: is missing. Add it, with first_year and last_year.")
        if not study.procedures:
            raise InputError("procedures: there are none. Add a [procedures.NAME] with a rule.")
    return study.management


def _conditioned(
    name: str, settings: ModelSettings, data: xr.Dataset, seed: int, stages: Stages
) -> xr.DataTree:
    """Neither the future nor data after the last fitted year can change a conditioning."""
    fitted = settings.fitted_data(data) if isinstance(settings, AbcModel) else data
    key = fingerprint(settings.model_dump(exclude={"future", "last_fitted_year"}), fitted, seed)
    return arrays_to_tree(
        stages.once(key, lambda tasks: tree_to_arrays(settings.condition(data, seed, tasks)), name)
    )


def condition_models(
    inputs: Inputs, store: StoreWriter, stages: Stages
) -> dict[str, OperatingModel]:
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


def tune_study(
    inputs: Inputs,
    models: dict[str, OperatingModel],
    store: StoreWriter,
    stages: Stages,
    batch_size: int | None = None,
) -> Tuned:
    study, keys = inputs.study, inputs.model_keys
    with at(study):
        tuned = tune_procedures(study, required_management(study), models, stages, batch_size, keys)
    for node, table in tuned.tables().items():
        store.write_table(node, table)
    return tuned


def summarise(
    study: Study, management: Management, models: dict[str, OperatingModel], store: StoreWriter
) -> list[str]:
    """Store the performance table, and return the warnings about each procedure's estimator."""
    periods = named_periods(study, management)
    tables = []
    tallies: dict[str, dict[str, Tally]] = {procedure: {} for procedure in study.procedures}
    for name, model in models.items():
        for procedure in study.procedures:
            projection = store.read(projection_node(name, procedure))
            table = performance_table(
                projection, model.dataset, periods, study.statistics, seed=study.seed
            )
            tables.append(_with_names(table, operating_model=name, procedure=procedure))
            tallies[procedure][name] = count_faults(projection)
    store.write_table("performance", pd.concat(tables, ignore_index=True))
    return [line for name, each in tallies.items() for line in fit_warnings(name, each)]


def _with_names(table: pd.DataFrame, **names: str) -> pd.DataFrame:
    return table.assign(**names)[[*names, *table.columns]]


def provenance(inputs: Inputs, models: dict[str, OperatingModel], tuned: Tuned) -> dict[str, Any]:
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
        "versions": software_versions(),
        "warnings": warnings + tuned.errors + tuned.warnings,
        "notes": inputs.notes + notes + tuned.notes,
    }
