"""Spreading a projection over workers, each of which stores its own batches."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil
from pathlib import Path

import numpy as np

from mse.compute.workers import Workers
from mse.simulation.loop import project
from mse.simulation.management import Management
from mse.store.cache.projections import (
    Batches,
    by_replicate,
    claim,
    discard,
    discard_damaged,
    split_by_source,
)
from mse.store.cache.sources import Sources
from mse.store.fingerprints import fingerprint
from mse.store.layout import StoreWriter, projection_node
from operating_models.base import OperatingModel
from procedures.procedure import Procedure

# A batch costs some milliseconds to start and store, and its arrays must stay small.
_SMALLEST_BATCH, _LARGEST_BATCH = 25, 2000
_BATCHES_PER_WORKER = 2


def default_batch_size(replicates: int, workers: int) -> int:
    """Large batches, but enough of them that no worker waits long for the last."""
    size = ceil(replicates / (_BATCHES_PER_WORKER * workers))
    return min(max(size, _SMALLEST_BATCH), _LARGEST_BATCH)


@dataclass(frozen=True)
class Projector:
    """What all the projections of a run share."""

    management: Management
    seed: int
    replicates: int
    workers: Workers
    cache: Path
    batch_size: int | None = None

    def project_to_store(
        self,
        store: StoreWriter,
        name: str,
        model: OperatingModel,
        model_key: str,
        procedures: Mapping[str, Procedure],
    ) -> None:
        """Project the operating model called `name` under every procedure.

        Only replicates that the cache lacks are computed. `model_key` is the model's fingerprint.
        """
        root, terms = self.cache / "projections", (self.management, self.seed)
        keys = {label: fingerprint(model_key, each, *terms) for label, each in procedures.items()}
        for key in keys.values():
            discard_damaged(root / key)
        groups = {key: self._batches(root / key) for key in keys.values()}
        claim(root, {projection_node(name, label): key for label, key in keys.items()})
        distinct = {groups[keys[label]]: each for label, each in procedures.items()}

        # One replicate shows which arrays a procedure records, and compiles its kernels.
        new = [group for group in distinct if not group.path.exists()]
        trials = [(model, distinct[group], *terms, range(1)) for group in new]
        examples = self.workers(project, trials, f"Preparing {name}")
        for group, example in zip(new, examples, strict=True):
            group.lay_out(example)

        tasks = []
        for group, procedure in distinct.items():
            others = [each for each in Batches.found_in(group.folder) if each != group]
            finished = [(each, part) for each in others for part in each if each.is_done(part)]
            for batch in group:
                if not group.is_done(batch):
                    parts = split_by_source(batch, finished)
                    tasks.append((group, parts, model, procedure, *terms, self.workers.sources))
        if not tasks:
            self.workers.say(f"Reusing the projections of {name}")
        self.workers(_project_batch, tasks, f"Projecting {name}")

        for label, key in keys.items():
            labels = {"operating_model": name, "procedure": label}
            store.link_group(projection_node(name, label), groups[key].group, labels)
            for other in Batches.found_in(root / key):
                if other != groups[key] and other.replicates <= self.replicates:
                    discard(other.path, root)

    def _batches(self, folder: Path) -> Batches:
        """A run that carries on keeps its batches, whatever workers it now has."""
        begun = [
            each.size for each in Batches.found_in(folder) if each.replicates == self.replicates
        ]
        default = begun[0] if begun else default_batch_size(self.replicates, self.workers.count)
        return Batches(folder, self.replicates, min(self.batch_size or default, self.replicates))


def _project_batch(
    group: Batches,
    parts: list[tuple[Batches | None, range]],
    model: OperatingModel,
    procedure: Procedure,
    management: Management,
    seed: int,
    sources: Sources,
) -> None:
    pieces = [
        source.read(part)
        if source
        else by_replicate(project(model, procedure, management, seed, part))
        for source, part in parts
    ]
    names = [name for name, values in pieces[0].items() if values.size]
    joined = (
        {name: np.concatenate([each[name] for each in pieces]) for name in names}
        if pieces[1:]
        else pieces[0]
    )
    sources.check()
    group.write(range(parts[0][1].start, parts[-1][1].stop), joined)
