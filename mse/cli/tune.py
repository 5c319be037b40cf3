"""`mse tune`."""

import sys
from functools import partial
from pathlib import Path

import mse
from mse.cli import options


def tune(
    study: options.StudyFile,
    data: options.Data = None,
    out: options.Out = Path("out"),
    changes: options.Changes = None,
    workers: options.WorkerCount = None,
    cluster: options.ClusterKind = None,
    models: options.Models = None,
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
        print(f"Wrote tuning.zarr and its tables in {out}", file=sys.stderr)

    loaded = mse.load_study(study, options.with_cluster(changes, cluster))
    work = partial(
        mse.tune,
        loaded,
        out,
        data=data,
        models=models or (),
        procedures=procedures or (),
        workers=workers,
    )
    showing(work, show)
