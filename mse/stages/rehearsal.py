"""Trying a user's statistics on one replicate, before the costly tuning and projections."""

from collections.abc import Mapping

from mse.compute.workers import Workers
from mse.core.errors import ProcedureError, StatisticError
from mse.simulation.loop import project
from mse.simulation.management import Management
from mse.simulation.performance import replicate_values
from mse.study.settings import Study, named_periods
from operating_models.base import OperatingModel


def rehearse_statistics(
    study: Study, management: Management, models: Mapping[str, OperatingModel], workers: Workers
) -> None:
    """Raise `StatisticError` if the user's statistics fail under every procedure."""
    if study.statistics.custom:
        tasks = [(study, management, model) for model in models.values()]
        workers(_rehearse, tasks, "Trying your statistics")


def _rehearse(study: Study, management: Management, model: OperatingModel) -> None:
    """One success is enough: a value that is still to be tuned may be far from the one tested."""
    failure = None
    for label, procedure in study.procedures.items():
        try:
            projection = project(model, procedure, management, study.seed, range(1))
        except ProcedureError:  # tuning or the projection will show it, if it is real
            continue
        try:
            for name in study.statistics.custom:
                for period in named_periods(study, management).values():
                    terms = (name, period, study.statistics)
                    replicate_values(projection, model.dataset, *terms, seed=study.seed)
        except StatisticError as error:
            problem = f"under {label} before any tuning, {error.problem}"
            failure = failure or StatisticError(problem, error.year, error.replicate)
        else:
            return
    if failure:
        raise failure
