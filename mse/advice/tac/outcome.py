"""A TAC, and how it was reached."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True, eq=False)
class Recommendation:
    """What a tested procedure gives on real data."""

    procedure: str
    year: int
    """The first year of the TAC."""
    last_year: int
    tac: float
    """Tonnes a year."""
    last_tac: float
    limit: str
    """The limit that bound, or `none`."""
    failed: bool
    """The estimate failed, so `tac` is the last TAC."""
    tac_sd: float
    """The SD of the TAC between repeats of a random procedure, in tonnes."""
    tuned: dict[str, float]
    estimate: dict[str, float]
    steps: dict[str, float]
    """The rule's working, in order; empty if the estimate failed."""
    data: pd.DataFrame = field(repr=False)
    """The catch and indices that the procedure saw, by year."""
    ranges: pd.DataFrame = field(repr=False)
    """Each new value beside the range that was simulated."""
    revisions: pd.DataFrame = field(repr=False)
    """Past values that differ from those of the test."""
    notes: list[str] = field(repr=False)
    warnings: list[str]

    @property
    def exceptional(self) -> bool:
        """Whether a new value is not within its range, or a past one was revised."""
        return bool((self.ranges["status"] != "within").any() or len(self.revisions))

    @property
    def table(self) -> pd.DataFrame:
        """One row: the TAC, the rule's steps, and each estimate as `estimate_NAME`."""
        names = ("procedure", "year", "last_year", "tac", "tac_sd", "last_tac", "limit", "failed")
        row = {name: getattr(self, name) for name in (*names, "exceptional")}
        row |= {f"estimate_{name}": value for name, value in self.estimate.items()}
        return pd.DataFrame([row | {k: v for k, v in self.steps.items() if k not in row}])
