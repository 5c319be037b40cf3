"""Rules that take a share of the estimated biomass."""

from typing import Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from mse.core.settings import Limit
from procedures.estimators.base import Estimate
from procedures.observations import Observations
from procedures.rules.base import Rule, RuleShape, Steps


class HarvestRate(Rule):
    """TAC = rate × estimated biomass, in tonnes.

    >>> rule = procedures.HarvestRate(rate=0.2, max_change=0.15)
    """

    needs = ("biomass",)

    kind: Literal["harvest-rate"] = "harvest-rate"
    rate: NonNegativeFloat
    """The annual catch over the estimator's biomass. It may exceed 1 if that is SSB."""

    def propose(self, estimate: Estimate, observations: Observations) -> Steps:
        return {"proposed": self.rate * estimate.values["biomass"]}

    def _summary(self) -> str:
        return f"The catch is set at {self.rate:.4g} times the estimated biomass"

    def shape(self) -> RuleShape:
        depletion = RuleShape.grid(1.0)
        return RuleShape(depletion, "Depletion", np.full_like(depletion, self.rate), "Harvest rate")


class _Ramped(Rule):
    """A rule whose intensity rises in a line from 0 at `safety` to its full at `threshold`."""

    threshold: PositiveFloat = 0.4
    """The depletion below which the intensity falls."""
    safety: NonNegativeFloat = 0.1
    """The depletion at or below which the intensity is zero."""

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if not self.safety < self.threshold <= 1:
            raise ValueError(
                "safety and threshold are fractions of unfished biomass, with safety below "
                f"threshold and threshold at most 1, not {self.safety:g} and {self.threshold:g}"
            )
        return self

    def _ramp(self, depletion: np.ndarray) -> np.ndarray:
        return np.clip((depletion - self.safety) / (self.threshold - self.safety), 0.0, 1.0)

    def _ramp_text(self) -> str:
        return (
            f"falling in a line from {100 * self.threshold:.4g}% of the unfished stock "
            f"to zero at {100 * self.safety:.4g}%"
        )

    def _ramp_shape(self, top: float, label: str) -> RuleShape:
        depletion = RuleShape.grid(1.0, self.safety, self.threshold)
        return RuleShape(depletion, "Depletion", top * self._ramp(depletion), label)


class HockeyStick(_Ramped):
    """TAC = rate × I × B, in tonnes, with I = (depletion − safety) / (threshold − safety) in 0–1.

    The default corners are those of the 40:10 rules of the US west coast.

    >>> rule = procedures.HockeyStick(rate=0.2, threshold=0.4, safety=0.1)
    """

    needs = ("depletion", "biomass")

    kind: Literal["hockey-stick"] = "hockey-stick"
    rate: NonNegativeFloat
    """The annual catch over the estimator's biomass, at full intensity."""

    def propose(self, estimate: Estimate, observations: Observations) -> Steps:
        rate = self.rate * self._ramp(estimate.values["depletion"])
        return {"harvest_rate": rate, "proposed": rate * estimate.values["biomass"]}

    def _summary(self) -> str:
        return f"The harvest rate on the estimated biomass is {self.rate:.4g}, {self._ramp_text()}"

    def shape(self) -> RuleShape:
        return self._ramp_shape(self.rate, "Harvest rate")


class Bigeye(_Ramped):
    """The form of IOTC Resolution 22/03, with the values of its official software as defaults.

    TAC = B [1 − exp(−multiplier × I × F*)] in tonnes, with F* = −ln(1 − MSY/K) and I as in the
    hockey stick. The whole official procedure is `adopted = "iotc-bigeye"`.

    >>> rule = procedures.Bigeye(multiplier=3.0)
    """

    needs = ("depletion", "biomass", "msy", "k")

    kind: Literal["bigeye"] = "bigeye"
    multiplier: NonNegativeFloat = 3.718027
    """The ratio of F to −ln(1 − MSY/K) at full intensity, as tuned for bigeye."""
    f_below_safety: NonNegativeFloat = 0.0
    """The yearly F at or below `safety`."""
    collapse_catch: NonNegativeFloat = 1.0
    """The TAC proposed, in tonnes, when the index has collapsed."""
    max_change: Limit[NonNegativeFloat] = 0.15
    """The largest change, as a fraction of the last TAC."""

    def propose(self, estimate: Estimate, observations: Observations) -> Steps:
        depletion, biomass, msy, k = (estimate.values[name] for name in self.needs)
        intensity = self._ramp(depletion)
        rate = 1 - np.maximum(1 - msy / k, 0.0) ** (self.multiplier * intensity)
        rate = np.where(depletion <= self.safety, -np.expm1(-self.f_below_safety), rate)
        proposed = np.where(_collapsed(estimate), self.collapse_catch, rate * biomass)
        return {"intensity": intensity, "harvest_rate": rate, "proposed": proposed}

    def lacks(self, estimate: Estimate) -> np.ndarray:
        return super().lacks(estimate) & ~_collapsed(estimate)

    def _summary(self) -> str:
        return f"Fishing mortality is {self.multiplier:.4g} × −ln(1 − MSY/K), {self._ramp_text()}"

    def shape(self) -> RuleShape:
        return self._ramp_shape(self.multiplier, "F / −ln(1 − MSY/K)")


def _collapsed(estimate: Estimate) -> np.ndarray:
    return ~estimate.failed & (estimate.values.get("collapsed", 0) == 1)


class Skipjack(_Ramped):
    """The rule of IOTC Resolution 16/02, with its values as defaults.

    TAC = I × Etarg × B, in tonnes. The intensity I rises in a line from 0 at a depletion of
    `safety` to `max_intensity` at `threshold`. At or below `safety` the fishery closes, whatever
    the limits, and only the subsistence catch is taken. It reopens with no limit on change.

    >>> rule = procedures.Skipjack(max_catch=50_000)
    """

    needs = ("depletion", "biomass", "target_exploitation_rate")

    kind: Literal["skipjack"] = "skipjack"
    max_intensity: NonNegativeFloat = 1.0
    """The intensity at and above the threshold."""
    subsistence_catch: NonNegativeFloat = 0.0
    """The catch in a closure, in tonnes, and so also the smallest TAC."""
    max_catch: Limit[NonNegativeFloat] = 900_000.0
    """The largest TAC, in tonnes."""
    max_change: Limit[NonNegativeFloat] = 0.3
    """The largest change, as a fraction of the last TAC."""

    @model_validator(mode="after")
    def _check_subsistence(self) -> Self:
        if self.max_catch is not None and self.subsistence_catch > self.max_catch:
            raise ValueError("subsistence_catch is above max_catch; lower it, or raise max_catch")
        return self

    def propose(self, estimate: Estimate, observations: Observations) -> Steps:
        depletion, biomass, exploitation_rate = (estimate.values[name] for name in self.needs)
        intensity = self.max_intensity * self._ramp(depletion)
        return {
            "closed": depletion <= self.safety,
            "intensity": intensity,
            "proposed": intensity * exploitation_rate * biomass,
        }

    def _limit(self, steps: Steps, last_tac: np.ndarray) -> Steps:
        limited = super()._limit(steps, last_tac)
        # Without this floor, a stock just above the safety level would yield less than one below.
        open_tac = np.maximum(limited["tac"], self.subsistence_catch)
        return limited | {"tac": np.where(steps["closed"], self.subsistence_catch, open_tac)}

    def _was_closed(self, last_tac: np.ndarray) -> np.ndarray:
        return last_tac <= self.subsistence_catch

    def _summary(self) -> str:
        left = f" but for {self.subsistence_catch:,.0f} t of subsistence catch"
        return (
            f"The stock is fished at {100 * self.max_intensity:.4g}% of the target rate, "
            f"{self._ramp_text()}, where the fishery closes at once"
            + left
            * bool(self.subsistence_catch)
        )

    def shape(self) -> RuleShape:
        return self._ramp_shape(self.max_intensity, "Fishing intensity")
