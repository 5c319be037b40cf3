"""The procedure that a run tested: the study file's, with the run's tuned values."""

import hashlib
from pathlib import Path, PurePosixPath
from typing import Any

from mse.core.errors import InputError
from mse.core.messages import suggest
from mse.results.stored import StoredRun
from mse.stages.inputs import at, locate_code
from mse.stages.tuning.parameters import with_values
from mse.study.settings import Study
from procedures.kinds import ESTIMATORS
from procedures.procedure import Procedure
from procedures.user_code.modules import modules_imported_by_calls

_RUN_AGAIN = "Undo the change, or test the procedure again with mse run."


def choose_procedure(results: StoredRun, name: str | None) -> str:
    names = list(results.procedures)
    if name is None and len(names) != 1:
        raise InputError(f"Name the procedure with --procedure. The run has: {', '.join(names)}.")
    if name is not None and name not in names:
        raise InputError(
            f"{results.path}: no procedure {name!r} was tested. {suggest(name, names)} To apply "
            "one that the run did not test, add --untested."
        )
    return name or names[0]


def tested_procedure(
    study: Study, results: StoredRun, name: str, folders: tuple[Path, Path]
) -> Procedure:
    """Only numbers are taken from the store, so no code runs that the study does not name."""
    tested = results.procedures[name]
    if (kind := (tested["estimator"] or {}).get("kind")) and ESTIMATORS[kind].reads_truth:
        raise InputError(
            f"{name} cannot give advice: its {kind} estimator reads the true stock, which only a "
            "simulation knows. Test and apply a procedure that estimates from data."
        )
    source = _source_name(results, name)
    with at(study, "procedures", source):
        if source not in study.procedures:
            raise InputError(f"it was tested, but is no longer in the study. {_RUN_AGAIN}")
        procedure = locate_code(study.procedures[source], *folders)
        for file in procedure.files:
            _check_code(file, results)
        tuned = results.tuning.loc[lambda table: table["procedure"] == name]
        values = dict(zip(tuned["parameter"], tuned["value"], strict=True))
        procedure = with_values(procedure, values)
        parts = ("estimator", "rule")
        now = procedure.model_dump(mode="json")
        stated = procedure.model_dump(mode="json", exclude_defaults=True)
        before, after = ({key: each[key] for key in parts} for each in (tested, now))
        if found := changes(before, after, stated):
            raise InputError(f"it has changed since it was tested: {found}. {_RUN_AGAIN}")
    return procedure


def changes(before: dict[str, Any], after: dict[str, Any], stated: dict[str, Any]) -> str:
    """The settings that differ, in words; empty if none does.

    A key that is newer than the run is no change unless it is `stated`, away from its default.
    """
    old, new = _flat(before), _flat(after)
    keys = [key for key in new | old if key in old or key in _flat(stated)]
    keys = [key for key in keys if old.get(key) != new.get(key)]
    return "; ".join(f"{key} was {old.get(key)} and is {new.get(key)}" for key in keys)


def _flat(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif value and f"{prefix}{key}" in ("rule.file", "estimator.file"):
            flat[f"{prefix}{key}"] = _file_name(value)  # a study may move, even to another system
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _file_name(path: str) -> str:
    return PurePosixPath(path.replace("\\", "/")).name


def _source_name(results: StoredRun, name: str) -> str:
    """A list of targets makes `rule-0.6` and others of `rule`."""
    for source, settings in results.study["procedures"].items():
        targets = (settings["tune"] or {}).get("target")
        if isinstance(targets, list) and name in [f"{source}-{each:g}" for each in targets]:
            return source
    return name


def check_late_imports(results: StoredRun) -> None:
    """After a decision, check the modules that it imported. The run may have needed fewer."""
    for file in modules_imported_by_calls():
        _check_code(file, results, optional=True)


def _check_code(file: Path, results: StoredRun, optional: bool = False) -> None:
    hashes = results.tree.attrs["input_hashes"]
    known = [sha for label, sha in hashes.items() if _file_name(label) == file.name]
    # Format 1 recorded only the Python files beside a procedure's own.
    if not known and (optional or results.tree.attrs["format_version"] == 1):
        return
    if hashlib.sha256(file.read_bytes()).hexdigest() not in known:
        raise InputError(f"{file} is not the file that was tested. {_RUN_AGAIN}")
