"""`mse run`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

import mse
from mse.cli import options


def run(
    study: options.StudyFile,
    data: options.Data = None,
    out: options.Out = Path("out"),
    changes: options.Changes = None,
    workers: options.WorkerCount = None,
    models: options.Models = None,
    procedures: options.Procedures = None,
    as_json: options.AsJson = False,
) -> None:
    """Condition, project, and compare the procedures."""
    from mse.cli import display

    with redirect_stdout(sys.stderr):  # a user's function may print
        results = mse.run(
            mse.load_study(study, changes or ()),
            out,
            data=data,
            models=models or (),
            procedures=procedures or (),
            workers=workers,
        )
    if as_json:
        display.print_json(results.performance)
    else:
        display.print_performance(results.performance, results.study["periods"])
    display.print_remarks(results.notes, results.warnings, as_json)
    print(
        f"Wrote results.zarr, performance.csv, conditioning.csv and figures in {out}",
        file=sys.stderr,
    )
