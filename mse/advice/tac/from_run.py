"""Advice from a procedure that a stored run tested."""

from dataclasses import replace

from mse.advice.tac import circumstances
from mse.advice.tac.decision import apply, random_keys, tac_in_force, tac_year
from mse.advice.tac.outcome import Recommendation
from mse.advice.tac.request import Request
from mse.advice.tac.tested import changes, choose_procedure, tested_procedure
from mse.core.errors import InputError
from mse.readers.kinds import read_model_tables
from mse.readers.new_data import read_plain_tables
from mse.results.stored import StoredRun
from mse.simulation.management import Management
from mse.stages.inputs import at, study_folders
from mse.study.settings import Study
from operating_models.index_aliases import seen_indices_of


def recommend(study: Study, results: StoredRun, request: Request) -> Recommendation:
    """Apply a procedure, as the run tested it, to real data."""
    folder, home = study_folders(study, request.data)
    results._require_projections()
    name = choose_procedure(results, request.procedure)
    tested = tested_procedure(study, results, name, (folder, home))
    model = request.model or next(iter(results.study["operating_models"]))
    history = results.history(model)
    if request.tables:
        real = read_plain_tables(*request.tables, history, request.catch_column)
    else:
        with at(study, "operating_models", model):
            if model not in study.operating_models:
                raise InputError("it is no longer in the study. Put it back, or use --model.")
            real = read_model_tables(study.operating_models[model], folder, history)

    management = Management(**results.study["management"])
    year = tac_year(management, real.catch, request.year)
    real.warnings[:0] = _study_warnings(study, results, name)
    real.warnings += _calendar_warnings(management, year)
    known = history["catch"].sum("fleet")
    last_tac = tac_in_force(management, known, year, request.last_tac, real.notes)
    keys = random_keys(results.study["seed"], year, request.replicate)
    advice = apply(name, tested, real, management, year, last_tac, keys, seen_indices_of(history))
    tuned = results.tuning.loc[lambda table: table["procedure"] == name]
    values = dict(zip(tuned["parameter"], tuned["value"], strict=True))
    advice = replace(advice, tested=True, tuned=values)
    return circumstances.judged(advice, results, model, real, management, request.level)


def _study_warnings(study: Study, results: StoredRun, procedure: str) -> list[str]:
    now, stated = (
        study.management.model_dump(mode="json", exclude_defaults=each) if study.management else {}
        for each in (False, True)
    )
    found = changes(results.study["management"], now, stated)
    changed = [f"The management settings of the test are used, not the study's: {found}."]
    others = results.procedures.keys() - {procedure, *results.study["operating_models"]}
    own = [text for text in results.warnings if text.partition(": ")[0] not in others]
    return [f"In the test: {text}" for text in own] + changed * bool(found)


def _calendar_warnings(management: Management, year: int) -> list[str]:
    if year in management.tac_years:
        return []
    years = [str(each) for each in management.tac_years]
    listed = ", ".join(years if len(years) < 5 else [*years[:3], "...", years[-1]])
    return [
        f"The procedure was tested setting TACs from {listed}, not from {year}. "
        "Check that the data are up to date, or choose the year with --year."
    ]
