"""A TAC, and how it was reached."""

import math
from dataclasses import KW_ONLY, dataclass, field
from functools import partial

import pandas as pd

from mse.advice.tac.verdict import Verdict

RANGE_COLUMNS = ["series", "year", "value", "lower", "upper", "percentile", "status"]
REVISION_COLUMNS = ["series", "year", "tested", "value", "change"]
_no_ranges = partial(pd.DataFrame, columns=RANGE_COLUMNS)
_no_revisions = partial(pd.DataFrame, columns=REVISION_COLUMNS)


@dataclass(frozen=True, eq=False)
class Recommendation:
    """What a procedure gives on real data.

    Attributes:
        procedure: Its name.
        tac: The TAC, in tonnes a year.
        year, last_year: Its first and last year. The last is None for an adopted procedure whose
            period is not confirmed.
        last_tac: The TAC in force; NaN if none was given to an adopted procedure that needs none.
        limit: The limit that bound, or "none".
        failed: Whether the estimate failed, so that `tac` is the last TAC.
        tac_sd: The SD of the TAC between repeats of a random procedure, in tonnes.
        tuned, estimate, steps: The tuned values, the estimates and the rule's working, by name.
        data: The catch and indices that the procedure saw, by year.
        ranges: Each new value beside the range that was simulated.
        decision_ranges: The same for each estimate and the TAC.
        revisions: Past values that differ from those of the test.
        tested: Whether a stored run tested the procedure. If not, nothing is judged exceptional.
        p_value: The share of simulated futures whose data, estimates and TAC are as unusual.
        false_alarm_rate: The `p_value` at or below which they are exceptional.
        notes, warnings: What was assumed, and what to know before quoting the TAC.

    >>> advice = mse.advise("my-study", "out", procedure="index-rule", last_tac=36_000)
    >>> tac, unusual = advice.tac, advice.exceptional
    """

    procedure: str
    year: int
    last_year: int | None
    tac: float
    last_tac: float
    limit: str
    failed: bool
    tac_sd: float
    tuned: dict[str, float] = field(default_factory=dict)
    estimate: dict[str, float] = field(default_factory=dict)
    steps: dict[str, float] = field(default_factory=dict)
    data: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    ranges: pd.DataFrame = field(default_factory=_no_ranges, repr=False)
    revisions: pd.DataFrame = field(default_factory=_no_revisions, repr=False)
    notes: list[str] = field(default_factory=list, repr=False)
    warnings: list[str] = field(default_factory=list)
    _: KW_ONLY
    decision_ranges: pd.DataFrame = field(default_factory=_no_ranges, repr=False)
    tested: bool = False
    p_value: float = math.nan
    false_alarm_rate: float = math.nan
    _courses: pd.DataFrame | None = field(default=None, repr=False)
    _level: float = field(default=math.nan, repr=False)

    @property
    def exceptional(self) -> bool:
        """Whether circumstances are exceptional.

        They are if the values are unusual together, or one is missing, unforeseen or revised.
        """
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
        """The TAC, the rule's steps and each `estimate_NAME`, in one row."""
        names = ("procedure", "year", "last_year", "tac", "tac_sd", "last_tac", "limit", "failed")
        row = {name: getattr(self, name) for name in (*names, "exceptional", "p_value", "tested")}
        row |= {f"estimate_{name}": value for name, value in self.estimate.items()}
        return pd.DataFrame([row | {k: v for k, v in self.steps.items() if k not in row}])
