"""The weight of each model of a grid."""

import math
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mse.core.errors import InputError


def grid_weights(names: Sequence[str], factors: pd.DataFrame, stated: Mapping) -> np.ndarray:
    """Weights that sum to 1, in the order of `names`. See `relative_weights`."""
    weights = relative_weights(names, factors, stated)
    return weights / weights.sum()


def relative_weights(names: Sequence[str], factors: pd.DataFrame, stated: Mapping) -> np.ndarray:
    """The product of the weights `stated` for each model, not normalised.

    `stated` holds `{model: weight}`, `{factor: {level: weight}}` or both. A model that is not
    named has 1, but a factor needs a weight for every level. `factors` has a row for each model,
    indexed by its name or else in the order of `names`.
    """
    names = list(names)
    if set(names) <= set(factors.index):
        factors = factors.loc[names]
    weights = np.ones(len(names))
    for key, value in stated.items():
        if isinstance(value, Mapping):
            weights *= _by_level(factors, key, value)
        elif key in names:
            weights[names.index(key)] *= _weight(value, f"the model {key!r}")
        elif key in factors.columns:
            raise InputError(f"Weights: {key!r} is a factor. Give a weight to each of its levels.")
        else:
            raise InputError(f"Weights: there is no model {key!r}. {_choices(key, names)}")
    if not 0 < weights.sum() < math.inf:
        raise InputError("Weights: no model has a usable weight above 0. Give one to at least one.")
    return weights


def _by_level(factors: pd.DataFrame, factor: str, stated: Mapping) -> np.ndarray:
    if factor not in factors.columns:
        fix = _choices(factor, factors.columns) if factors.shape[1] else "Weight by model instead."
        raise InputError(f"Weights: the grid has no factor {factor!r}. {fix}")
    levels = [str(level) for level in factors[factor]]
    found: dict[str, float] = {}
    for given, value in stated.items():
        matches = {str(given)} & set(levels) or {x for x in levels if _same_number(x, given)}
        if not matches:
            raise InputError(
                f"Weights: {factor!r} has no level {str(given)!r}. "
                f"Its levels are {', '.join(dict.fromkeys(levels))}."
            )
        if matches & found.keys():
            raise InputError(f"Weights: level {given} of {factor!r} is given twice. Give it once.")
        found |= dict.fromkeys(matches, _weight(value, f"level {given} of {factor!r}"))
    if missing := [level for level in dict.fromkeys(levels) if level not in found]:
        raise InputError(
            f"Weights: {factor!r} has none for {', '.join(missing)}. Give one to every level."
        )
    return np.array([found[level] for level in levels])


def _same_number(level: str, given: Any) -> bool:
    """A folder's 0.2 is the user's 0.20."""
    try:
        return float(level) == float(given)
    except (TypeError, ValueError):
        return False


def _weight(value: Any, owner: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"Weights: {owner} has {value!r}. Give a number that is 0 or more.")
    return float(value)


def _choices(word: Any, choices: Iterable[Any]) -> str:
    names = [str(choice) for choice in choices]
    if near := get_close_matches(str(word), names, 1):
        return f"Did you mean {near[0]!r}?"
    return f"Choose from {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"
