"""What a store records about the run that made it."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from mse.stages.cautions import pairing_warnings
from mse.stages.inputs import Inputs, labelled
from mse.stages.tuning.outcome import Tuned
from mse.store.fingerprints import fingerprint
from mse.store.layout import software_versions
from mse.study.settings import user_functions
from operating_models.base import OperatingModel


def provenance(
    inputs: Inputs, models: dict[str, OperatingModel], tuned: Tuned, out: Path
) -> dict[str, Any]:
    """What it takes to judge a run and to repeat it."""
    warnings = labelled(
        {
            name: [*model.warnings, *pairing_warnings(inputs.study, model)]
            for name, model in models.items()
        }
    )
    notes = labelled({name: model.notes for name, model in models.items()})
    tested = {name: each.model_dump(mode="json") for name, each in tuned.procedures.items()}
    return {
        # As text, since Zarr need not keep the order of names.
        "study": json.dumps(inputs.study.model_dump(mode="json")),
        "procedures": json.dumps(tested),
        "seed": inputs.study.seed,
        "input_hashes": inputs.hashes,
        "fingerprints": _fingerprints(inputs, tested, tuned),
        "study_file": _place(inputs.study._file, out),
        "versions": software_versions(),
        "warnings": warnings + tuned.errors + tuned.warnings,
        "notes": inputs.notes + notes + tuned.notes,
    }


def command_key(inputs: Inputs, out: Path, *terms: Any) -> str:
    """Of all that a command's results depend on; "" if users' code might depend on more."""
    study = inputs.study
    if user_functions(study):
        return ""
    stated = study.model_dump(mode="json", exclude_unset=True)  # which can silence a warning
    read = (stated, inputs.model_keys, inputs.hashes, inputs.notes)
    return fingerprint(study, read, _place(study._file, out), software_versions(), *terms)


def _fingerprints(inputs: Inputs, tested: dict[str, Any], tuned: Tuned) -> dict[str, str]:
    """What each name stands for, by which two stores in a folder are seen to agree."""
    rows = [row for table in tuned.rows.values() for row in table]
    # Not the models' own keys: those cover supplied futures, which `condition` does not read.
    models, seed = inputs.without_roles.items(), inputs.study.seed
    return {
        f"model {name}": fingerprint(each, inputs.data[name], seed) for name, each in models
    } | {
        f"procedure {name}": fingerprint(settings, [r for r in rows if r["procedure"] == name])
        for name, settings in tested.items()
    }


def _place(file: Path | None, out: Path) -> str | None:
    """A digest of the way from the output folder to the study file. Both may move together."""
    if file is None:
        return None
    with suppress(ValueError):  # on another drive
        file = Path(os.path.relpath(file, out.resolve()))
    return hashlib.sha256(os.fsencode(file.as_posix())).hexdigest()[:24]
