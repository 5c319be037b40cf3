"""`mse kobe`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import mse
from mse.cli import options
from mse.core.errors import InputError


def kobe(
    runs: Annotated[
        list[Path],
        Argument(
            metavar="RUN...", help="A Stock Synthesis run, a folder of runs, or a table of ratios."
        ),
    ],
    weight: Annotated[
        list[str] | None,
        Option("--weight", metavar="NAME=W", help="Weights a MODEL or a FACTOR:LEVEL. Repeatable."),
    ] = None,
    year: Annotated[
        int | None,
        Option(
            "--year",
            metavar="YEAR",
            help="The year of the status, by default the last in every run.",
        ),
    ] = None,
    f_year: Annotated[
        int | None, Option("--f-year", metavar="YEAR", help="Takes F from another year than SSB.")
    ] = None,
    quarters: options.Quarters = None,
    quarter: Annotated[
        str | None,
        Option(
            "--quarter",
            metavar="N",
            help="The quarter for a year's status: 1, 2, 3, 4 (the default) or mean.",
        ),
    ] = None,
    matrix: Annotated[
        bool, Option("--matrix", help="Makes the Kobe II matrix from the runs' own forecasts.")
    ] = False,
    forecasts: Annotated[
        Path | None, Option("--forecasts", metavar="TABLE", help="Makes it from this table.")
    ] = None,
    catches: Annotated[
        list[float] | None,
        Option(
            "--catch",
            metavar="TONNES",
            help="Makes it by projecting this yearly catch. Repeatable.",
        ),
    ] = None,
    interim: Annotated[
        list[float] | None,
        Option(
            "--interim", metavar="TONNES", help="A year's catch before --catch applies. Repeatable."
        ),
    ] = None,
    horizon: Annotated[
        int | None,
        Option("--horizon", metavar="YEARS", help="How far --catch is projected, by default 10."),
    ] = None,
    models: options.Models = None,
    skip_broken: options.SkipBroken = False,
    accept_mismatch: options.AcceptMismatch = False,
    workers: options.WorkerCount = None,
    out: options.Out = Path("out"),
    as_json: options.AsJson = False,
) -> None:
    """Give stock status and Kobe II advice from runs, a grid or a table."""
    from mse.cli import display, kobe_display
    from mse.views.kobe_files import check_destination

    weights = _weights(weight or [])
    replaced = {file.resolve() for file in check_destination(out)}
    for path in (*runs, forecasts):
        if path and path.resolve() in replaced:
            raise InputError(f"{path} would be replaced. Name another folder with --out.")
    advice = mse.kobe(
        runs,
        weights=weights,
        year=year,
        f_year=f_year,
        quarters=quarters,
        quarter=quarter,
        matrix=matrix,
        forecasts=forecasts,
        catches=catches or (),
        interim=interim or (),
        horizon=horizon,
        models=models or (),
        skip_broken=skip_broken,
        workers=workers,
        accept_mismatch=accept_mismatch,
    )
    advice.save(out)
    if as_json:
        display.print_json(advice.status)
    else:
        kobe_display.print_advice(advice)
    display.print_remarks(advice.notes, advice.warnings, as_json)
    print(
        f"Wrote kobe.zarr, kobe.csv, other tables, figures and a report in {out}", file=sys.stderr
    )


def _weights(texts: list[str]) -> dict[str, Any]:
    weights: dict[str, Any] = {}
    for text in texts:
        name, _, number = text.rpartition("=")
        factor, colon, level = (part.strip() for part in name.partition(":"))
        try:
            value = float(number)
        except ValueError:
            factor = ""
        if not factor:
            raise InputError(f"--weight {text}: write MODEL=WEIGHT or FACTOR:LEVEL=WEIGHT.")
        place, key = (weights.setdefault(factor, {}), level) if colon else (weights, factor)
        if not isinstance(place, dict) or key in place:
            raise InputError(f"--weight {text}: {name} is given twice. Give it once.")
        place[key] = value
    return weights
