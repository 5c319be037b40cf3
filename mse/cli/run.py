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
    no_report: Annotated[bool, Option("--no-report", help="Skips the report and figures.")] = False,
    verbose: Annotated[bool, Option("--verbose", help="Prints every table and note.")] = False,
) -> None:
    """Condition, tune, project, and compare the procedures."""
    from mse.cli import display
    from mse.cli.run_display import print_everything, print_screen
    from mse.cli.tuning_display import showing

    def show(results: "mse.Results") -> None:
        if as_json:
            display.print_json(results.performance)
            display.print_remarks(results.notes, results.warnings, as_json)
        else:
            (print_everything if verbose else print_screen)(results)
        files = (
            " and performance.csv" if no_report else ", performance.csv, figures and report.html"
        )
        print(
            f"Wrote results.zarr{files} in {given.out}", file=sys.stderr if as_json else sys.stdout
        )

    showing(partial(given.call, mse.run, procedures=procedures or (), report=not no_report), show)
