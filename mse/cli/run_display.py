"""What `mse run` prints: one screen, or everything."""

import math
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from functools import partial
from io import StringIO

import pandas as pd

from mse.api.results import Results
from mse.cli import display
from mse.cli.tuning_display import print_tuned_values, print_tuning
from mse.core.rounding import percent, rounded
from mse.results.findings import MUCH_UNTAKEN
from mse.results.objectives import listed
from mse.results.reference_points import headlines_by_both
from mse.results.stored import opening, shown_warnings
from mse.results.summaries import Summaries, summaries_of

# With the lines that say where the rest is, and a few of progress, this stays within 60.
_LINES = 50
_LEAST_FOR_WARNINGS = 14


def print_everything(results: Results) -> None:
    print_tuning(results)
    summaries = summaries_of(results)
    display.print_performance(summaries.shown_performance, results.study["periods"])
    if len(both := headlines_by_both(summaries)):
        cells = both.map(lambda cell: cell if isinstance(cell, str) else f"{cell:.2f}")
        title = f"By both sets of reference points, {summaries.main_period}"
        display.print_table(title, list(both), cells.to_numpy().tolist())
    display.print_remarks(results.notes, results.warnings, as_json=False)


def print_screen(results: Results) -> None:
    """Warnings, tuned values, the headline table and, if there is room, the robustness trials."""
    summaries, warnings = summaries_of(results), shown_warnings(results)

    def tables(most: int) -> None:
        print_tuned_values(results.tuning.head(most), brief=True)
        _print_headlines(summaries, summaries.procedures[:most])
        if left := len(summaries.procedures[most:]):
            print(f"Not shown: {left} more procedure{'s' * (left > 1)}.")

    room = _LINES - min(len(_warning_lines(warnings, _LINES)), _LEAST_FOR_WARNINGS)
    counts = range(min(len(summaries.procedures), _LINES), 0, -1)
    most = next((each for each in counts if _height(partial(tables, each)) <= room), 1)
    room = _LINES - _height(partial(tables, most))
    lines = _warning_lines(warnings, room)
    for line in lines:
        print(line)
    tables(most)
    trials = partial(_print_trials, summaries, summaries.procedures[:most])
    if _height(trials) <= room - len(lines):
        trials()
    notes = f", and {len(results.notes)} notes on assumptions" * (len(results.notes) > 1)
    print(f"Add --verbose for every statistic with its error{notes}.", flush=True)


def _height(show: Callable[[], None]) -> int:
    with redirect_stdout(StringIO()) as text:
        show()
    return display.height(text.getvalue())


def _warning_lines(warnings: Sequence[str], room: int) -> list[str]:
    """Whole if they fit; or else the later ones by their first sentences, or by their number."""
    whole = [display.wrapped(f"WARNING: {text}") for text in warnings]
    if sum(map(len, whole)) < room:
        return [line for each in whole for line in each] + [""] * bool(whole)
    shown = [display.wrapped(f"WARNING: {opening(text)} [...]") for text in warnings]
    while shown and sum(map(len, shown)) > room - 2:
        shown.pop()
    for at in range(len(shown)):
        if sum(map(len, [*shown[:at], whole[at], *shown[at + 1 :]])) <= room - 2:
            shown[at] = whole[at]
    last = f"Read all {len(warnings)} warnings in full, in the report or with --verbose."
    return [*(line for each in shown for line in each), last, ""]


def _print_headlines(summaries: Summaries, procedures: Sequence[str]) -> None:
    """Over the reference set, or on the first model if only trials were run."""
    table = summaries.shown_performance
    model = summaries.pooled_name or (summaries.reference_set or summaries.models)[0]
    table = table[table["operating_model"] == model]
    # The report's first TAC is the median, and the two must not seem to disagree.
    table = table.assign(
        value=table["value"].where(table["statistic"] != "first_tac", table["q50"])
    )
    values = _values(table, "period")
    main, periods = summaries.main_period, summaries.periods
    last = max(periods, key=lambda name: periods[name][::-1])

    def column(name: str, period: str) -> pd.Series:
        return pd.Series({each: values.get((each, period, name), math.nan) for each in procedures})

    years = {name: "{}-{}".format(*each) for name, each in periods.items()}
    cells = {
        "first TAC\n(median)": column("first_tac", main).map(rounded),
        f"catch, t\n{years[main]}": column("mean_catch", main).map(rounded),
        f"TAC change\n{years[main]}": column("mean_tac_change", main).map(percent),
    }
    for period in (main, last):
        cells[f"P(green)\n{years[period]}"] = column("p_green", period).map(percent)
        cells[f"P(>limit)\n{years[period]}"] = column("p_above_limit", period).map(percent)
    title = f"{model}: means over {summaries.study['replicates']:,} futures"
    display.print_wide(title, "procedure", pd.DataFrame(cells))
    untaken = column("tac_untaken", last).loc[lambda shares: shares >= MUCH_UNTAKEN]
    if parts := [f"{percent(share)} under {name}" for name, share in untaken.items()]:
        text = f"Of the TAC in {years[last]}, the fleets cannot take {listed(parts)}."
        print(*display.wrapped(text), "", sep="\n")


def _print_trials(summaries: Summaries, procedures: Sequence[str]) -> None:
    if len(summaries.models) < 2:
        return
    table, period = summaries.performance, summaries.main_period
    values = _values(table[table["period"] == period], "operating_model")
    cells = {
        each: [percent(values[each, model, "p_green"]) for model in summaries.models]
        for each in procedures
    }
    wide = pd.DataFrame(cells, index=summaries.models)
    title = "P(green) in {}-{}, by operating model".format(*summaries.periods[period])
    display.print_wide(title, "model", wide)


def _values(table: pd.DataFrame, by: str) -> dict:
    return table.set_index(["procedure", by, "statistic"])["value"].to_dict()
