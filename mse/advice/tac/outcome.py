"""A TAC, and how it was reached."""

import math
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from mse.advice.tac.verdict import Verdict

RANGE_COLUMNS = ["series", "year", "value", "lower", "upper", "percentile", "status"]
REVISION_COLUMNS = ["series", "year", "tested", "value", "change"]
_no_ranges = partial(pd.DataFrame, columns=RANGE_COLUMNS)
_no_revisions = partial(pd.DataFrame, columns=REVISION_COLUMNS)


@dataclass(frozen=True, eq=False, kw_only=True)
class Recommendation:
    """What a procedure gives on real data."""

    procedure: str
    year: int
    """The first year of the TAC."""
    last_year: int | None
    """Its last; None for an adopted procedure whose period is not confirmed."""
    tac: float
    """Tonnes a year."""
    last_tac: float
    """NaN if none was given to an adopted procedure that needs none."""
    limit: str
    """The limit that bound, or `none`."""
    failed: bool
    """The estimate failed, so `tac` is the last TAC."""
    tac_sd: float
    """The SD of the TAC between repeats of a random procedure, in tonnes."""
    tuned: dict[str, float] = field(default_factory=dict)
    estimate: dict[str, float]
    steps: dict[str, float]
    """The rule's working, in order; empty if the estimate failed."""
    data: pd.DataFrame = field(repr=False)
    """The catch and indices that the procedure saw, by year."""
    ranges: pd.DataFrame = field(default_factory=_no_ranges, repr=False)
    """Each new value beside the range that was simulated."""
    decision_ranges: pd.DataFrame = field(default_factory=_no_ranges, repr=False)
    """The same for each estimate and the TAC."""
    revisions: pd.DataFrame = field(default_factory=_no_revisions, repr=False)
    """Past values that differ from those of the test."""
    notes: list[str] = field(repr=False)
    warnings: list[str]
    tested: bool = False
    """Whether a stored run tested the procedure. If not, nothing was judged as exceptional."""
    p_value: float = math.nan
    """The share of simulated futures whose data, estimates and TAC are as unusual as these."""
    false_alarm_rate: float = math.nan
    """The `p_value` at or below which they are exceptional."""
    _courses: pd.DataFrame | None = field(default=None, repr=False)
    _level: float = field(default=math.nan, repr=False)

    @property
    def exceptional(self) -> bool:
        """Whether the values are unusual together, or one is missing, unforeseen or revised."""
        unjudged = self.ranges["status"].isin(("missing", "not simulated")).any()
        alarm = Verdict(self.p_value, self.false_alarm_rate).alarm
        return bool(alarm or unjudged or len(self.revisions))

    @property
    def _years(self) -> str:
        """The TAC's years, to follow the word TAC."""
        if self.last_year is None:
            return f"from {self.year}"
        return "for " + "-".join(map(str, dict.fromkeys((self.year, self.last_year))))

    @property
    def table(self) -> pd.DataFrame:
        """One row: the TAC, the rule's steps, and each estimate as `estimate_NAME`."""
        names = ("procedure", "year", "last_year", "tac", "tac_sd", "last_tac", "limit", "failed")
        row = {name: getattr(self, name) for name in (*names, "exceptional", "p_value", "tested")}
        row |= {f"estimate_{name}": value for name, value in self.estimate.items()}
        return pd.DataFrame([row | {k: v for k, v in self.steps.items() if k not in row}])
