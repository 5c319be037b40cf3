"""Advice with no stored run: from an adopted procedure, or from a study's that is untested."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mse.advice.tac.decision import apply, random_keys, tac_in_force, tac_year
from mse.advice.tac.outcome import Recommendation
from mse.advice.tac.request import Request
from mse.core.errors import InputError
from mse.core.messages import suggest
from mse.readers.fresh_data import read_fresh_indices, read_fresh_model, read_fresh_tables
from mse.readers.new_data import RealData
from mse.simulation.management import Management
from mse.stages.cautions import timing_warnings
from mse.stages.inputs import at, locate_code, required_management, study_folders
from mse.study.settings import Study
from operating_models.index_aliases import seen_indices
from procedures.adopted import ADOPTED
from procedures.procedure import Procedure

_OTHER_UNITS = 20
"""A last TAC this many times the recent catch, or as far below it, suggests a slip in units."""


def recommend_untested(study: Study, request: Request) -> Recommendation:
    """Apply a study's procedure as it is written, under the study's calendar."""
    management, (folder, home) = required_management(study), study_folders(study, request.data)
    name = _one_of(request.procedure, list(study.procedures), "procedure")
    with at(study, "procedures", name):
        procedure = locate_code(study.procedures[name], folder, home)
    seen_as = None
    if request.tables:
        names = procedure.estimator.index_names if procedure.estimator else ()
        real = read_fresh_tables(*request.tables, names, request.catch_column)
    else:
        models = list(study.operating_models)
        chosen = _one_of(request.model or models[0], models, "model")
        with at(study, "operating_models", chosen):
            real = read_fresh_model(study.operating_models[chosen], folder)
            seen_as = seen_indices(real.indices, study.operating_models[chosen].index_aliases)
    year = tac_year(management, real.catch, request.year)
    if request.last_tac is None and request.catch is not None:
        raise InputError("Give the TAC in force, in tonnes, with --last-tac.")
    last_tac = tac_in_force(management, real.catch, year, request.last_tac, real.notes)
    real.warnings += [
        f"UNTESTED: {name} is applied as the study file has it. No run stands behind this TAC, so "
        "its risks are unknown and exceptional circumstances are not checked.",
        *_unit_warnings(real, last_tac),
        *timing_warnings(name, procedure, management, seen_as or real.indices),
    ]
    if procedure.tune or procedure.sweep:
        real.warnings.append(f"{name} is not tuned: it has the values that its search starts from.")
    keys = random_keys(study.seed, year, request.replicate)
    return apply(name, procedure, real, management, year, last_tac, keys, seen_as)


def recommend_adopted(procedure: Procedure, request: Request, index: str | None) -> Recommendation:
    """Apply an adopted procedure under its own lags. `index` chooses among a table's."""
    if procedure.adopted is None or procedure.estimator is None:
        raise InputError(f"Name an adopted procedure. Choose from: {', '.join(ADOPTED)}.")
    name, official = procedure.adopted, ADOPTED[procedure.adopted]
    if procedure.tune or procedure.sweep:
        raise InputError("Tuning needs a study. Put the procedure in one, and use mse run.")
    if request.last_tac is None and procedure.rule.uses_last_tac:
        raise InputError(f"{name} needs the TAC in force. Give it, in tonnes, with --last-tac.")
    changed = _changed_keys(procedure)
    uses_catch = official.uses_catch or "estimator.kind" in changed
    uses_catch |= getattr(procedure.rule, "base", None) == "recent-catch"
    if index and procedure.estimator.index_names:
        raise InputError("The index is named twice. Give --index or estimator.index, not both.")
    real = _read(request, [index] if index else procedure.estimator.index_names, uses_catch)
    management = Management(
        first_year=0, last_year=0, every=official.every or 1, data_lag=official.lag - 1
    )
    known = [values.dropna("year")["year"].values for values in real.indices.values()]
    if uses_catch:
        year = tac_year(management, real.catch, request.year)
    else:
        latest = min(int(each[-1]) for each in known)
        year = latest + official.lag if request.year is None else request.year
    due = year - official.lag
    for series, years in zip(real.indices, known, strict=True):
        if due < years[0] or (due not in years and not uses_catch):
            raise InputError(
                f"The TAC from {year} rests on {series} through {due}, but the table has no value "
                "for that year. Add it, or choose another --year."
            )
        if years[-1] < due:
            real.warnings.append(
                f"{series} ends in {years[-1]}, before the catch. Is it up to date?"
            )
    if first := getattr(procedure.estimator, "first_year", None):
        _start_in(first, real, due)
    last_tac = math.nan if request.last_tac is None else float(request.last_tac)
    real.notes.insert(
        0, f"This is {official.title}. A TAC uses data to {official.lag} years before it."
    )
    real.warnings += _unit_warnings(real, last_tac)
    if changed:
        real.warnings.append(
            f"This is not the adopted procedure: it differs in {', '.join(changed)}."
        )
    advice = apply(name, procedure, real, management, year, last_tac, random_keys(1, year, None))
    data = advice.data if uses_catch else advice.data.drop(columns="catch")
    return replace(advice, data=data, last_year=advice.last_year if official.every else None)


def _one_of(name: str | None, names: list[str], what: str) -> str:
    if name is None and len(names) != 1:
        raise InputError(f"Name the {what} with --{what}. The study has: {', '.join(names)}.")
    if name is not None and name not in names:
        raise InputError(f"The study has no {what} {name!r}. {suggest(name, names)}")
    return name or names[0]


def _read(request: Request, chosen: Sequence[str], uses_catch: bool) -> RealData:
    """One index, unless several are named."""
    table = request.indices or request.catch
    if table is not None and not uses_catch:
        real = read_fresh_indices(Path(table), chosen)
    elif request.tables:
        real = read_fresh_tables(*request.tables, chosen, request.catch_column)
    elif uses_catch:
        raise InputError("Give a table of year, catch and index with --catch.")
    else:
        raise InputError("Give a table of year and index with --indices.")
    if len(real.indices) > 1 and not chosen:
        raise InputError(
            f"{table}: the procedure follows one index, but the table has "
            f"{', '.join(real.indices)}. Name it with --index."
        )
    return real


def _start_in(first: int, real: RealData, last: int) -> None:
    """Keep the years that the estimator uses, and say so if the table has others."""
    start = int(real.catch["year"][0])
    if start < first:
        real.notes.append(f"Years before {first} are left out, as estimator.first_year says.")
        real.catch = real.catch.sel(year=slice(min(first, last), None))
    elif start > first:
        real.warnings.append(
            f"The catch starts in {start}, and not in {first}. The model takes the stock to be "
            "unfished in its first year. Add the earlier years, or state the start with "
            f"--set estimator.first_year={start}."
        )


def _changed_keys(procedure: Procedure) -> list[str]:
    """The settings that are not the official ones. Which column is the index is no such setting."""
    official = Procedure.model_validate({"adopted": procedure.adopted})
    keys = []
    for part in ("estimator", "rule"):
        own, theirs = dict(getattr(procedure, part)), dict(getattr(official, part))
        if isinstance(own.get("index"), str):
            own["index"] = None
        differing = ["kind"] if own["kind"] != theirs["kind"] else own
        keys += [f"{part}.{key}" for key in differing if own[key] != theirs[key]]
    return keys


def _unit_warnings(real: RealData, last_tac: float) -> list[str]:
    recent = float(real.catch.values[-3:].mean())
    if not (0 < last_tac * _OTHER_UNITS < recent or last_tac > _OTHER_UNITS * recent):
        return []
    return [
        f"The last TAC is {last_tac:,.0f} t, but the recent catch is {recent:,.0f} t a year. "
        "Check that --last-tac and the table are both in tonnes."
    ]
