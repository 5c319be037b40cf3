"""`mse export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import mse
from mse.cli import options

_OUT = "A folder for the export alone, by default `export` beside the store."
_FORMAT = (
    "Chooses among csv, markdown, xlsx (the three defaults), slick, rds, flr, netcdf. Repeatable."
)


def export(
    results: options.ResultsFolder,
    out: Annotated[Path | None, Option("--out", metavar="DIR", help=_OUT)] = None,
    formats: Annotated[list[str] | None, Option("--format", metavar="NAME", help=_FORMAT)] = None,
    models: options.Models = None,
    procedures: options.Procedures = None,
) -> None:
    """Write a stored run for R, FLR, spreadsheets and papers."""
    from mse.cli import display

    stored = mse.open_results(results)
    folder = stored.export(
        out, formats=formats or (), models=models or (), procedures=procedures or ()
    )
    print(f"Exported to {folder}")
    display.print_remarks((), stored.warnings, as_json=False)
