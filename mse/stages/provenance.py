"""What a store records about the run that made it."""

import json
from typing import Any

from mse.stages.inputs import Inputs, labelled
from mse.stages.tuning.outcome import Tuned
from mse.store.layout import software_versions
from operating_models.base import OperatingModel


def provenance(inputs: Inputs, models: dict[str, OperatingModel], tuned: Tuned) -> dict[str, Any]:
    """What it takes to judge a run and to repeat it."""
    warnings = labelled({name: model.warnings for name, model in models.items()})
    notes = labelled({name: model.notes for name, model in models.items()})
    tested = {name: each.model_dump(mode="json") for name, each in tuned.procedures.items()}
    return {
        # As text, since Zarr need not keep the order of names.
        "study": json.dumps(inputs.study.model_dump(mode="json")),
        "procedures": json.dumps(tested),
        "seed": inputs.study.seed,
        "input_hashes": inputs.hashes,
        "versions": software_versions(),
        "warnings": warnings + tuned.errors + tuned.warnings,
        "notes": inputs.notes + notes + tuned.notes,
    }
