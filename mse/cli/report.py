"""`mse report`."""

import sys
from typing import Annotated

from typer import Option

import mse
from mse.cli import options


def report(
    results: options.ResultsFolder,
    every_model: Annotated[
        bool, Option("--every-model", help="Saves every figure for each operating model.")
    ] = False,
) -> None:
    """Write the report and figures of a stored run, fit or Kobe advice."""
    page = mse.write_report(results, every_model=every_model)
    print(f"Wrote {page} and its figures", file=sys.stderr)
