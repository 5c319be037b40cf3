"""A user's R function as a rule or an estimator. R is sent a batch, and calls it for each one."""

from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Literal

import numpy as np

from mse.core.errors import InputError, ProcedureError
from mse.core.random_streams import stream_key
from procedures.estimators.base import Estimate
from procedures.observations import Observations
from procedures.rules.base import Steps
from procedures.user_code import r_pool
from procedures.user_code.function import UserFunction
from procedures.user_code.modules import reads_of_calls
from procedures.user_code.python import PythonEstimator, PythonRule
from procedures.user_code.r_process import RFailure, r_literal


class RFunction(UserFunction):
    """A function's name, and the R file that defines it."""

    kind: Literal["r"] = "r"  # type: ignore[assignment]
    file: Path
    """The R file that defines the function. R runs in its folder."""
    function: str
    """The function's name in `file`."""

    @property
    def source_files(self) -> tuple[Path, ...]:
        """Its file and, once that is located, the files that it sources or reads on loading."""
        if self.file.is_absolute() and self.file.is_file():
            return tuple(r_pool.program(self.file).files)
        return (self.file,)

    @property
    def arguments(self) -> dict[str, bool]:
        """The function's arguments, with whether each lacks a default."""
        functions = r_pool.program(self.file).functions
        if self.function not in functions:
            raise InputError(
                f"{self.file} has no function named {self.function!r}. "
                f"It defines: {', '.join(sorted(functions)) or 'none'}."
            )
        return functions[self.function]

    def check_arguments(self, *supplied: str) -> None:
        r_literal(self.parameters)
        arguments, given = self.arguments, [*supplied, *self.parameters]
        first, *others = list(arguments) or [""]
        faults = ["it takes no data"] * (not first)
        for name in given:
            if name == first or given.count(name) > 1:
                faults.append(f"{name} would be given twice")
            elif name not in others and "..." not in arguments:
                faults.append(f"it has no argument {name}")
        needed = [name for name in others if arguments[name] and name not in (*given, "...")]
        faults += [f"{name} has no value" for name in needed]
        if faults:
            raise InputError(
                f"{self.file}: {self.name}({', '.join(arguments)}) cannot be called as "
                f"{self.name}({', '.join(['data', *given])}): {faults[0]}. "
                "Make `parameters` agree with the function's arguments."
            )

    def call_batch(
        self,
        batch: Observations,
        positions: np.ndarray,
        role: str,
        estimate: Mapping[str, np.ndarray] | None = None,
    ) -> tuple[np.ndarray, list[str]]:
        """The length of each replicate's result, then all their values; and the values' names."""
        seeds = [int(stream_key(key, role)) >> 33 for key in batch.random_key[positions].tolist()]
        parts = [batch.last_tac, *(estimate or {}).values(), batch.catch, *batch.indices.values()]
        numbers = np.column_stack([seeds, *(part[positions] for part in parts)]).astype(float)
        request = {
            "name": self.function,
            "role": role,
            "size": len(positions),
            "year": batch.year,
            "tac_year": batch.tac_year,
            "first": batch.years[0],
            "span": len(batch.years),
            "indices": list(batch.indices),
            "estimated": None if estimate is None else list(estimate),
            "parameters": self.parameters,
        }
        try:
            with r_pool.borrowed(self.file) as process:
                reply = process.ask("run", request, numbers)
                for name, written in process.opened.items():
                    reads_of_calls(self.mark).add(name, written)
                return reply
        except RFailure as failure:
            if failure.position is None and len(positions) > 1:
                # R has gone without saying where, so look for the replicate that ends it.
                for one in positions[:, None]:
                    self.call_batch(batch, one, role, estimate)
            position = int(positions[failure.position or 0])
            raise ProcedureError(f"{self.name} {failure}", batch.year, position) from None


class RRule(RFunction, PythonRule):
    """An R function, `function(data, ...)`, returns the TAC in tonnes.

    If it has an argument named `estimate`, that receives the estimator's values as a list.

    >>> rule = procedures.RRule(file="rules.R", function="follow_index", parameters={"gain": 0.5})
    """

    @property
    def takes_estimate(self) -> bool:
        return "estimate" in self.arguments

    def propose(self, estimate: Estimate, observations: Observations) -> Steps:
        proposed = np.full(estimate.failed.shape, np.nan)
        if size := len(positions := np.flatnonzero(~estimate.failed)):
            values = estimate.values if self.takes_estimate else None
            proposed[positions] = self.call_batch(observations, positions, "rule", values)[0][size:]
        return {"proposed": proposed}


class REstimator(RFunction, PythonEstimator):
    """An R function, `function(data, ...)`, returns a named list of numbers.

    NULL or an NA is a failed fit.

    >>> estimator = procedures.REstimator(file="rules.R", function="smooth")
    """

    def _results(self, observations: Observations) -> Iterator[object]:
        size = len(observations.last_tac)
        numbers, names = self.call_batch(observations, np.arange(size), "estimator")
        named = zip(names, numbers[size:].tolist(), strict=True)
        return (dict(islice(named, int(count))) or None for count in numbers[:size])
