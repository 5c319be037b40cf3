"""`mse advise`."""

import math
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mse
from mse.cli import options
from mse.cli.options import flag

_RECENT_YEARS = 5
_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def advise(
    study: Annotated[
        Path | None, Argument(metavar="[STUDY]", help="The study file, or its folder.")
    ] = None,
    data: options.Data = None,
    out: Annotated[Path, flag("--out", "DIR", "The folder of the stored run.")] = Path("out"),
    changes: options.Changes = None,
    procedure: Annotated[
        str | None, flag("--procedure", "NAME", "The one to apply, if the run tested several.")
    ] = None,
    model: Annotated[
        str | None,
        flag("--model", "NAME", "The model whose tables are read, by default the first."),
    ] = None,
    catch: Annotated[
        Path | None, flag("--catch", "FILE", "A table of catch, in place of the model's.")
    ] = None,
    indices: Annotated[
        Path | None, flag("--indices", "FILE", "A table of indices to go with it.")
    ] = None,
    catch_column: options.CatchColumn = None,
    year: Annotated[
        int | None, flag("--year", "YEAR", "The TAC's first year, by default from the lags.")
    ] = None,
    last_tac: Annotated[
        float | None,
        flag("--last-tac", "TONNES", "The TAC in force, needed after the first decision."),
    ] = None,
    level: Annotated[
        float, flag("--level", "X", "The chance that no false alarm is raised.")
    ] = 0.95,
    replicate: Annotated[
        int | None, flag("--replicate", "N", "Uses this replicate's random numbers, as a check.")
    ] = None,
    adopted: Annotated[
        str | None,
        flag("--adopted", "NAME", "Applies iotc-bigeye or iccat-north-swordfish, with no study."),
    ] = None,
    index: Annotated[
        str | None, flag("--index", "NAME", "The index for --adopted, if there are several.")
    ] = None,
    untested: Annotated[
        bool, Option("--untested", help="Applies the study's procedure with no stored run.")
    ] = False,
    figure: Annotated[
        Path | None, flag("--figure", "FILE", "Draws the new data on the simulated ranges.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Apply a tested or an adopted procedure to this year's real data."""
    from mse.cli import display
    from mse.study.file import load_adopted

    if figure and (adopted or untested):
        raise mse.InputError("--figure draws the ranges of a stored run, and this advice has none.")
    if figure and figure.suffix.lower() not in _FIGURE_SUFFIXES:
        raise mse.InputError(f"--figure {figure}: end its name in {', '.join(_FIGURE_SUFFIXES)}.")
    with redirect_stdout(sys.stderr):  # a user's function may print
        advice = mse.advise(
            study if study is None or adopted else mse.load_study(study, changes or ()),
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
            adopted=None if adopted is None else load_adopted(adopted, changes or ()),
            index=index,
            untested=untested,
            catch_column=catch_column,
        )
    if as_json:
        display.print_json(advice.table)
    else:
        _print_data(advice)
        _print_steps(advice)
    display.print_remarks(advice.notes, advice.warnings, as_json)
    if figure:
        try:
            advice.figures()["circumstances"]().savefig(figure, dpi=150)
        except OSError as error:
            problem = f"--figure {figure}: it cannot be written ({error.strerror})"
            raise mse.InputError(f"{problem}. Choose another place.") from None


def _print_data(advice: "mse.Advice") -> None:
    from mse.cli.display import print_table
    from mse.core.rounding import fixed, rounded

    data = advice.data
    recent = data.tail(_RECENT_YEARS).itertuples()
    title = f"Data used: {data.index[0]}-{data.index[-1]}, ending with"
    print_table(title, ["year", *data], [[str(y), *map(rounded, row)] for y, *row in recent])
    for title, table in (("New data", advice.ranges), ("This decision", advice.decision_ranges)):
        rows = [
            [name, str(year), *map(rounded, numbers), fixed(percentile, ".0f"), status]
            for name, year, *numbers, percentile, status in table.itertuples(index=False)
        ]
        if rows:
            print_table(f"{title}, and the range that was simulated", list(table), rows)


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
        if not math.isnan(value)
    ]
    print_table(f"Steps of {advice.procedure}", ["stage", "quantity", "value"], rows)
    change = f" ({advice.tac / advice.last_tac - 1:+.1%})" if advice.last_tac > 0 else ""
    reason = "The estimate FAILED" if advice.failed else f"Limit that bound: {advice.limit}"
    print(f"TAC {advice._years}: {advice.tac:,.0f} t a year{change}. {reason}.")
    print(f"Exceptional circumstances: {_verdict(advice)}.")


def _verdict(advice: "mse.Advice") -> str:
    if not advice.tested:
        return "not checked, since that needs a stored run"
    if math.isnan(advice.p_value):
        return "YES" if advice.exceptional else "no new data to check"
    return (
        f"{'YES' if advice.exceptional else 'none found'}. {advice.p_value:.1%} of simulated "
        f"futures are as unusual; {advice.false_alarm_rate:.1%} or less is an alarm"
    )
