"""The stage that turns projections into the performance table."""

import pandas as pd

from mse.core.frames import with_names
from mse.simulation.management import Management
from mse.simulation.performance import performance_table
from mse.stages.fit_warnings import Tally, count_faults, fit_warnings
from mse.store.layout import StoreWriter, projection_node
from mse.study.settings import Study, named_periods
from operating_models.base import OperatingModel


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
            tables.append(with_names(table, operating_model=name, procedure=procedure))
            tallies[procedure][name] = count_faults(projection)
    store.write_table("performance", pd.concat(tables, ignore_index=True))
    return [line for name, each in tallies.items() for line in fit_warnings(name, each)]
