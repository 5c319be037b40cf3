"""The exploitation rate that holds each draw of an operating model at a given depletion."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mse.core.errors import InputError
from operating_models.base import OperatingModel


def target_rates(model: OperatingModel, depletion: float) -> np.ndarray:
    """By draw, the annual catch per tonne of SSB under which SSB settles at `depletion` × SSB0.

    The catch is shared as in projections, and recruitment is on its curve, as for MSY.
    """
    key = "target_rates", depletion
    if key not in model.worked_out:
        if model.kind not in _BY_KIND:
            raise InputError(f"A {model.kind} model has no rate for target_depletion. Remove it.")
        try:
            model.worked_out[key] = _BY_KIND[model.kind](model, depletion)
        except InputError:
            raise InputError(
                f"The estimator's target_depletion is {depletion:g}, but in some draws no catch "
                "holds the stock there. Raise it, or check the operating model's future.shares."
            ) from None
    return model.worked_out[key]


def _of_age_structured(model: OperatingModel, depletion: float) -> np.ndarray:
    from operating_models.age_structured.model import proxy_under_shares

    dynamics = model.tree.children["dynamics"].to_dataset()
    points = proxy_under_shares(dynamics, model.dataset["catch_share"], depletion)
    return (points["msy"] / points["ssb_msy"]).values


def _of_production(model: Any, depletion: float) -> np.ndarray:
    from operating_models.production.reference_points import proxy_under_shares

    arrays, fit = model._arrays, model.tree.children["dynamics"].to_dataset()
    points = proxy_under_shares(arrays.dynamics, fit, arrays.shares, depletion)
    return (points["msy"] / points["ssb_msy"]).values


def _of_grid(model: Any, depletion: float) -> np.ndarray:
    from operating_models.age_structured.baranov_msy import target_under_shares, unfished
    from operating_models.grid.members import ssb_of_year

    arrays, ssb0 = model._arrays, model.dataset["ssb0"].values
    rates = np.empty(ssb0.size)

    def annual(ssb: np.ndarray) -> np.ndarray:
        return ssb_of_year(ssb, arrays.ssb_of_year)

    for member, draw in zip(*np.unique(arrays.position, return_index=True), strict=True):
        at, target = int(member), depletion * ssb0[draw]
        start = unfished(arrays.stocks, at, arrays.numbers[at]).numbers
        held = target_under_shares(arrays.stocks, at, start, arrays.shares, target, annual)
        rates[arrays.position == member] = held.catch / target
    return rates


_BY_KIND: dict[str, Callable[[Any, float], np.ndarray]] = {
    "age-structured": _of_age_structured,
    "production": _of_production,
    "grid": _of_grid,
}
