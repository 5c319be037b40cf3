"""`mse tune`."""

import sys
from functools import partial

import mse
from mse.cli import options


@options.study_command
def tune(
    given: options.StudyOptions,
    procedures: options.Procedures = None,
    as_json: options.AsJson = False,
) -> None:
    """Condition, and tune the procedures that ask for it."""
    from mse.cli import display
    from mse.cli.tuning_display import print_tuning, showing

    def show(results: "mse.Results") -> None:
        if as_json:
            display.print_json(results.tuning)
        else:
            print_tuning(results)
        display.print_remarks(results.notes, results.warnings, as_json)
        print(f"Wrote tuning.zarr and its tables in {given.out}", file=sys.stderr)

    showing(partial(given.call, mse.tune, procedures=procedures or ()), show)
