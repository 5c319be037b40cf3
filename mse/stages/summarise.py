"""The stage that turns projections into the performance tables."""

from itertools import product

import pandas as pd

from mse.core.frames import with_names
from mse.simulation.management import Management
from mse.simulation.monte_carlo import Mixture, design_of
from mse.simulation.other_basis import by_both_bases, gap_warning
from mse.simulation.performance import period_values, stacked, summary_rows
from mse.simulation.statistics.settings import known_statistics
from mse.stages.fit_warnings import count_faults, fit_warnings
from mse.store.layout import StoreWriter, projection_node
from mse.study.settings import Study, named_periods, reference_set
from operating_models.base import OperatingModel
from operating_models.reference_points import states_basis


def summarise(
    study: Study, management: Management, models: dict[str, OperatingModel], store: StoreWriter
) -> list[str]:
    """Store performance by model and pooled, and return the warnings that they call for."""
    periods, weights = named_periods(study, management), reference_set(study)
    terms = (study.statistics, known_statistics(study.statistics).values(), study.seed)
    own, pooled, both, warnings = {}, [], [], []
    for procedure in study.procedures:
        projections = {name: store.read(projection_node(name, procedure)) for name in models}
        designs = {
            name: design_of(each["draw"].values, models[name].dataset)
            for name, each in projections.items()
        }
        for period, years in periods.items():
            labels, reference = {"procedure": procedure, "period": period}, []
            for name, projection in projections.items():
                values = period_values(projection, models[name].dataset, years, *terms)
                rows = summary_rows(stacked([values]), Mixture([designs[name]]))
                own[name, procedure, period] = with_names(rows, operating_model=name, **labels)
                reference += [values] * (name in weights)
            if len(weights) == 1:
                alone = own[next(iter(weights)), procedure, period]
                pooled.append(alone.drop(columns="operating_model"))
            elif weights:
                mixture = Mixture([designs[name] for name in weights], weights.values())
                pooled.append(with_names(summary_rows(stacked(reference), mixture), **labels))
        for name, projection in projections.items():
            if "other_f_fmsy" in projection:
                rows = by_both_bases(projection, models[name].dataset, periods, study.statistics)
                both.append(with_names(rows, operating_model=name, procedure=procedure))
        faults = {name: count_faults(each) for name, each in projections.items()}
        warnings += fit_warnings(procedure, faults)
    tables = [own[key] for key in product(models, study.procedures, periods)]
    store.write_table("performance", pd.concat(tables, ignore_index=True))
    if pooled:
        store.write_table("pooled_performance", pd.concat(pooled, ignore_index=True))
    if both:
        store.write_table("by_reference_points", table := pd.concat(both, ignore_index=True))
        undecided = [name for name in models if not states_basis(study.operating_models[name])]
        warnings += gap_warning(table[table["operating_model"].isin(undecided)])
    return warnings
