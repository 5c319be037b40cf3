"""The stage that tunes procedures, and stores how."""

from mse.stages.inputs import Inputs, at, required_management
from mse.stages.tuning.outcome import Tuned
from mse.stages.tuning.plan import tune_procedures
from mse.store.cache.kept_work import KeptWork
from mse.store.layout import StoreWriter
from operating_models.base import OperatingModel


def tune_study(
    inputs: Inputs,
    models: dict[str, OperatingModel],
    store: StoreWriter,
    kept: KeptWork,
    batch_size: int | None = None,
) -> Tuned:
    study, keys = inputs.study, inputs.model_keys
    before = len(kept.reused)
    with at(study):
        tuned = tune_procedures(study, required_management(study), models, kept, batch_size, keys)
    if count := len(kept.reused) - before:
        kept.workers.say(f"Reused {count} step{'s' * (count > 1)} of tuning")
    for node, table in tuned.tables().items():
        store.write_table(node, table)
    return tuned
