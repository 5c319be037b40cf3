"""Harvest control rules, and the limits that every rule takes."""

from abc import abstractmethod
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from procedures.errors import ProcedureError
from procedures.estimator import Estimate
from procedures.observations import Observations
from procedures.settings import Settings

Steps = dict[str, np.ndarray]
"""The named stages of a calculation, in order, each with one value for each replicate."""


class Rule(Settings):
    """Proposes a TAC, then applies the limit on change, then the minimum and maximum."""

    needs: ClassVar[tuple[str, ...]] = ()
    """The quantities that an estimator must supply."""

    max_change: NonNegativeFloat | None = None
    """The largest change, as a fraction of the last TAC."""
    max_increase: NonNegativeFloat | None = None
    """The largest rise, in place of `max_change`."""
    max_decrease: NonNegativeFloat | None = None
    """The largest fall, in place of `max_change`."""
    min_catch: NonNegativeFloat | None = None
    """The smallest TAC, in tonnes."""
    max_catch: NonNegativeFloat | None = None
    """The largest TAC, in tonnes."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.max_catch is not None and (self.min_catch or 0) > self.max_catch:
            raise ValueError("min_catch is above max_catch; lower the one or raise the other")
        # 15 for 15% would pass unnoticed, as no limit at all.
        for name in ("max_change", "max_decrease"):
            if (value := getattr(self, name)) is not None and value > 1:
                raise ValueError(
                    f"{name} is a fraction, at most 1: write {value / 100:g} for {value:g}%. "
                    "Only max_increase may be larger"
                )
        return self

    @abstractmethod
    def propose(self, estimate: Estimate, observations: Observations) -> Steps:
        """The rule's own steps, ending with `proposed`: the TAC before any limit."""

    def decide(self, estimate: Estimate, observations: Observations) -> Steps:
        """Every step, ending with `tac`. They mean nothing where the estimate failed."""
        steps = self.propose(estimate, observations)
        _check_proposal(steps["proposed"], estimate.failed, observations.year)
        return steps | self._limit(steps, observations.last_tac)

    def _limit(self, steps: Steps, last_tac: np.ndarray) -> Steps:
        tac = steps["proposed"]
        rise = self.max_change if self.max_increase is None else self.max_increase
        fall = self.max_change if self.max_decrease is None else self.max_decrease
        if rise is not None:
            tac = np.where(self._was_closed(last_tac), tac, np.minimum(tac, last_tac * (1 + rise)))
        if fall is not None:
            tac = np.maximum(tac, last_tac * (1 - fall))
        return {
            "after_change_limit": tac,
            "tac": np.clip(tac, self.min_catch or 0.0, self.max_catch),
        }

    def _was_closed(self, last_tac: np.ndarray) -> np.ndarray:
        """Where no limit on a rise applies: any fraction above zero would still be zero."""
        return last_tac <= 0


def _check_proposal(tac: np.ndarray, failed: np.ndarray, year: int) -> None:
    """Refuse an impossible TAC before a limit can make it look reasonable."""
    unusable = ~(failed | (np.isfinite(tac) & (tac >= 0)))
    if unusable.any():
        position = int(unusable.argmax())
        problem = (
            f"the rule gave a TAC of {tac[position]:g}. It must be a finite number of tonnes, zero "
            "or more. Data that are missing, or hidden by a lag, are NaN."
        )
        raise ProcedureError(problem, year, position)


class ConstantCatch(Rule):
    """The same TAC at every decision."""

    kind: Literal["constant"] = "constant"
    catch: NonNegativeFloat
    """Tonnes a year."""

    def propose(self, estimate: Estimate, observations: Observations) -> Steps:
        return {"proposed": np.full(observations.last_tac.shape, self.catch)}


class IndexTarget(Rule):
    """TAC = last TAC × (recent index / target) ^ responsiveness."""

    needs = ("index",)

    kind: Literal["index-target"] = "index-target"
    target: PositiveFloat
    """The index at which the TAC stays as it is, in the index's own units."""
    responsiveness: NonNegativeFloat = 1.0
    """At 1 the TAC moves in proportion to the index; at 0 it never moves."""

    def propose(self, estimate: Estimate, observations: Observations) -> Steps:
        ratio = estimate.values["index"] / self.target
        proposed = observations.last_tac * ratio**self.responsiveness
        return {"index_over_target": ratio, "proposed": proposed}


class Skipjack(Rule):
    """The rule of IOTC Resolution 16/02, with its values as defaults.

    TAC = I × Etarg × B, in tonnes. The intensity I rises in a line from 0 at a depletion of
    `safety` to `max_intensity` at `threshold`. At or below `safety` the fishery closes, whatever
    the limits, and only the subsistence catch is taken. It reopens with no limit on change.
    """

    needs = ("depletion", "biomass", "target_exploitation_rate")

    kind: Literal["skipjack"] = "skipjack"
    threshold: PositiveFloat = 0.4
    """The depletion below which the intensity falls."""
    safety: NonNegativeFloat = 0.1
    """The depletion at or below which the fishery closes."""
    max_intensity: NonNegativeFloat = 1.0
    """The intensity at and above the threshold."""
    subsistence_catch: NonNegativeFloat = 0.0
    """Tonnes taken in a closure, and so also the smallest TAC of an open fishery."""
    max_catch: NonNegativeFloat | None = 900_000.0
    """The largest TAC, in tonnes."""
    max_change: NonNegativeFloat | None = 0.3
    """The largest change, as a fraction of the last TAC."""

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if not self.safety < self.threshold <= 1:
            raise ValueError(
                "safety and threshold are fractions of unfished biomass, with safety below "
                f"threshold and threshold at most 1, not {self.safety:g} and {self.threshold:g}"
            )
        if self.max_catch is not None and self.subsistence_catch > self.max_catch:
            raise ValueError("subsistence_catch is above max_catch; lower it, or raise max_catch")
        return self

    def propose(self, estimate: Estimate, observations: Observations) -> Steps:
        depletion, biomass, exploitation_rate = (estimate.values[name] for name in self.needs)
        ramp = (depletion - self.safety) / (self.threshold - self.safety)
        intensity = self.max_intensity * np.clip(ramp, 0.0, 1.0)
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
