"""Tuned values and Pareto fronts, on standard output."""

import math
import sys
from collections.abc import Callable
from contextlib import redirect_stdout

import pandas as pd

from mse.api.results import Results
from mse.cli.display import fits, print_table, wrapped
from mse.core.errors import TuningError
from mse.core.rounding import with_error


def showing(work: Callable[[], Results], show: Callable[[Results], None]) -> None:
    """Show the results, even those left by a target that could not be reached."""
    try:
        with redirect_stdout(sys.stderr):  # a user's function may print
            results = work()
    except TuningError as error:
        if error.results:
            show(error.results)
        raise
    show(results)


def print_tuned_values(tuning: pd.DataFrame, brief: bool = False) -> None:
    """If `brief`, some columns are left out where the lines would wrap."""
    rows: list[tuple[str, ...]] = [
        (
            row["procedure"],
            row["parameter"],
            _number(row["value"], 6),
            "" if math.isnan(row["target"]) else f"{_end(row['lower'])} to {_end(row['upper'])}",
            f"{row['statistic']} {_number(row['target'], 6)}".strip(),
            with_error(row["achieved"], row["se"]),
            with_error(row["validated"], row["validated_se"]),
        )
        for row in tuning.to_dict("records")
    ]
    if rows:
        headings = ["procedure", "parameter", "value", "95% interval", "target"]
        headings += ["achieved", "validated"]
        for spare in ("95% interval", "achieved") if brief else ():
            if not fits(headings, rows):
                del headings[at := headings.index(spare)]
                rows = [row[:at] + row[at + 1 :] for row in rows]
        print_table("Tuned values, and the statistic again on fresh futures", headings, rows)
    for row in tuning.to_dict("records"):
        if limit := row.get("constraint"):
            print("\n".join(wrapped(f"{row['procedure']} is held by a constraint: {limit}.")))
    if any(tuning.get("constraint", ())):
        print()


def print_tuning(results: Results) -> None:
    print_tuned_values(results.tuning)
    front = results.sweeps.loc[lambda table: table["on_front"].astype(bool)]
    for name, sweep in front.groupby("procedure", sort=False):
        rows = [
            (
                *map(with_error, point["value"], point["se"]),
                "best" if point["best"].any() else "yes" if point["feasible"].any() else "no",
            )
            for _, point in sweep.groupby("point")
        ]
        print_table(f"{name}: the Pareto front", [*sweep["quantity"].unique(), "feasible"], rows)


def _number(value: float, digits: int) -> str:
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:,.{digits}g}"


def _end(value: float) -> str:
    return _number(value, 3) or "?"
