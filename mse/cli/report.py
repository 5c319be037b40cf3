"""`mse report`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mse


def report(
    results: Annotated[Path, Argument(metavar="RESULTS", help="An --out folder, or a store.")],
    every_model: Annotated[
        bool, Option("--every-model", help="Save every figure for each operating model.")
    ] = False,
) -> None:
    """Write the report and figures of a stored run, fit or Kobe advice."""
    page = mse.write_report(results, every_model=every_model)
    print(f"Wrote {page} and its figures", file=sys.stderr)
