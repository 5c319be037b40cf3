"""Spreading a projection over workers, each of which stores its own batches."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from math import ceil
from pathlib import Path

import xarray as xr

from mse.compute.cpus import granted_cpus
from mse.compute.workers import Workers
from mse.core.tasks import in_batches
from mse.simulation.loop import project
from mse.simulation.management import Management
from mse.store.cache.projections import KeptProjection, KeptStacks, save_batch
from mse.store.cache.sources import CHECKED_REPLICATES, Sources
from mse.store.fingerprints import fingerprint
from mse.store.layout import StoreWriter, stack_node
from mse.store.stacks import write_stack
from operating_models.base import OperatingModel
from procedures.procedure import Procedure

# A batch costs some milliseconds to start and store, and its arrays must stay small.
# The largest divides a chunk of the store, so that none is read for two chunks.
_SMALLEST_BATCH, LARGEST_BATCH = 25, 2500
_BATCHES_PER_WORKER = 2


def default_batch_size(replicates: int, workers: int) -> int:
    """Large batches, but enough of them that no worker waits long for the last."""
    size = ceil(replicates / (_BATCHES_PER_WORKER * workers))
    return min(max(size, _SMALLEST_BATCH), LARGEST_BATCH)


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
        terms = (self.management, self.seed)
        trials = [
            (
                (each.estimator, each.rule),
                (model, each, *terms, CHECKED_REPLICATES[: self.replicates]),
            )
            for each in procedures.values()
        ]
        evidence = self.workers.sources.evidence(self.workers, project, trials)
        shown = dict(zip(procedures, evidence, strict=True))
        keys = {k: fingerprint(model_key, each, shown[k], *terms) for k, each in procedures.items()}
        stack = fingerprint(name, keys, self.replicates)
        note = {"stack": stack, "keys": list(keys.values()), "replicates": self.replicates}

        def write(folder: Path) -> None:
            kept = self._stacks.find(keys.values())
            computed = self._complete(
                name, model, kept, dict(zip(keys.values(), procedures.values(), strict=True))
            )
            reused.difference_update(label for label in keys if keys[label] in computed)
            readers = {
                label: partial(_labelled, kept[key], name, label) for label, key in keys.items()
            }
            write_stack(folder, readers, self.replicates, min(self.workers.count, granted_cpus()))

        reused = set(keys)
        store.write_group(stack_node(name), stack, write, note)
        self._stacks.supersede(note)
        if reused:
            some = f" under {', '.join(label for label in keys if label in reused)}"
            checked = ". Your code gave the same first replicates" * any(map(shown.get, reused))
            some *= len(reused) < len(keys)
            self.workers.say(f"Reusing the projections of {name}{some}{checked}")

    @cached_property
    def _stacks(self) -> KeptStacks:
        return KeptStacks(self.cache)

    def _complete(
        self,
        name: str,
        model: OperatingModel,
        kept: Mapping[str, KeptProjection],
        procedures: Mapping[str, Procedure],
    ) -> set[str]:
        """Compute the replicates that are not kept, and return the keys that lacked any."""
        size = self.batch_size or default_batch_size(self.replicates, self.workers.count)
        terms = (self.management, self.seed, self.workers.sources)
        gaps = {key: each.missing(self.replicates) for key, each in kept.items()}
        tasks = [
            (kept[key].folder, gap[part.start : part.stop], model, procedures[key], *terms)
            for key in kept
            for gap in gaps[key]
            for part in in_batches(len(gap), size)
        ]
        self.workers(_project_batch, tasks, f"Projecting {name}")
        return {key for key in kept if gaps[key]}


def _labelled(kept: KeptProjection, model: str, procedure: str, part: range) -> xr.Dataset:
    return kept.read(part).assign_attrs(operating_model=model, procedure=procedure)


def _project_batch(
    folder: Path,
    batch: range,
    model: OperatingModel,
    procedure: Procedure,
    management: Management,
    seed: int,
    sources: Sources,
) -> None:
    projection = project(model, procedure, management, seed, batch)
    sources.check()
    save_batch(folder, batch, projection)
