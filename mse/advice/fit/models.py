"""The production model that a user's settings describe."""

import json
import math
from collections.abc import Mapping
from typing import Any, TypeVar

import xarray as xr
from pydantic import BaseModel, PositiveFloat, ValidationError

from mse.core.errors import InputError
from mse.core.messages import explain, key_path, suggest
from mse.core.settings import Settings, by_kind
from procedures.production.assessment import AssessmentModel
from procedures.production.continuous.model import ContinuousTime
from procedures.production.growth_prior import r_prior_from_interval
from procedures.production.state_space.model import StateSpace

_KINDS: dict[str, type[AssessmentModel]] = by_kind(StateSpace, ContinuousTime)
Checked = TypeVar("Checked", bound=BaseModel)


class _GrowthPrior(Settings):
    """The ways to state the lognormal prior on r."""

    r_median: PositiveFloat | None = None
    r_mean: PositiveFloat | None = None
    r_sd: PositiveFloat | None = None
    r_interval: tuple[PositiveFloat, PositiveFloat] | None = None


MODEL_KEYS = set(_GrowthPrior.model_fields).union(*(each.model_fields for each in _KINDS.values()))


def model_of(tree: xr.DataTree) -> AssessmentModel:
    """The model of a fit."""
    return make_model(json.loads(tree.attrs["settings"]))


def make_model(settings: Mapping[str, Any]) -> AssessmentModel:
    """A model of any `kind`. `r_mean` may stand for `r_median`, and `r_interval` for `r_sd`."""
    kind = settings.get("kind", "state-space")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"kind: there is no model {kind!r}. {suggest(kind, _KINDS)}")
    growth = {key: value for key, value in settings.items() if key in _GrowthPrior.model_fields}
    others = {key: value for key, value in settings.items() if key not in growth}
    lognormal = _median_and_sd(checked(_GrowthPrior, growth), uniform=bool(others.get("r_bounds")))
    return checked(_KINDS[kind], others | lognormal)


def checked(settings: type[Checked], given: dict[str, Any]) -> Checked:
    """Settings, or an `InputError` with a line for each fault."""
    try:
        return settings.model_validate(given)
    except ValidationError as error:
        faults = explain(error, settings, given)
        lines = [f"{key_path(keys) or 'The model'}: {sentence}" for keys, sentence in faults]
        raise InputError("\n".join(lines)) from None


def _median_and_sd(prior: _GrowthPrior, uniform: bool) -> dict[str, Any]:
    match prior.r_median, prior.r_mean, prior.r_sd, prior.r_interval:
        case float(median), None, float(sd), None:
            pass
        case None, float(mean), float(sd), None:
            median = mean * math.exp(-(sd**2) / 2)
        case None, float(mean), None, (lower, upper):
            return dict(r_prior_from_interval(mean, lower, upper))
        case None, None, None, None if uniform:
            return {}
        case _:
            raise InputError(
                "State the prior on r, per year, in one of three ways: --r-median and --r-sd, "
                "--r-mean and --r-sd, or --r-mean and --r-interval. "
                "In Python these are r_median, r_mean, r_sd and r_interval."
            )
    return {"r_median": median, "r_sd": sd}
