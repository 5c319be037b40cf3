"""`mse compare`."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import mse
from mse.cli import options


def compare(
    results: Annotated[Path, Argument(metavar="RESULTS", help="The --out folder of a run.")],
    a: Annotated[str | None, Argument(metavar="[A]", help="By default, all pairs.")] = None,
    b: Annotated[str | None, Argument(metavar="[B]", help="By default, each other.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Show whether one procedure really beats another."""
    from mse.cli import display

    stored = mse.open_results(results)
    table = stored.compare(a, b)
    if as_json:
        display.print_json(table)
    else:
        headings = ["statistic", "A - B", "95% interval", "A wins", "B wins", "better"]
        keys = ["a", "b", "operating_model", "period"]
        for (one, other, model, period), rows in table.groupby(keys, sort=False):
            title = f"A = {one}, B = {other}; on {model}, period {period}"
            display.print_table(title, headings, [_cells(row) for row in rows.to_dict("records")])
    display.print_remarks(table.attrs["notes"], stored.warnings, as_json)


def _cells(row: dict[Any, Any]) -> list[str]:
    from mse.core.rounding import fixed, rounded, with_error
    from mse.simulation.statistics.standard import STATISTICS

    lower, upper = row["lower"], row["upper"]
    more_is_better = STATISTICS[row["statistic"].partition("[")[0]].more_is_better
    clear = lower > 0 or upper < 0
    return [
        row["statistic"],
        with_error(row["difference"], row["se"]),
        "" if math.isnan(lower) else f"{rounded(lower)} to {rounded(upper)}",
        fixed(row["a_wins"], ".0%"),
        fixed(row["b_wins"], ".0%"),
        ("A" if (lower > 0) == more_is_better else "B") if clear else "",
    ]
