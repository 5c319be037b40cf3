"""A rule through given points, on any estimated quantity."""

from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from mse.core.settings import Settings
from procedures.estimators.base import Estimate, label_of
from procedures.observations import Observations, recent_mean
from procedures.rules.base import Rule, RuleShape, Steps

# So that a ratio which is on a step's edge on paper is not put below it by rounding.
_EDGE = 1e-12
_BASE_NEEDS = {"biomass": ("biomass",), "fmsy-biomass": ("msy", "ssb_ssbmsy")}
_QUANTITY_WORDS = {"ssb_ssbmsy": "B/Bmsy", "f_fmsy": "F/Fmsy", "msy": "MSY"}
_AXIS_LABELS = {
    "tonnes": "TAC (t)",
    "last-tac": "TAC / last TAC",
    "recent-catch": "TAC / recent catch",
    "biomass": "Harvest rate",
    "fmsy-biomass": "F / Fmsy",
}


class Response(Settings):
    """A multiplier that follows an estimated quantity through points, and is flat outside them."""

    quantity: str
    """What the estimator gives, such as `index`, `depletion` or `ssb_ssbmsy`."""
    quantity_factor: PositiveFloat = 1.0
    """Multiplies the quantity before the points are read."""
    at: tuple[float, ...] = ()
    """Lists the quantity at each point, rising. With no points, the quantity is the multiplier."""
    multipliers: tuple[NonNegativeFloat, ...] = ()
    """Lists the multiplier at each point. It is flat outside them."""
    between: Literal["lines", "steps"] = "lines"
    """What joins the points: `lines`, or `steps` that hold up to the next point."""

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if len(self.at) != len(self.multipliers):
            raise ValueError(
                f"at has {len(self.at)} numbers and multipliers has {len(self.multipliers)}; give "
                "one of each for every point"
            )
        if any(later <= earlier for earlier, later in pairwise(self.at)):
            raise ValueError('at must rise from point to point; for jumps, set between = "steps"')
        if self.between == "steps" and not self.at:
            raise ValueError("steps need points; give at and multipliers")
        return self

    def _multiplier(self, quantity: np.ndarray) -> np.ndarray:
        x = self.quantity_factor * quantity
        if not self.at:
            return np.maximum(x, 0.0)
        if self.between == "lines":
            return np.interp(x, self.at, self.multipliers)
        reached = np.searchsorted(self.at, x + _EDGE * np.abs(x), side="right")
        return np.array(self.multipliers)[np.maximum(reached - 1, 0)]

    def _words(self) -> str:
        name = _QUANTITY_WORDS.get(self.quantity) or f"the {self.quantity.replace('_', ' ')}"
        scaled = f"{self.quantity_factor:.4g} times " * (self.quantity_factor != 1) + name
        if not self.at:
            return scaled
        pairs = zip(self.at, self.multipliers, strict=True)
        points = ", ".join(f"({x:.4g}, {y:.4g})" for x, y in pairs)
        return f"a multiplier that follows {scaled} in {self.between} through {points}"


class Points(Response, Rule):
    """TAC = base × factor × multiplier × safeguard, in tonnes.

    Fmsy × B is taken as MSY × B/Bmsy, so that Fmsy is the yearly catch per tonne of the
    estimator's own biomass.

    >>> rule = procedures.Points(quantity="index", at=[0.2, 1], multipliers=[0, 1], base=30_000)
    """

    kind: Literal["points"] = "points"
    base: NonNegativeFloat | Literal["last-tac", "recent-catch", "biomass", "fmsy-biomass"]
    """A number of tonnes, `last-tac`, `recent-catch`, `biomass`, or `fmsy-biomass`, which is Fmsy ×
    B."""
    catch_years: PositiveInt = 3
    """How many of the latest annual catches make `recent-catch`."""
    factor: NonNegativeFloat = 1.0
    """Multiplies the TAC before its limits."""
    safeguard: Response | None = None
    """A second multiplier, with its own quantity and points."""

    @model_validator(mode="after")
    def _check_base(self) -> Self:
        if self.base != "recent-catch" and self.catch_years != 3:
            raise ValueError('catch_years goes with base = "recent-catch"; leave it out')
        return self

    @property
    def _base_name(self) -> str:
        return self.base if isinstance(self.base, str) else "tonnes"

    @property
    def _own_needs(self) -> tuple[str, ...]:
        second = (self.safeguard.quantity,) if self.safeguard else ()
        return (self.quantity, *second, *_BASE_NEEDS.get(self._base_name, ()))

    @property
    def uses_last_tac(self) -> bool:
        return self.base == "last-tac" or super().uses_last_tac

    def propose(self, estimate: Estimate, observations: Observations) -> Steps:
        steps = {"multiplier": self._multiplier(estimate.values[self.quantity])}
        if self.safeguard:
            steps["safeguard"] = self.safeguard._multiplier(
                estimate.values[self.safeguard.quantity]
            )
        base = self._base(estimate, observations)
        proposed = base * self.factor * steps["multiplier"] * steps.get("safeguard", 1.0)
        return steps | {"base": base, "proposed": proposed}

    def _base(self, estimate: Estimate, observations: Observations) -> np.ndarray:
        match self._base_name:
            case "tonnes":
                return np.full(observations.last_tac.shape, self.base)
            case "last-tac":
                return observations.last_tac
            case "recent-catch":
                return recent_mean(observations.catch, [1.0] * self.catch_years)
            case "biomass":
                return estimate.values["biomass"]
        return estimate.values["msy"] * estimate.values["ssb_ssbmsy"]

    def _summary(self) -> str:
        named = {
            "last-tac": "the last TAC",
            "recent-catch": f"the mean of the latest {self.catch_years} annual catches",
            "biomass": "the estimated biomass",
            "fmsy-biomass": "Fmsy times the estimated biomass",
        }
        base = named[self.base] if isinstance(self.base, str) else f"{self.base:,.0f} t"
        terms = [base, *[f"{self.factor:.4g}"] * (self.factor != 1), self._words()]
        terms += [self.safeguard._words()] if self.safeguard else []
        return f"The catch is {' times '.join(terms)}"

    def shape(self) -> RuleShape:
        corners = np.array(self.at or (1.0, 1.6)) / self.quantity_factor
        margin = 0.25 * (np.abs(corners).max() or 1.0)
        lowest = corners[0] - margin if corners[0] < 0 else 0.0
        # A step is drawn upright from a point just short of its edge.
        edges = corners - 1e-9 * margin if self.between == "steps" else corners
        x = np.union1d(np.linspace(lowest, corners[-1] + margin, 101), [corners, edges])
        x = x[x >= lowest]
        y = self.factor * self._multiplier(x) * (1.0 if isinstance(self.base, str) else self.base)
        label = _AXIS_LABELS[self._base_name] + ", before the safeguard" * bool(self.safeguard)
        return RuleShape(x, label_of(self.quantity), y, label)
