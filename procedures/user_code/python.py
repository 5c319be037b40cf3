"""A user's own function as a rule or an estimator, called once for each replicate."""

import inspect
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from mse.core.errors import ProcedureError
from procedures.estimators.base import Estimate, Estimator
from procedures.observations import Observations
from procedures.rules.base import Rule, Steps
from procedures.user_code.function import UserFunction


class PythonRule(UserFunction, Rule):
    """`function(data, **parameters)` returns the TAC in tonnes.

    If it has an argument named `estimate`, that receives the estimator's values by name.

    >>> def grow(data, rate):
    ...     return data.last_tac * (1 + rate)
    >>> rule = procedures.PythonRule(function=grow, parameters={"rate": 0.02})
    """

    @property
    def takes_estimate(self) -> bool:
        return "estimate" in inspect.signature(self.load()).parameters

    def propose(self, estimate: Estimate, observations: Observations) -> Steps:
        function, takes_estimate = self.load(), self.takes_estimate
        proposed = np.full(estimate.failed.shape, np.nan)
        for position in np.flatnonzero(~estimate.failed).tolist():
            values = {name: float(each[position]) for name, each in estimate.values.items()}
            supplied = {"estimate": values} if takes_estimate else {}
            tac = self.call(function, observations, position, "rule", **supplied)
            if not _is_number(tac):
                problem = f"{self.name} returned {reprlib.repr(tac)}, not one number of tonnes."
                raise ProcedureError(problem, observations.year, position)
            proposed[position] = np.asarray(tac).item()
        return {"proposed": proposed}

    def _summary(self) -> str:
        return f"The catch is set by {self.mention}"


class PythonEstimator(UserFunction, Estimator):
    """`function(data, **parameters)` returns numbers by name; None or a NaN is a failed fit.

    >>> def latest(data):
    ...     return {"index": data.indices["LL1"][-1]}
    >>> estimator = procedures.PythonEstimator(function=latest)
    """

    sentence: ClassVar[str] = "Judges the stock by the study's own function."
    timing_note: ClassVar[str] = "Your estimator is assumed to refer to those years too."

    returns: tuple[str, ...] = ()
    """Lists the quantities to check for and store, by default those that the rule needs."""

    @property
    def quantities(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.returns))

    @property
    def index_names(self) -> tuple[str, ...]:
        return ()

    def describe(self) -> str:
        return f"The estimates come from {self.mention}."

    def estimate(self, observations: Observations) -> Estimate:
        size = len(observations.last_tac)
        values = {name: np.full(size, np.nan) for name in self.quantities}
        failed = np.ones(size, dtype=bool)
        for position, result in enumerate(self._results(observations)):
            if result is None:
                continue
            if problem := self._problem_with(result):
                raise ProcedureError(problem, observations.year, position)
            if all(np.isfinite(value) for value in result.values()):
                failed[position] = False
                for name, value in result.items():
                    if name not in values:
                        values[name] = np.full(size, np.nan)
                    values[name][position] = np.asarray(value).item()
        return Estimate(values, failed)

    def _results(self, observations: Observations) -> Iterator[Any]:
        function = self.load()
        for position in range(len(observations.last_tac)):
            yield self.call(function, observations, position, "estimator")

    def _problem_with(self, result: object) -> str | None:
        if not isinstance(result, Mapping) or not all(map(_is_number, result.values())):
            return (
                f"{self.name} returned {reprlib.repr(result)}. An estimator returns a dictionary "
                'of numbers, such as {"index": 1.2}, or None for a failed fit.'
            )
        if missing := [name for name in self.quantities if name not in result]:
            return f"{self.name} returned no value for {', '.join(missing)}."
        return None


def _is_number(value: object) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.size == 1 and value.dtype.kind in "iuf"
    return isinstance(value, int | float) and not isinstance(value, bool)
