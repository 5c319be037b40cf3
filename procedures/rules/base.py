"""What every harvest control rule provides, and the limits that it takes."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

from mse.core.errors import ProcedureError
from mse.core.settings import Lifted, Limit, Settings
from procedures.estimators.base import Estimate
from procedures.observations import Observations

Steps = dict[str, np.ndarray]
"""The named stages of a calculation, in order, each with one value for each replicate."""


@dataclass(frozen=True)
class RuleShape:
    """A rule's response curve, before its limits."""

    x: np.ndarray
    x_label: str
    y: np.ndarray
    y_label: str

    @staticmethod
    def grid(largest: float, *corners: float) -> np.ndarray:
        """Values of x from zero that include the curve's corners."""
        return np.union1d(np.linspace(0.0, largest, 101), corners)


class Threshold(Settings):
    """A level that an estimated quantity must reach."""

    quantity: str
    """What the estimator gives, such as `ssb_ssbmsy`."""
    above: float | None = None
    """A value that it must exceed."""
    at_least: float | None = None
    """A value that it must reach, instead."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.above is None) == (self.at_least is None):
            raise ValueError("give above or at_least, and not both")
        return self

    def _is_missed(self, estimate: Estimate) -> np.ndarray:
        value = estimate.values[self.quantity]
        return value < self.at_least if self.above is None else value <= self.above

    def _words(self) -> str:
        level = f"at least {self.at_least:.4g}" if self.above is None else f"above {self.above:.4g}"
        return f"{self.quantity} is {level}"


class Rule(Settings):
    """Every rule proposes a TAC, and then applies these limits in order. `false` lifts a limit."""

    if TYPE_CHECKING:

        @property
        def kind(self) -> str: ...

    needs: ClassVar[tuple[str, ...]] = ()
    """The quantities that an estimator must supply to every rule of this kind."""

    max_change: Limit[NonNegativeFloat] = None
    """The largest change, as a fraction of the last TAC."""
    max_increase: NonNegativeFloat | Lifted | None = None
    """The largest rise, in place of `max_change`."""
    max_decrease: NonNegativeFloat | Lifted | None = None
    """The largest fall, in place of `max_change`."""
    limit_change_when: Limit[Threshold] = None
    """Makes those limits hold only when an estimated `quantity` is `above`, or `at_least`, a
    value."""
    min_change: Limit[NonNegativeFloat] = None
    """The smallest change that is made, as a fraction of the last TAC."""
    min_change_tonnes: Limit[NonNegativeFloat] = None
    """The same in tonnes."""
    min_catch: Limit[NonNegativeFloat] = None
    """The smallest TAC, in tonnes."""
    max_catch: Limit[NonNegativeFloat] = None
    """The largest TAC, in tonnes."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.max_catch is not None and (self.min_catch or 0) > self.max_catch:
            raise ValueError("min_catch is above max_catch; lower the one or raise the other")
        # 15 for 15% would pass unnoticed, as no limit at all.
        for name in ("max_change", "max_decrease", "min_change"):
            if (value := getattr(self, name)) is not None and value > 1:
                raise ValueError(
                    f"{name} is a fraction, at most 1: write {value / 100:g} for {value:g}%. "
                    "Only max_increase may be larger"
                )
        largest = [each for each in self._change_limits if each is not None]
        if self.limit_change_when and not largest:
            raise ValueError("limit_change_when needs a limit: give max_change, or leave it out")
        if self.min_change and any(0 < each < self.min_change for each in largest):
            raise ValueError(
                "min_change is above the largest change, which it would undo; lower it"
            )
        return self

    @property
    def required(self) -> tuple[str, ...]:
        """The quantities that an estimator must supply, under these settings."""
        condition = (self.limit_change_when.quantity,) if self.limit_change_when else ()
        return tuple(dict.fromkeys((*self._own_needs, *condition)))

    @property
    def _own_needs(self) -> tuple[str, ...]:
        return self.needs

    @property
    def uses_last_tac(self) -> bool:
        """Whether the last TAC can move the next, other than when an estimate fails."""
        limits = *self._change_limits, self.min_change, self.min_change_tonnes
        return any(each is not None for each in limits)

    def lacks(self, estimate: Estimate) -> np.ndarray:
        """Where an estimate does not give the rule enough to act on."""
        missing = (~np.isfinite(estimate.values[name]) for name in self.required)
        return np.any([estimate.failed, *missing], axis=0)

    @abstractmethod
    def propose(self, estimate: Estimate, observations: Observations) -> Steps:
        """The rule's own steps, ending with `proposed`: the TAC before any limit."""

    @abstractmethod
    def _summary(self) -> str:
        """The rule without its limits, as a sentence with no full stop."""

    def describe(self) -> str:
        """One plain sentence, with the rule's values and limits."""
        rise, fall = self._change_limits
        limits = [
            f"{verb} by at most {100 * fraction:g}%"
            for verb, fraction in (("rises", rise), ("falls", fall))
            if fraction is not None
        ]
        if rise is not None and rise == fall:
            limits = [f"changes by at most {100 * rise:g}%"]
        if self.limit_change_when:
            limits = [f"{' and '.join(limits)} when {self.limit_change_when._words()}"]
        least = [f"{100 * self.min_change:g}%"] if self.min_change else []
        least += [f"{self.min_change_tonnes:,.0f} t"] if self.min_change_tonnes else []
        limits += [f"ignores a change under {' or '.join(least)}"] * bool(least)
        limits += [
            f"is {bound} {tonnes:,.0f} t"
            for bound, tonnes in (("at least", self.min_catch), ("at most", self.max_catch))
            if tonnes is not None
        ]
        return self._summary() + (f"; the TAC {' and '.join(limits)}." if limits else ".")

    def shape(self) -> RuleShape | None:
        """The response curve, if the rule has one."""
        return None

    @property
    def _change_limits(self) -> tuple[float | None, float | None]:
        """The largest rise and the largest fall; None where there is no limit."""
        rise, fall = (
            self.max_change if own is None else None if own is False else own
            for own in (self.max_increase, self.max_decrease)
        )
        return rise, fall

    def decide(self, estimate: Estimate, observations: Observations) -> Steps:
        """Every step, ending with `tac`. They mean nothing where the estimate failed."""
        steps = self.propose(estimate, observations)
        _check_proposal(steps["proposed"], estimate.failed, observations.year)
        if self.limit_change_when:
            steps = steps | {"change_unlimited": self.limit_change_when._is_missed(estimate)}
        return steps | self._limit(steps, observations.last_tac)

    def _limit(self, steps: Steps, last_tac: np.ndarray) -> Steps:
        tac = steps["proposed"]
        rise, fall = self._change_limits
        if rise is not None:
            tac = np.where(self._was_closed(last_tac), tac, np.minimum(tac, last_tac * (1 + rise)))
        if fall is not None:
            tac = np.maximum(tac, last_tac * (1 - fall))
        tac = np.where(steps.get("change_unlimited", False), steps["proposed"], tac)
        limited = {"after_change_limit": tac}
        if self.min_change or self.min_change_tonnes:
            least = np.maximum((self.min_change or 0.0) * last_tac, self.min_change_tonnes or 0.0)
            # Rounding must not undo a change of just the least size.
            too_small = np.abs(tac - last_tac) < least * (1 - 1e-9)
            tac = limited["after_least_change"] = np.where(too_small, last_tac, tac)
        return limited | {"tac": np.clip(tac, self.min_catch or 0.0, self.max_catch)}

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
