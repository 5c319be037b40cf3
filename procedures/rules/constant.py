"""The simplest rule."""

from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat

from procedures.estimators.base import Estimate
from procedures.observations import Observations
from procedures.rules.base import Rule, Steps


class ConstantCatch(Rule):
    """The same TAC at every decision.

    >>> rule = procedures.ConstantCatch(catch=30_000)
    """

    kind: Literal["constant"] = "constant"
    catch: NonNegativeFloat
    """The TAC, in tonnes a year."""

    def propose(self, estimate: Estimate, observations: Observations) -> Steps:
        return {"proposed": np.full(observations.last_tac.shape, self.catch)}

    def _summary(self) -> str:
        return f"The catch is set at {self.catch:,.0f} t a year"
