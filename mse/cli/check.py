"""`mse check`."""

import sys
from contextlib import redirect_stdout

import mse
from mse.cli import options


def check(
    study: options.StudyFile,
    data: options.Data = None,
    changes: options.Changes = None,
    models: options.Models = None,
    procedures: options.Procedures = None,
    workers: options.WorkerCount = None,
    as_json: options.AsJson = False,
) -> None:
    """Check the inputs, show which data set which TAC, and estimate the cost of a run."""
    from mse.cli import display
    from mse.compute.workers import granted_cpus
    from mse.stages.cost import describe_cost

    workers = workers or granted_cpus()
    with redirect_stdout(sys.stderr):  # a user's file may print as it loads
        schedule = mse.check(
            mse.load_study(study, changes or ()),
            data=data,
            models=models or (),
            procedures=procedures or (),
            workers=workers,
        )
    if as_json:
        display.print_json(schedule)
    elif not schedule.empty:
        display.print_schedule(schedule)
    display.print_remarks(schedule.attrs["notes"], [], as_json)
    print(describe_cost(schedule.attrs["cost"], workers), file=sys.stderr)
    print("The study and its files passed every check.", file=sys.stderr)
