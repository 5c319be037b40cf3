"""`mse compare`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import mse
from mse.cli import options

if TYPE_CHECKING:
    import pandas as pd

    from mse.results.summaries import Summaries


def compare(
    results: options.ResultsFolder,
    a: Annotated[str | None, Argument(metavar="[A]", help="A procedure, by default each.")] = None,
    b: Annotated[
        str | None, Argument(metavar="[B]", help="Its rival, by default each other.")
    ] = None,
    as_json: options.AsJson = False,
    pooled: Annotated[
        bool, Option("--pooled", help="Compares only over the whole reference set.")
    ] = False,
) -> None:
    """Show whether one procedure really beats another, by their paired differences."""
    from mse.cli import display
    from mse.results.summaries import summaries_of

    stored = mse.open_results(results)
    table = stored.compare(a, b, pooled=pooled)
    summaries = summaries_of(stored)
    if as_json:
        display.print_json(table)
    elif pooled:
        _print(table.assign(operating_model=summaries.pooled_name or "Reference set"), summaries)
    else:
        if name := summaries.pooled_name:
            _print(stored.compare(a, b, pooled=True).assign(operating_model=name), summaries)
        _print(table, summaries)
    display.print_remarks(table.attrs["notes"], stored.warnings, as_json)


def _print(table: "pd.DataFrame", summaries: "Summaries") -> None:
    from mse.cli import display
    from mse.core.rounding import rounded
    from mse.results.medians import MEDIANS

    headings = ["statistic", "A - B", "95% interval", "A wins", "B wins", "better"]
    keys = ["a", "b", "operating_model", "period"]
    for (one, other, model, period), rows in table.groupby(keys, sort=False):
        lines = []
        for row in rows.to_dict("records"):
            if median := MEDIANS.get(row["statistic"]):
                lines.append([median, rounded(row["median_a"] - row["median_b"]), *[""] * 4])
            lines.append(_cells(row, summaries.statistic(row["statistic"]).more_is_better))
        display.print_table(f"A = {one}, B = {other}; on {model}, period {period}", headings, lines)


def _cells(row: dict[Any, Any], more_is_better: bool) -> list[str]:
    from mse.core.rounding import fixed, rounded, with_error

    lower, upper = row["lower"], row["upper"]
    clear = lower > 0 or upper < 0
    return [
        row["statistic"],
        with_error(row["difference"], row["se"]),
        "" if math.isnan(lower) else f"{rounded(lower)} to {rounded(upper)}",
        fixed(row["a_wins"], ".0%"),
        fixed(row["b_wins"], ".0%"),
        ("A" if (lower > 0) == more_is_better else "B") if clear else "",
    ]
