"""Empirical rules, which move the last TAC in response to an index."""

from typing import Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from procedures.estimators.base import Estimate
from procedures.observations import Observations
from procedures.rules.base import Rule, RuleShape, Steps

_MULTIPLIER = "TAC / last TAC"


class IndexTarget(Rule):
    """TAC = last TAC × (recent index / target) ^ responsiveness.

    >>> rule = procedures.IndexTarget(target=1.0, responsiveness=0.5, max_change=0.15)
    """

    needs = ("index",)

    kind: Literal["index-target"] = "index-target"
    target: PositiveFloat
    """The index, in its own units, at which the TAC stays as it is."""
    responsiveness: NonNegativeFloat = 1.0
    """How strongly the TAC follows: 1 is in proportion, and 0 not at all."""

    def propose(self, estimate: Estimate, observations: Observations) -> Steps:
        ratio = estimate.values["index"] / self.target
        proposed = observations.last_tac * ratio**self.responsiveness
        return {"index_over_target": ratio, "proposed": proposed}

    def _summary(self) -> str:
        start = f"The last TAC is multiplied by the index over its target of {self.target:.4g}"
        if self.responsiveness == 1:
            return start
        cut = 1 - 0.9**self.responsiveness
        return f"{start}, scaled so that an index 10% below the target cuts it by {cut:.1%}"

    def shape(self) -> RuleShape:
        index = RuleShape.grid(2 * self.target, self.target)
        return RuleShape(index, "Index", (index / self.target) ** self.responsiveness, _MULTIPLIER)


class IndexSlope(Rule):
    """TAC = last TAC × (1 + slope_gain × slope + target_gain × (index / target − 1)), or zero.

    The slope is that of the log index, per year. The form is that of `cpue.hcr` in FLR mse, with
    one gain for both directions, and with the distance from the target as a fraction of it.

    >>> rule = procedures.IndexSlope(target=1.0, slope_gain=2, target_gain=0.5)
    """

    needs = ("index", "slope")

    kind: Literal["index-slope"] = "index-slope"
    target: PositiveFloat
    """The index, in its own units, at which the TAC stays as it is."""
    slope_gain: NonNegativeFloat
    """Multiplies the trend: at 2, a fall of 5% a year takes 10% off the TAC."""
    target_gain: NonNegativeFloat
    """Multiplies the gap: at 0.5, an index 20% below target takes 10% off."""

    def propose(self, estimate: Estimate, observations: Observations) -> Steps:
        multiplier = self._multiplier(estimate.values["index"], estimate.values["slope"])
        return {"multiplier": multiplier, "proposed": observations.last_tac * multiplier}

    def _multiplier(self, index: np.ndarray, slope: np.ndarray | float) -> np.ndarray:
        change = self.slope_gain * slope + self.target_gain * (index / self.target - 1)
        return np.maximum(1 + change, 0.0)

    def _summary(self) -> str:
        return (
            f"The last TAC moves by {self.slope_gain:.4g} times the index's yearly trend, plus "
            f"{self.target_gain:.4g} times its relative distance from a target of {self.target:.4g}"
        )

    def shape(self) -> RuleShape:
        index = RuleShape.grid(2 * self.target, self.target)
        return RuleShape(index, "Index, with no trend", self._multiplier(index, 0.0), _MULTIPLIER)


class Buffer(Rule):
    """The index rule of the 2025 IOTC albacore MSE (IOTC-2025-WPM16-11): TAC = last TAC × m.

    With index I, limit L, buffers B1 and B2, and gradient g = 0.5 / (B1 − L):

        m = 0.5 (I / L)²                    up to L
        m = 0.5 + g (I − L)                 from L to B1
        m = 1                               from B1 to B2
        m = 1 + slope_ratio × g (I − B2)    above B2

    These are the pieces of `buffer.hcr` in FLR mse, whose `slope_ratio` is the default here.

    >>> rule = procedures.Buffer(limit=0.3, lower_buffer=0.8, upper_buffer=1.2)
    """

    needs = ("index",)

    kind: Literal["buffer"] = "buffer"
    limit: PositiveFloat
    """The index, in its own units, at which the TAC is halved."""
    lower_buffer: PositiveFloat
    """The index below which the TAC falls."""
    upper_buffer: PositiveFloat
    """The index above which the TAC rises."""
    slope_ratio: NonNegativeFloat = 0.2
    """The slope above the buffers, as a fraction of that below."""

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if not self.limit < self.lower_buffer <= self.upper_buffer:
            raise ValueError(
                "limit must be below lower_buffer, and lower_buffer no more than upper_buffer, "
                f"not {self.limit:g}, {self.lower_buffer:g} and {self.upper_buffer:g}"
            )
        return self

    def propose(self, estimate: Estimate, observations: Observations) -> Steps:
        multiplier = self._multiplier(estimate.values["index"])
        return {"multiplier": multiplier, "proposed": observations.last_tac * multiplier}

    def _multiplier(self, index: np.ndarray) -> np.ndarray:
        gradient = 0.5 / (self.lower_buffer - self.limit)
        cut = gradient * np.maximum(self.lower_buffer - index, 0.0)
        rise = self.slope_ratio * gradient * np.maximum(index - self.upper_buffer, 0.0)
        quadratic = 0.5 * (np.maximum(index, 0.0) / self.limit) ** 2
        return np.where(index < self.limit, quadratic, 1 - cut + rise)

    def _summary(self) -> str:
        return (
            f"The last TAC is kept while the index is between {self.lower_buffer:.4g} and "
            f"{self.upper_buffer:.4g}, cut below that range (by half at {self.limit:.4g}), and "
            f"raised above it {self.slope_ratio:.4g} times as steeply"
        )

    def shape(self) -> RuleShape:
        corners = self.limit, self.lower_buffer, self.upper_buffer
        index = RuleShape.grid(1.5 * self.upper_buffer, *corners)
        return RuleShape(index, "Index", self._multiplier(index), _MULTIPLIER)
