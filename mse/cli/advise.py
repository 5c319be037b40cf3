"""`mse advise`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import mse
from mse.cli import options
from mse.cli.options import flag

_RECENT_YEARS = 5


def advise(
    study: options.StudyFile,
    data: options.Data = None,
    out: Annotated[Path, flag("--out", "DIR", "The folder of the stored run.")] = Path("out"),
    changes: options.Changes = None,
    procedure: Annotated[
        str | None, flag("--procedure", "NAME", "Needed if the run tested several.")
    ] = None,
    model: Annotated[
        str | None, flag("--model", "NAME", "Whose tables to read; by default the first's.")
    ] = None,
    catch: Annotated[
        Path | None, flag("--catch", "FILE", "A table of catch, in place of the model's.")
    ] = None,
    indices: Annotated[
        Path | None, flag("--indices", "FILE", "With --catch, a table of indices.")
    ] = None,
    year: Annotated[
        int | None, flag("--year", "YEAR", "The TAC's first; by default from the data and lags.")
    ] = None,
    last_tac: Annotated[
        float | None, flag("--last-tac", "TONNES", "Needed after the first decision.")
    ] = None,
    level: Annotated[
        float, flag("--level", "X", "The simulated range that is not exceptional; 0.95.")
    ] = 0.95,
    replicate: Annotated[
        int | None, flag("--replicate", "N", "Use this replicate's random numbers, as a check.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Apply a tested procedure to this year's real data."""
    from mse.cli import display

    with redirect_stdout(sys.stderr):  # a user's function may print
        advice = mse.advise(
            mse.load_study(study, changes or ()),
            out,
            data=data,
            procedure=procedure,
            model=model,
            catch=catch,
            indices=indices,
            year=year,
            last_tac=last_tac,
            level=level,
            replicate=replicate,
        )
    if as_json:
        display.print_json(advice.table)
    else:
        _print_data(advice)
        _print_steps(advice)
    display.print_remarks(advice.notes, advice.warnings, as_json)


def _print_data(advice: "mse.Advice") -> None:
    from mse.cli.display import print_table
    from mse.core.rounding import fixed, rounded

    data = advice.data
    recent = data.tail(_RECENT_YEARS).itertuples()
    title = f"Data used: {data.index[0]}-{data.index[-1]}, ending with"
    print_table(title, ["year", *data], [[str(y), *map(rounded, row)] for y, *row in recent])
    rows = [
        [name, str(year), *map(rounded, numbers), fixed(percentile, ".0f"), status]
        for name, year, *numbers, percentile, status in advice.ranges.itertuples(index=False)
    ]
    if rows:
        print_table("New data, and the range that was simulated", list(advice.ranges), rows)


def _print_steps(advice: "mse.Advice") -> None:
    from mse.cli.display import print_table

    stages = {
        "tuned": advice.tuned,
        "in force": {"last_tac": advice.last_tac},
        "estimate": advice.estimate,
        "rule": advice.steps,
    }
    rows = [
        [stage, name, f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"]
        for stage, values in stages.items()
        for name, value in values.items()
    ]
    print_table(f"Steps of {advice.procedure}", ["stage", "quantity", "value"], rows)
    years = "-".join(map(str, dict.fromkeys((advice.year, advice.last_year))))
    change = f" ({advice.tac / advice.last_tac - 1:+.1%})" if advice.last_tac else ""
    reason = "The estimate FAILED" if advice.failed else f"Limit that bound: {advice.limit}"
    print(f"TAC for {years}: {advice.tac:,.0f} t a year{change}. {reason}.")
    found = "none found" if len(advice.ranges) else "no new data to check"
    print(f"Exceptional circumstances: {'YES' if advice.exceptional else found}.")
