"""The errors that users are meant to read."""

from typing import Any


class InputError(ValueError):
    """The input is bad. The message names the file, the place and the fix."""


class ProcedureError(RuntimeError):
    """Your own function raised an exception or gave an unusable answer."""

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
    """A target or constraint could not be met. Its `results` are those of any other procedures."""

    results: Any = None


class ClusterError(RuntimeError):
    """The workers cannot do the work. What was finished is kept."""
