"""Short summaries of results, for a notebook and the prompt."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from mse.advice.kobe.status import GRID, MIXTURE, POINTS
from mse.advice.tac.outcome import Recommendation
from mse.core.rounding import fixed, rounded, with_error
from mse.core.summary import Summary
from mse.results.stored import StoredRun, shown_warnings
from mse.results.summaries import summaries_of
from mse.simulation.statistics.quadrants import QUADRANTS

_HEADLINES = ("p_green", "p_above_limit", "mean_ssb_ssbmsy", "mean_catch", "mean_catch_change")


def of_results(results: StoredRun) -> Summary:
    title = f"Results in {results.path}"
    if "projections" not in results.tree.children:
        return _status(title, shown_warnings(results), results.conditioning, ["operating_model"])
    summaries, study = summaries_of(results), results.study
    table = summaries.shown_performance
    model, period = table["operating_model"].iloc[0], table["period"].iloc[-1]
    table = table[(table["operating_model"] == model) & (table["period"] == period)]
    cells = {
        (row["procedure"], row["statistic"]): with_error(row["value"], row["se"])
        for row in table.to_dict("records")
    }
    rows = [
        [name, *(cells.get((name, statistic), "") for statistic in _HEADLINES)]
        for name in table["procedure"].unique()
    ]
    years = " ({}–{})".format(*study["periods"][period]) if period in study["periods"] else ""
    whole = ".pooled_performance" if summaries.pooled_name else ".performance"
    subject = summaries.pooled_name or f"Operating model {model}"
    caption = (
        f"{subject}, period {period}{years}: mean ± Monte Carlo standard error of "
        f"{study['replicates']:,} replicates. The whole table is in {whole}."
    )
    return Summary(title, shown_warnings(results), caption, ["procedure", *_HEADLINES], rows)


def of_assessment(summary: pd.DataFrame, warnings: Sequence[str]) -> Summary:
    return _status("Biomass dynamic assessment", warnings, summary, [])


def of_kobe(table: pd.DataFrame, year: int, warnings: Sequence[str]) -> Summary:
    rows = [
        [
            str(row["model"]),
            *(rounded(row[name]) for name in ("ssb_ssbmsy", "f_fmsy")),
            *(fixed(row[name], ".1%") for name in QUADRANTS),
        ]
        for row in table[table["year"] == year].to_dict("records")
    ]
    rows.sort(key=lambda row: row[0] not in (GRID, POINTS, MIXTURE))  # these must not be cut
    headings = ["model", "ssb_ssbmsy", "f_fmsy", *QUADRANTS]
    caption = "Ratios and the probability of each quadrant. Intervals are in .status."
    return Summary(f"Stock status in {year}", warnings, caption, headings, rows)


def of_advice(advice: Recommendation) -> Summary:
    years = advice._years.replace("-", "–")
    title = f"Advice of {advice.procedure}: a TAC of {advice.tac:,.0f} t a year {years}"
    exceptional = "yes" if advice.exceptional else "no" if advice.tested else "not checked"
    rows = [
        ["last TAC (t)", rounded(advice.last_tac)],
        ["limit that bound", advice.limit],
        ["estimate failed", "yes" if advice.failed else "no"],
        ["exceptional circumstances", exceptional],
        *([name, rounded(value)] for name, value in advice.steps.items()),
    ]
    return Summary(title, advice.warnings, "How it was reached.", ["step", "value"], rows)


def _status(title: str, warnings: Sequence[str], table: pd.DataFrame, by: list[str]) -> Summary:
    keys = [*by, "quantity"]
    latest = table["year"] == table.groupby(keys)["year"].transform("max")
    rows = [
        [*(row[key] for key in keys), fixed(row["year"], ".0f"), *_interval(row)]
        for row in table[latest | table["year"].isna()].to_dict("records")
    ]
    headings = [*keys, "year", "median", "lower", "upper"]
    return Summary(
        title, warnings, "Estimates, with status in the last year.", headings, rows, len(keys)
    )


def _interval(row: dict[Any, Any]) -> Iterable[str]:
    return (rounded(row[name]) for name in ("median", "lower", "upper"))
