"""`mse condition`."""

import sys

import mse
from mse.cli import options


@options.study_command
def condition(
    given: options.StudyOptions,
    as_json: options.AsJson = False,
) -> None:
    """Condition the operating models, and show stock status."""
    from mse.cli import display

    results = given.call(mse.condition)
    if as_json:
        display.print_json(results.conditioning)
    else:
        display.print_conditioning(results.conditioning)
    display.print_remarks(results.notes, results.warnings, as_json)
    print(f"Wrote conditioning.zarr, conditioning.csv and figures in {given.out}", file=sys.stderr)
