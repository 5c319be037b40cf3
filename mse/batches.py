"""Spreading a projection over workers, each of which stores its own batches."""

from collections.abc import Mapping
from math import ceil

from mse.loop import project
from mse.management import Management
from mse.store import BatchWriter, StoreWriter, projection_node
from mse.workers import Workers
from operating_models.base import OperatingModel
from procedures.procedure import Procedure

# A batch costs some milliseconds to start and store, and its arrays must stay small.
_SMALLEST_BATCH, _LARGEST_BATCH = 25, 2000
_BATCHES_PER_WORKER = 2


def default_batch_size(replicates: int, workers: int) -> int:
    """Large batches, but enough of them that no worker waits long for the last."""
    size = ceil(replicates / (_BATCHES_PER_WORKER * workers))
    return min(max(size, _SMALLEST_BATCH), _LARGEST_BATCH)


def project_to_store(
    store: StoreWriter,
    name: str,
    model: OperatingModel,
    procedures: Mapping[str, Procedure],
    management: Management,
    *,
    seed: int,
    replicates: int,
    workers: Workers,
    batch_size: int | None = None,
) -> None:
    """Project the operating model called `name` under every procedure."""
    size = min(batch_size or default_batch_size(replicates, workers.count), replicates)
    batches = [range(replicates)[start : start + size] for start in range(0, replicates, size)]
    # One replicate shows which arrays a procedure records, and compiles its kernels.
    trials = [(model, each, management, seed, range(1)) for each in procedures.values()]
    examples = workers(project, trials, f"Preparing {name}")
    tasks = []
    for (label, procedure), example in zip(procedures.items(), examples, strict=True):
        example = example.assign_attrs(operating_model=name, procedure=label)
        writer = store.lay_out(projection_node(name, label), example, replicates, size)
        tasks += [(writer, model, procedure, management, seed, batch) for batch in batches]
    workers(_project_batch, tasks, f"Projecting {name}")


def _project_batch(
    writer: BatchWriter,
    model: OperatingModel,
    procedure: Procedure,
    management: Management,
    seed: int,
    replicates: range,
) -> None:
    writer.write(project(model, procedure, management, seed, replicates), replicates)
