"""Projections kept by their fingerprint, which leaves out the number of replicates.

A worker keeps each batch in a record of its own. Once a model's projections are all there they
become its stack in the store, which is kept in their place.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse.store.cache.kept_groups import discard_group, noted_groups, restore_group
from mse.store.cache.records import (
    arrays_to_datasets,
    datasets_to_arrays,
    load_arrays,
    save_arrays,
)
from mse.store.cache.uses import note_use, remove
from mse.store.groups import read_dataset
from mse.store.stacks import unstack

_READ_AT_ONCE = 50e6  # bytes


def save_batch(folder: Path, batch: range, projection: xr.Dataset) -> None:
    if not folder.is_dir():
        raise OSError(f"A worker cannot see {folder}. Write to a folder that all share.")
    save_arrays(folder / f"{batch.start}-{batch.stop}.npz", datasets_to_arrays({"": projection}))


@dataclass
class KeptProjection:
    """The replicates of one projection that need not be computed again."""

    folder: Path
    """Of its batches."""
    stacked: xr.Dataset | None = None
    """Its first replicates, from the stack of an earlier run."""

    def missing(self, replicates: int) -> list[range]:
        """A batch that a crash cut short is dropped here."""
        for _, file in self._batches():
            if load_arrays(file) is None:
                file.unlink()
        gaps, start = [], self._stacked_replicates
        for part in [*(part for part, _ in self._batches()), range(replicates, replicates)]:
            if start < min(part.start, replicates):
                gaps.append(range(start, min(part.start, replicates)))
            start = max(start, part.stop)
        return gaps

    def read(self, wanted: range) -> xr.Dataset:
        pieces, start = [], wanted.start
        sources: list[tuple[range, Any]] = [(range(self._stacked_replicates), self.stacked)]
        for part, source in sources + self._batches():
            if start in part and start < wanted.stop:
                stop = min(part.stop, wanted.stop)
                whole = _load_batch(source) if isinstance(source, Path) else source
                pieces.append(whole.isel(replicate=slice(start - part.start, stop - part.start)))
                start = stop
        if start < wanted.stop:
            raise _lost(self.folder)
        return _joined(pieces)

    @property
    def _stacked_replicates(self) -> int:
        return 0 if self.stacked is None else self.stacked.sizes["replicate"]

    def _batches(self) -> list[tuple[range, Path]]:
        found = [(range(*map(int, f.stem.split("-"))), f) for f in self.folder.glob("*-*.npz")]
        return sorted(found, key=lambda each: each[0].start)


@dataclass
class KeptStacks:
    """The stacks of earlier runs, each noted with its projections' keys and its replicates."""

    cache: Path
    notes: dict[str, dict[str, Any]] = field(init=False)

    def __post_init__(self) -> None:
        self.notes = dict(noted_groups(self.cache))

    def find(self, keys: Iterable[str]) -> dict[str, KeptProjection]:
        """All that is kept of each projection."""
        found = {key: KeptProjection(self.cache / "batches" / key) for key in keys}
        for key, kept in found.items():
            note_use(self.cache, key)
            kept.folder.mkdir(parents=True, exist_ok=True)
        for stack, note in sorted(self.notes.items(), key=lambda each: -each[1]["replicates"]):
            lacking = {key for key, kept in found.items() if kept.stacked is None}
            if lacking & set(note["keys"]) and restore_group(
                self.cache, stack, self._opened / stack
            ):
                whole = read_dataset(self._opened / stack)
                whole = whole.compute() if whole.nbytes < _READ_AT_ONCE else whole
                for key, projection in zip(note["keys"], unstack(whole).values(), strict=True):
                    if key in lacking:
                        found[key].stacked = projection
        return found

    def supersede(self, note: dict[str, Any]) -> None:
        """Drop what a new stack, with this note, makes needless."""
        remove(self._opened)
        for key in note["keys"]:
            remove(self.cache / "batches" / key)
        for stack, old in list(self.notes.items()):
            within = (
                set(old["keys"]) <= set(note["keys"]) and old["replicates"] <= note["replicates"]
            )
            if within and stack != note["stack"]:
                discard_group(self.cache, stack)
                del self.notes[stack]
        self.notes[note["stack"]] = note

    @property
    def _opened(self) -> Path:
        return self.cache / "draft" / "stacks"


def _load_batch(file: Path) -> xr.Dataset:
    if (arrays := load_arrays(file)) is None:
        raise _lost(file)
    return arrays_to_datasets(arrays)[""]


def _lost(path: Path) -> OSError:
    return OSError(f"{path} lost replicates during the run. Run the same command again")


def _joined(pieces: list[xr.Dataset]) -> xr.Dataset:
    first = pieces[0]
    if not pieces[1:]:
        return first
    if different := {
        name for each in pieces for name in set(each.variables) ^ set(first.variables)
    }:
        raise RuntimeError(
            f"Only some replicates recorded {', '.join(sorted(map(str, different)))}."
        )
    variables = {
        name: (
            each.dims,
            np.concatenate([one.variables[name].values for one in pieces]),
            each.attrs,
        )
        if "replicate" in each.dims
        else each
        for name, each in first.variables.items()
    }
    return xr.Dataset(variables, attrs=first.attrs).set_coords(list(first.coords))
