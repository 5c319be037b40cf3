"""Short summaries of studies and results, as HTML for a notebook and as plain text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from mse.kobe_advice.status import GRID, MIXTURE, POINTS
from mse.quadrants import QUADRANTS
from mse.results import shown_warnings
from mse.rounding import fixed, rounded, with_error
from mse.study import SIMULATED

if TYPE_CHECKING:
    from mse.advice.result import Advice
    from mse.assessment.result import Assessment
    from mse.kobe_advice.result import KobeAdvice
    from mse.results import Results
    from mse.study import Study

_MAX_ROWS = 20
_HEADLINES = ("p_green", "p_above_limit", "mean_ssb_ssbmsy", "mean_catch", "mean_catch_change")
# Jupyter typesets what stands between dollar signs, except under these classes.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"
_WORDS, _NUMBERS = "text-align:left", "text-align:right;white-space:nowrap"
_WARNING_STYLE = "border-left:4px solid #d55e00;padding-left:.6em;margin:.4em 0"


@dataclass(frozen=True)
class Summary:
    title: str
    warnings: Sequence[str]
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    """The number of leading columns that hold words."""

    def html(self) -> str:
        parts = [f"<p><b>{_text(self.title)}</b></p>"]
        for warning in self.warnings:
            parts.append(f'<p style="{_WARNING_STYLE}"><b>Warning:</b> {_text(warning)}</p>')
        body = "".join(self._row("td", row) for row in self.rows[:_MAX_ROWS])
        parts.append(f"<p>{_text(self._caption)}</p>")
        parts.append(f"<table><thead>{self._row('th', self.headings)}</thead>{body}</table>")
        return f'<div class="{_NO_MATHS}">{"".join(parts)}</div>'

    def text(self) -> str:
        rows = [self.headings, *self.rows[:_MAX_ROWS]]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join(
                cell.ljust(widths[place]) if place < self.labels else cell.rjust(widths[place])
                for place, cell in enumerate(row)
            ).rstrip()
            for row in rows
        ]
        warnings = [f"WARNING: {warning}" for warning in self.warnings]
        return "\n".join([self.title, *warnings, self._caption, *lines])

    @property
    def _caption(self) -> str:
        cut = f" The first {_MAX_ROWS} of {len(self.rows)} rows."
        return self.caption + cut * (len(self.rows) > _MAX_ROWS)

    def _row(self, tag: str, row: Sequence[str]) -> str:
        sides = [_WORDS if place < self.labels else _NUMBERS for place in range(len(row))]
        cells = (
            f'<{tag} style="{side};padding:.2em .6em">{_text(cell)}</{tag}>'
            for side, cell in zip(sides, row, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"


def of_results(results: "Results") -> Summary:
    title = f"Results in {results.path}"
    if "projections" not in results.tree.children:
        return _status(title, shown_warnings(results), results.conditioning, ["operating_model"])
    table, study = results.performance, results.study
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
    caption = (
        f"Operating model {model}, period {period}{years}: mean ± Monte Carlo standard error of "
        f"{study['replicates']:,} replicates. The whole table is in .performance."
    )
    return Summary(title, shown_warnings(results), caption, ["procedure", *_HEADLINES], rows)


def of_assessment(fit: "Assessment") -> Summary:
    return _status("Biomass dynamic assessment", fit.warnings, fit.summary, [])


def of_kobe(advice: "KobeAdvice") -> Summary:
    table = advice.status
    rows = [
        [
            str(row["model"]),
            *(rounded(row[name]) for name in ("ssb_ssbmsy", "f_fmsy")),
            *(fixed(row[name], ".1%") for name in QUADRANTS),
        ]
        for row in table[table["year"] == advice.year].to_dict("records")
    ]
    rows.sort(key=lambda row: row[0] not in (GRID, POINTS, MIXTURE))  # these must not be cut
    headings = ["model", "ssb_ssbmsy", "f_fmsy", *QUADRANTS]
    caption = "Ratios and the probability of each quadrant. Intervals are in .status."
    return Summary(f"Stock status in {advice.year}", advice.warnings, caption, headings, rows)


def of_advice(advice: "Advice") -> Summary:
    title = (
        f"Advice of {advice.procedure}: a TAC of {advice.tac:,.0f} t a year "
        f"for {advice.year}–{advice.last_year}"
    )
    rows = [
        ["last TAC (t)", rounded(advice.last_tac)],
        ["limit that bound", advice.limit],
        ["estimate failed", "yes" if advice.failed else "no"],
        ["exceptional circumstances", "yes" if advice.exceptional else "no"],
        *([name, rounded(value)] for name, value in advice.steps.items()),
    ]
    return Summary(title, advice.warnings, "How it was reached.", ["step", "value"], rows)


def of_study(study: "Study") -> Summary:
    rows = [["operating model", name, each.kind] for name, each in study.operating_models.items()]
    for name, procedure in study.procedures.items():
        parts = [getattr(each, "kind", None) for each in (procedure.estimator, procedure.rule)]
        parts += ["tuned" if procedure.tune else None, "swept" if procedure.sweep else None]
        rows.append(["procedure", name, ", ".join(filter(None, parts))])
    rows += [["period", name, f"{first}–{last}"] for name, (first, last) in study.periods.items()]
    caption = "It only conditions."
    if terms := study.management:
        caption = (
            f"TACs from {terms.first_year} to {terms.last_year}, in {terms.every}-year cycles."
        )
    title = f"Study of {study.replicates:,} replicates, seed {study.seed}"
    warnings = [SIMULATED] * study.simulated
    return Summary(title, warnings, caption, ["part", "name", "settings"], rows, labels=3)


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


def _text(text: str) -> str:
    # MathJax pairs dollar signs only within one element.
    return escape(text).replace("$", "<span>$</span>")
