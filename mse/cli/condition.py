"""`mse condition`."""

import sys
from pathlib import Path

import mse
from mse.cli import options


def condition(
    study: options.StudyFile,
    data: options.Data = None,
    out: options.Out = Path("out"),
    changes: options.Changes = None,
    workers: options.WorkerCount = None,
    cluster: options.ClusterKind = None,
    models: options.Models = None,
    as_json: options.AsJson = False,
) -> None:
    """Condition the operating models, and show stock status."""
    from mse.cli import display

    loaded = mse.load_study(study, options.with_cluster(changes, cluster))
    results = mse.condition(loaded, out, data=data, models=models or (), workers=workers)
    if as_json:
        display.print_json(results.conditioning)
    else:
        display.print_conditioning(results.conditioning)
    display.print_remarks(results.notes, results.warnings, as_json)
    print(f"Wrote conditioning.zarr, conditioning.csv and figures in {out}", file=sys.stderr)
