"""Warnings about a study's procedures, as they meet its models and its calendar."""

from collections.abc import Collection

from mse.simulation.management import Management
from mse.study.settings import Study
from operating_models.annual_indices import unlinked_warnings
from operating_models.base import OperatingModel
from operating_models.index_aliases import seen_indices_of
from operating_models.trials import flattering_indices
from procedures.adopted import ADOPTED
from procedures.procedure import Procedure
from procedures.user_code.function import UserFunction


def pairing_warnings(study: Study, model: OperatingModel) -> list[str]:
    """Of the indices that procedures read, and of an adopted procedure's timing."""
    seen, procedures = seen_indices_of(model.dataset), study.procedures
    read = {name for each in procedures.values() for name in _indices_read(each, seen)}
    own = [seen[name] for name in seen if name in read]
    warnings = [*flattering_indices(model, own), *unlinked_warnings(model.dataset, own)]
    for name, procedure in procedures.items():
        if study.management:
            warnings += timing_warnings(name, procedure, study.management, seen)
    return warnings


def timing_warnings(
    name: str, procedure: Procedure, management: Management, indices: Collection[str]
) -> list[str]:
    """Where the study's lags or cycle are not those that a commission adopted."""
    if procedure.adopted is None:
        return []
    official, faults = ADOPTED[procedure.adopted], []
    sources = [*["catch"] * official.uses_catch, *_indices_read(procedure, indices)]
    if lags := {-management.last_data_year(each, 0) for each in sources} - {official.lag}:
        faults.append(
            f"From the last data to a TAC's first year, it has a lag of {official.lag} years and "
            f"the study one of {' or '.join(map(str, sorted(lags)))}. Make management.data_lag "
            f"and management_lag add up to {official.lag}."
        )
    if official.every not in (None, management.every):
        faults.append(
            f"Its TAC holds for {official.every} years and the study's for {management.every}. "
            f"Set management.every = {official.every}."
        )
    return [f"{name}: it is not timed as {official.title}. {' '.join(faults)}"] if faults else []


def _indices_read(procedure: Procedure, indices: Collection[str]) -> Collection[str]:
    """A user's own function may read any."""
    if isinstance(procedure.rule, UserFunction):
        return indices
    if procedure.estimator is None or procedure.estimator.reads_truth:
        return ()
    return procedure.estimator.index_names or indices
