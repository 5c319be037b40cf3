"""How far a whole study has come, and how long the rest may take."""

import time
from collections.abc import Mapping
from typing import NamedTuple

Key = tuple[str, str]
"""A stage, and the procedure or operating model that it is working on."""

# A part whose steps outrun their forecast is still not finished.
_NEARLY = 0.95


class Part(NamedTuple):
    seconds: float
    """The forecast."""
    steps: int
    """The sets of tasks that it is expected to run."""


class Outlook:
    """Each part counts by its forecast. The pace so far corrects the forecast of the rest."""

    def __init__(self, parts: Mapping[Key, Part]) -> None:
        self._parts, self._started = dict(parts), time.monotonic()
        self._total = sum(each.seconds for each in parts.values())
        self.key, self._steps, self._done = next(iter(parts)), 0, 0.0

    def begin(self, key: Key) -> None:
        """All the parts before this one are done."""
        self.key, self._steps = key, 0
        self.advance(0.0)

    def advance(self, share_of_step: float) -> None:
        part, earlier = (
            self._parts[self.key],
            list(self._parts)[: list(self._parts).index(self.key)],
        )
        share = min((self._steps + share_of_step) / part.steps, _NEARLY)
        self._done = sum(self._parts[each].seconds for each in earlier) + share * part.seconds
        self._steps += share_of_step == 1

    @property
    def share(self) -> float:
        return self._done / self._total

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    def seconds_left(self, elapsed: float) -> float:
        # Early on, the pace says more about compiling than about the study.
        trust = 0.2 * self._total
        return (self._total - self._done) * (elapsed + trust) / (self._done + trust)

    def __str__(self) -> str:
        left = self.seconds_left(self.elapsed)
        amount = f"{5 * max(round(left / 5), 1)} s"
        if left >= 90:
            amount = f"{left / 60:.0f} min" if left < 5400 else f"{left / 3600:.1f} h"
        return f"study {self.share:.0%} done, about {amount} left"
