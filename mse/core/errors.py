"""The errors that users are meant to read."""

from typing import Any


class InputError(ValueError):
    """Bad input. The message names the file, the place and the fix."""


class ProcedureError(RuntimeError):
    """A procedure raised an exception or gave an unusable answer, for one replicate."""

    def __init__(self, problem: str, year: int, replicate: int) -> None:
        super().__init__(problem, year, replicate)  # all three, so that workers can send it back
        self.problem = problem
        self.year = year
        self.replicate = replicate

    def __str__(self) -> str:
        return f"In replicate {self.replicate}, at the decision made in {self.year}, {self.problem}"


class StatisticError(ProcedureError):
    """The same for a user's statistic. The year is the first of its period."""

    def __str__(self) -> str:
        return f"In replicate {self.replicate}, over the period from {self.year}, {self.problem}"


class TuningError(RuntimeError):
    """Some target or constraint could not be met. The other procedures' results were written."""

    results: Any = None
    """Those results, unless no procedure was left."""


class ClusterError(RuntimeError):
    """The workers cannot do the work. What was finished is kept."""
