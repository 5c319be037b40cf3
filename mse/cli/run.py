"""`mse run`."""

import sys
from functools import partial
from typing import Annotated

from typer import Option

import mse
from mse.cli import options


@options.study_command
def run(
    given: options.StudyOptions,
    procedures: options.Procedures = None,
    as_json: options.AsJson = False,
    no_report: Annotated[bool, Option("--no-report", help="Skip the report and figures.")] = False,
) -> None:
    """Condition, tune, project, and compare the procedures."""
    from mse.cli import display
    from mse.cli.tuning_display import print_tuning, showing
    from mse.results.reference_points import headlines_by_both
    from mse.results.summaries import summaries_of

    def show(results: "mse.Results") -> None:
        if as_json:
            display.print_json(results.performance)
        else:
            print_tuning(results)
            summaries = summaries_of(results)
            display.print_performance(summaries.shown_performance, results.study["periods"])
            if len(both := headlines_by_both(summaries)):
                cells = both.map(lambda cell: cell if isinstance(cell, str) else f"{cell:.2f}")
                title = f"By both sets of reference points, {summaries.main_period}"
                display.print_table(title, list(both), cells.to_numpy().tolist())
        display.print_remarks(results.notes, results.warnings, as_json)
        files = (
            " and performance.csv" if no_report else ", performance.csv, figures and report.html"
        )
        print(f"Wrote results.zarr{files} in {given.out}", file=sys.stderr)

    showing(partial(given.call, mse.run, procedures=procedures or (), report=not no_report), show)
