"""The part of a run that is exported, read a block of replicates at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd
import xarray as xr

from mse.core.errors import InputError
from mse.core.messages import suggest
from mse.results.stored import StoredRun
from mse.results.summaries import summaries_of

BLOCK = 500
"""The most replicates, or draws, that are in memory at once."""


@dataclass(frozen=True)
class Selection:
    results: StoredRun
    models: list[str]
    procedures: list[str]

    def projections(self) -> Iterator[tuple[str, str, xr.Dataset]]:
        for model in self.models:
            for procedure in self.procedures:
                yield model, procedure, self.results.projection(model, procedure)

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of a stored table that concern the chosen models and procedures."""
        for column, names in (("operating_model", self.models), ("procedure", self.procedures)):
            if column in table:
                table = table[table[column].isin(names)]
        return table

    @property
    def performance(self) -> pd.DataFrame:
        return self.rows(self.results.performance)

    @property
    def pooled_name(self) -> str | None:
        """None unless the reference set has several models, all of which are chosen."""
        summaries = summaries_of(self.results)
        return summaries.pooled_name if set(summaries.reference_set) <= set(self.models) else None

    @property
    def shown_performance(self) -> pd.DataFrame:
        """For people: led by the pooled rows, and with medians."""
        summaries = summaries_of(self.results)
        if not self.pooled_name:
            return self.rows(summaries.performance)
        shown = replace(self, models=[self.pooled_name, *self.models])
        return shown.rows(summaries.shown_performance)

    @property
    def origin(self) -> str:
        study = self.results.study
        version = self.results.tree.attrs["versions"]["fisheries-mse"]
        return f"{study['replicates']:,} replicates, seed {study['seed']}, run with mse {version}."


def choose(
    asked: str | Iterable[str], known: Sequence[str], what: str, results: StoredRun
) -> list[str]:
    """The names asked for, in their known order."""
    names = [asked] if isinstance(asked, str) else list(asked)
    for name in names:
        if name not in known:
            raise InputError(f"{results.path}: there is no {what} {name!r}. {suggest(name, known)}")
    return [name for name in known if name in names]


def spans(size: int) -> Iterator[slice]:
    return (slice(start, min(start + BLOCK, size)) for start in range(0, size, BLOCK))


def blocks(dataset: xr.Dataset, dimension: str) -> Iterator[xr.Dataset]:
    return (dataset.isel({dimension: span}) for span in spans(dataset.sizes[dimension]))
