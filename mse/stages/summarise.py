"""The stage that turns projections into the performance tables."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from mse.compute.cpus import granted_cpus
from mse.core.frames import with_names
from mse.core.tasks import in_batches, on_threads
from mse.simulation.management import Management
from mse.simulation.monte_carlo import Mixture, design_of
from mse.simulation.other_basis import by_both_bases, gap_warning, other_headlines
from mse.simulation.performance import BLOCK_SIZE, Columns, period_values, stacked, summary_rows
from mse.simulation.statistics.settings import known_statistics
from mse.stages.fit_warnings import count_faults, fit_warnings
from mse.store.layout import StoreWriter
from mse.study.settings import Study, named_periods, reference_set
from operating_models.base import OperatingModel
from operating_models.reference_points import states_basis

# Over the pooled models and the periods that are read together. Each takes about 400 bytes.
_MOST_REPLICATES = 500_000

Periods = Mapping[str, tuple[int, int]]


def summarise(
    study: Study, management: Management, models: dict[str, OperatingModel], store: StoreWriter
) -> list[str]:
    """Store performance by model and pooled, and return the warnings that they call for."""
    periods, weights = named_periods(study, management), reference_set(study)
    stored = {name: store.projections(name) for name in models}
    together = max(1, _MOST_REPLICATES // (study.replicates * max(len(weights), 1)))
    own, both, pooled, warnings = {}, {}, [], []
    for procedure in study.procedures:
        projections = {name: each[procedure] for name, each in stored.items()}
        designs = {
            name: design_of(each["draw"].values, models[name].dataset)
            for name, each in projections.items()
        }
        for part in in_batches(len(periods), together):
            some = dict(list(periods.items())[part.start : part.stop])
            reference: dict[str, list[Columns]] = {period: [] for period in some}
            for name, projection in projections.items():
                history = models[name].dataset
                for period, (values, other) in _values(projection, history, some, study).items():
                    labels = {"operating_model": name, "procedure": procedure, "period": period}
                    rows = summary_rows(stacked([values]), Mixture([designs[name]]))
                    own[name, procedure, period] = with_names(rows, **labels)
                    reference[period] += [values] * (name in weights)
                    if other:
                        rows = by_both_bases(values, other, history)
                        both[procedure, name, period] = with_names(rows, **labels)
            for period, by_model in reference.items():
                if len(weights) == 1:
                    alone = own[next(iter(weights)), procedure, period]
                    pooled.append(alone.drop(columns="operating_model"))
                elif weights:
                    mixture = Mixture([designs[name] for name in weights], weights.values())
                    rows = summary_rows(stacked(by_model), mixture)
                    pooled.append(with_names(rows, procedure=procedure, period=period))
        faults = {name: count_faults(each) for name, each in projections.items()}
        warnings += fit_warnings(procedure, faults)
    tables = [own[key] for key in product(models, study.procedures, periods)]
    store.write_table("performance", pd.concat(tables, ignore_index=True))
    if pooled:
        store.write_table("pooled_performance", pd.concat(pooled, ignore_index=True))
    if tables := [both[key] for key in product(study.procedures, models, periods) if key in both]:
        store.write_table("by_reference_points", table := pd.concat(tables, ignore_index=True))
        undecided = [name for name in models if not states_basis(study.operating_models[name])]
        warnings += gap_warning(table[table["operating_model"].isin(undecided)])
    return warnings


def _values(
    projection: xr.Dataset, history: xr.Dataset, periods: Periods, study: Study
) -> dict[str, tuple[Columns, Columns]]:
    """By period, every statistic, and the headlines by any other reference points.

    Each block of replicates is read once for them all, and blocks are shared among threads.
    """
    settings, statistics = study.statistics, known_statistics(study.statistics).values()
    used = projection.drop_vars(["estimate", "recruitment_deviation", "index_error"])

    def of_block(replicates: range) -> dict[str, tuple[Columns, Columns]]:
        block = used.isel(replicate=slice(replicates.start, replicates.stop)).compute()
        return {
            period: (
                period_values(block, history, years, settings, statistics, study.seed),
                other_headlines(block, history, years, settings),
            )
            for period, years in periods.items()
        }

    # A user's function may not bear threads.
    threads = 1 if settings.custom else granted_cpus()
    blocks = on_threads(of_block, zip(in_batches(study.replicates, BLOCK_SIZE)), threads)
    return {
        period: (_joined([b[period][0] for b in blocks]), _joined([b[period][1] for b in blocks]))
        for period in periods
    }


def _joined(blocks: list[Columns]) -> Columns:
    """It empties the blocks, so that no value is held twice."""
    return {name: np.concatenate([each.pop(name) for each in blocks]) for name in list(blocks[0])}
