"""What a study asks to have tuned: checking it beforehand, and then doing it."""

from collections.abc import Mapping

import xarray as xr

from mse.core.errors import InputError
from mse.core.messages import suggest
from mse.simulation.management import Management
from mse.simulation.performance import check_periods
from mse.simulation.statistics.settings import known_statistics
from mse.simulation.statistics.window import Statistic
from mse.stages.tuning.goals import Bound, Goal
from mse.stages.tuning.outcome import Tuned
from mse.stages.tuning.sweeps import candidates, run_sweep
from mse.stages.tuning.targets import Axis, tune_to_targets, tuned_names
from mse.stages.tuning.trials import Measure, Trials
from mse.store.cache.kept_work import KeptWork
from mse.study.settings import Study, named_periods, tuning_weights
from operating_models.base import OperatingModel
from procedures.procedure import Procedure
from procedures.tuning_settings import Period, Tune


def check_tuning(study: Study, management: Management, name: str, data: xr.Dataset) -> None:
    """Refuse a procedure's `tune` or `sweep` that cannot work, on one operating model's data."""
    procedure = study.procedures[name]
    for statistic, years in _measures(study, management, procedure):
        _statistic(study, statistic)
        check_periods({statistic: years}, data, management.last_year, study.statistics)
        if years[1] < management.first_year:
            raise InputError(
                f"The period {years[0]}–{years[1]} ends before the first TAC, in "
                f"{management.first_year}, so no parameter can affect it. Choose a later one."
            )
    if procedure.sweep:
        candidates(procedure, procedure.sweep)
    if tune := procedure.tune:
        Axis.of(procedure, tune)
        if _is_probability(study, tune.statistic) and not all(0 <= t <= 1 for t in tune.targets):
            raise InputError(f"{tune.statistic} is a probability. Write a target of 60% as 0.6.")
        for each in tune.constraints:
            ends = (end for end in (each.at_least, each.at_most) if end is not None)
            if _is_probability(study, each.statistic) and not all(0 <= end <= 1 for end in ends):
                raise InputError(f"{each.statistic} is a probability. Write a limit of 90% as 0.9.")
    others = {
        label.casefold()
        for other, each in study.procedures.items()
        for label in tuned_names(other, each)
        if other != name
    }
    for label in tuned_names(name, procedure):
        if label.casefold() in others:
            raise InputError(f"Two procedures would be named {label!r} once tuned. Rename one.")


def tune_procedures(
    study: Study,
    management: Management,
    models: Mapping[str, OperatingModel],
    kept: KeptWork,
    batch_size: int | None = None,
    model_keys: Mapping[str, str] | None = None,
) -> Tuned:
    """Every procedure of the study, tuned where it asks for it.

    KeptWork that keep their results need each model's fingerprint, in `model_keys`.
    """
    tuned = Tuned()
    for name, procedure in study.procedures.items():
        if not (procedure.tune or procedure.sweep):
            tuned.procedures[name] = procedure
            continue
        kept.workers.begin("tuning", name)
        measures, weights = _measures(study, management, procedure), tuning_weights(study, name)
        terms = (management, study.statistics, study.seed, study.replicates, kept, batch_size)
        trials = Trials(models, weights, measures, *terms, model_keys or {})
        if procedure.tune:
            goal = _goal(study, management, procedure.tune)
            tune_to_targets(name, procedure, procedure.tune, trials, goal, tuned)
        elif procedure.sweep:
            signs = [1 if _statistic(study, each).more_is_better else -1 for each, _ in measures]
            run_sweep(name, procedure, procedure.sweep, trials, signs, tuned)
        if len(models) > 1 and (note := _note(weights)) not in tuned.notes:
            shared = all(
                tuning_weights(study, other) in ({}, weights) for other in study.procedures
            )
            tuned.notes.append(note if shared else f"{name}: {note}")
    return tuned


def _note(weights: Mapping[str, float]) -> str:
    total = sum(weights.values())
    shares = [f"{name} ({weight / total:.0%})" for name, weight in weights.items()]
    return f"Tuned on {', '.join(shares if len(shares) > 1 else weights)}."


def _goal(study: Study, management: Management, tune: Tune) -> Goal:
    named = named_periods(study, management)
    periods = list(dict.fromkeys(_years(each, named) for each in tune.periods or [tune.period]))
    limits = [
        Bound(each, years, _is_probability(study, each.statistic))
        for each in tune.constraints
        for years in ([_years(each.period, named)] if each.period else periods)
    ]
    return Goal(tune.statistic, _statistic(study, tune.statistic), periods, limits)


def _measures(study: Study, management: Management, procedure: Procedure) -> list[Measure]:
    if procedure.tune:
        return _goal(study, management, procedure.tune).measures
    periods = named_periods(study, management)
    if not (sweep := procedure.sweep):
        return []
    wanted = [
        (sweep.best, sweep.period),
        *((each.statistic, each.period or sweep.period) for each in sweep.constraints),
        *((statistic, sweep.period) for statistic in sweep.front or ()),
    ]
    return [(statistic, _years(period, periods)) for statistic, period in wanted]


def _years(period: Period | None, periods: Mapping[str, tuple[int, int]]) -> tuple[int, int]:
    if isinstance(period, tuple):
        return period
    if period is None:
        if len(periods) > 1:
            raise InputError(f"Say which period to tune over. Choose from: {', '.join(periods)}.")
        return next(iter(periods.values()))
    if period not in periods:
        raise InputError(f"There is no period {period!r}. {suggest(period, periods)}")
    return periods[period]


def _statistic(study: Study, name: str) -> Statistic:
    known, base = known_statistics(study.statistics), name.partition("[")[0]
    if base not in known:
        raise InputError(f"There is no statistic {name!r}. {suggest(base, known)}")
    if known[base].by and base == name:
        raise InputError(f"{name} is by {known[base].by}. Name one, as in {name}[NAME].")
    return known[base]


def _is_probability(study: Study, name: str) -> bool:
    return _statistic(study, name).unit == "probability"
