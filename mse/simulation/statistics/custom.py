"""A user's own function as a performance statistic."""

import reprlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import model_validator

from mse.core.errors import StatisticError
from mse.core.random_streams import replicate_keys
from mse.simulation.statistics.window import Statistic, Window
from procedures.user_code.function import UserFunction
from procedures.user_code.modules import own_traceback

_SERIES = ("ssb", "f_fmsy", "recruits", "tac", "catch")
_REFERENCE_POINTS = ("ssb0", "ssb_msy", "msy")


@dataclass(frozen=True)
class Trajectory:
    """One replicate over one period. Arrays run over `years`; biomass and catch are in tonnes."""

    years: np.ndarray
    ssb: np.ndarray
    f_fmsy: np.ndarray
    recruits: np.ndarray
    tac: np.ndarray
    catch: np.ndarray
    fleet_catch: dict[str, np.ndarray]
    indices: dict[str, np.ndarray]
    ssb0: float
    ssb_msy: float
    msy: float
    random_key: int
    """The key of this statistic's own random stream, for this replicate and period."""

    @cached_property
    def random(self) -> np.random.Generator:
        """The same numbers under every procedure, as in `data.random.normal(0, 0.2)`."""
        return np.random.default_rng(self.random_key)


class CustomStatistic(UserFunction):
    """`function(data, **parameters)` returns one number, or True or False, for a `Trajectory`."""

    more_is_better: bool = True
    """Whether a higher value counts as better."""
    label: str | None = None
    """The title shown in place of its name."""
    unit: str = ""
    """A unit such as "t" or "probability"."""

    @model_validator(mode="after")
    def _check_function(self) -> Self:
        if self.file is None:  # a file is checked once it is located
            self.check_arguments()
        return self

    @property
    def files(self) -> tuple[Path, ...]:
        """The user's files that results depend on, as for a procedure."""
        return self.source_files

    def named(self, name: str) -> Statistic:
        label, description = self.label or name, f"Computed by {self.mention}."
        # A partial is hashed by identity, so the parameters need not be hashable.
        values = partial(self._values, name)
        return Statistic(name, label, self.unit, description, self.more_is_better, values)

    def _values(self, name: str, window: Window) -> np.ndarray:
        function, values = self.load(), []
        replicates = window.projection["replicate"].values.tolist()
        period = window.first_year, window.last_year
        keys = replicate_keys(window.seed, replicates, "statistic", name, *period)
        for replicate, data in zip(replicates, _trajectories(window, keys), strict=True):
            try:
                with self.watched():
                    value = function(data, **self.parameters)
            except (Exception, SystemExit) as error:
                problem = f"the statistic {self.name} raised an error:\n\n{own_traceback(error)}"
                raise StatisticError(problem, window.first_year, replicate) from None
            if not _is_finite_number(value):
                problem = (
                    f"the statistic {self.name} returned {reprlib.repr(value)}. "
                    "It must return one finite number, or True or False."
                )
                raise StatisticError(problem, window.first_year, replicate)
            values.append(np.asarray(value).item())
        return np.array(values, dtype=float)


def _is_finite_number(value: object) -> bool:
    if not isinstance(value, int | float | np.ndarray | np.generic):
        return False
    array = np.asarray(value)
    return array.size == 1 and array.dtype.kind in "biuf" and bool(np.isfinite(array).all())


def _trajectories(window: Window, keys: np.ndarray) -> Iterator[Trajectory]:
    """Each replicate, as copies: other statistics read the same window."""
    fleets, indices = (window.projection[name].values.tolist() for name in ("fleet", "index"))
    for row, key in enumerate(keys.tolist()):
        yield Trajectory(
            random_key=key,
            years=np.arange(window.first_year, window.last_year + 1),
            fleet_catch=dict(zip(fleets, window["fleet_catch"][row].copy(), strict=True)),
            indices=dict(zip(indices, window["observed_index"][row].copy(), strict=True)),
            **{name: window[name][row].copy() for name in _SERIES},
            **{name: window[name][row, 0] for name in _REFERENCE_POINTS},
        )
