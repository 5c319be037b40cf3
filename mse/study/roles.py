"""Which operating models form the reference set, and with what weights.

These functions read plain settings, so that they serve a study and a stored run alike.
"""

from collections.abc import Mapping
from typing import Any

from operating_models.kind import AFTER_FITTING

Models = Mapping[str, Mapping[str, Any]]


def conditioning_bases(models: Models) -> dict[str, str]:
    """For each model, the first with its conditioning: itself, or a variant's base."""
    fitted = {
        name: {key: value for key, value in settings.items() if key not in AFTER_FITTING}
        for name, settings in models.items()
    }
    return {name: next(each for each in fitted if fitted[each] == fitted[name]) for name in fitted}


def reference_weights(models: Models) -> dict[str, float]:
    """The reference models, with their weights as stated.

    A model with no stated role is one, unless an earlier one has the same conditioning.
    """
    bases = conditioning_bases(models)
    weights: dict[str, float] = {}
    for name, settings in models.items():
        is_variant = any(bases[each] == bases[name] for each in weights)
        if (settings.get("role") or ("robustness" if is_variant else "reference")) == "reference":
            weights[name] = settings.get("weight") or 1.0
    return weights
