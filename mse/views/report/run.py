"""The report of a run."""

import json
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from mse.results.reference_points import basis_sentence, headlines_by_both
from mse.results.stored import StoredRun, opening, shown_warnings
from mse.results.summaries import Summaries, summaries_of
from mse.store.layout import safe_name
from mse.views.figures.style import procedure_colours, simulated_mark
from mse.views.report import words
from mse.views.report.chart_data import chart_data, reference_place, shown_models
from mse.views.report.conditioning import conditioning_sections
from mse.views.report.first_page import first_page
from mse.views.report.page import Picture, picture, write_page
from mse.views.report.tables import Table, performance_tables, plain_table

# The saved figures that stand in for the charts where there is no JavaScript.
_MAIN_FIGURES = {
    "tradeoffs": "What is gained, and what is given up",
    "boxes": "How much the futures differ",
    "ssb": "Stock size",
    "pressure": "Fishing pressure",
    "catch": "Catch",
    "projected-kobe": "Where the stock ends up (Kobe plot)",
}
# Of warnings, above the summary, which must still fit its page. The length is in characters.
_MOST_OPENINGS, _OPENING = 3, 200
_KEYS = re.compile(r" \([a-z]+_[^()]*\)")  # a remark in brackets that starts with one
_TUNING = {
    "procedure": "Procedure",
    "parameter": "Setting",
    "value": "Tuned value",
    "lower": "Lower 95%",
    "upper": "Upper 95%",
    "statistic": "Statistic",
    "target": "Target",
    "achieved": "Achieved",
    "validated": "On fresh futures",
    "validated_se": "Its error",
}


def write_run_report(
    results: StoredRun,
    path: Path,
    figures: Mapping[str, Path],
    page: Callable[..., None] | None = None,
) -> None:
    """`figures` are the PNG files that have been saved, by stem. `page` may be ready."""
    pictures = _pictures(summaries_of(results).models[0], figures)
    (page or prepared_page(results))(path, pictures=pictures)


def prepared_page(results: StoredRun) -> Callable[..., None]:
    """`write_page` with all but the path and the saved figures, which need not be waited for."""
    summaries, record = summaries_of(results), results.tree.attrs
    study, statistics = summaries.study, words.definitions(summaries)
    colours, main = procedure_colours(summaries.procedures), _main_statistics(summaries)
    warnings = shown_warnings(results)
    return partial(
        write_page,
        template="run.html",
        charts=True,
        title=study.get("title") or "Management strategy evaluation",
        warnings=warnings,
        openings=[_KEYS.sub("", opening(text, _OPENING)) for text in warnings[:_MOST_OPENINGS]],
        mark=simulated_mark(study),
        summary=first_page(summaries),
        overview=words.overview(study, len(colours)),
        procedures=[
            {
                "name": name,
                "colour": colour,
                "description": words.describe_procedure(summaries, name, statistics),
            }
            for name, colour in colours.items()
        ],
        models=_models(summaries),
        shown=list(shown_models(summaries)),
        first_shown=reference_place(summaries),
        weights=summaries.pool().weights if summaries.pooled_name else {},
        periods=[f"{name} ({a}–{b})" for name, (a, b) in summaries.periods.items()],
        period=list(summaries.periods).index(summaries.main_period),
        statistics=statistics,
        glossary=words.glossary(summaries, statistics),
        views=_views(summaries, statistics, main),
        basis=basis_sentence(summaries),
        both_bases=plain_table("By both sets of reference points", headlines_by_both(summaries)),
        tuning=_tuning_tables(summaries, statistics),
        conditioning=conditioning_sections(summaries),
        notes=results.notes,
        seed=record["seed"],
        versions=record["versions"],
        hashes=record["input_hashes"],
        settings=json.dumps(study, indent=2, ensure_ascii=False),
        data=chart_data(summaries, statistics, colours),
    )


def _main_statistics(summaries: Summaries) -> list[str]:
    """The usual ones, and any that a procedure was tuned to."""
    return list(dict.fromkeys([*words.MAIN_STATISTICS, *summaries.tuning["statistic"]]))


def _models(summaries: Summaries) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "reference": name in summaries.reference_set,
            **words.describe_model(summaries, name),
        }
        for name in summaries.models
    ]


def _views(
    summaries: Summaries, statistics: Mapping[str, words.Definition], main: list[str]
) -> list[dict[str, Any]]:
    groups = summaries.shown_performance.groupby(["operating_model", "period"], sort=False)
    return [
        {
            "model": list(shown_models(summaries)).index(str(model)),
            "period": list(summaries.periods).index(str(period)),
            "tables": performance_tables(rows, statistics, main),
        }
        for (model, period), rows in groups
    ]


def _pictures(model: str, figures: Mapping[str, Path]) -> list[Picture]:
    stems = {f"{kind}-{safe_name(model)}": text for kind, text in _MAIN_FIGURES.items()}
    return [picture(figures[stem], text) for stem, text in stems.items() if stem in figures]


def _tuning_tables(summaries: Summaries, statistics: Mapping[str, words.Definition]) -> list[Table]:
    labels = {name: each.label for name, each in statistics.items()}
    tuning = summaries.tuning.assign(
        parameter=summaries.tuning["parameter"].map(words.setting_name),
        statistic=summaries.tuning["statistic"].map(labels),
    )
    tables = [plain_table("The tuned values", tuning, _TUNING)]
    front = summaries.sweeps[summaries.sweeps["on_front"].astype(bool)]
    for name, sweep in front.groupby("procedure", sort=False):
        points = sweep.pivot(index="point", columns="quantity", values="value")
        marks = sweep.groupby("point")[["feasible", "best"]].any()
        caption = f"The settings of {name} that no other beats on every count"
        headings = {q: labels.get(q) or words.setting_name(q) for q in sweep["quantity"].unique()}
        headings |= {"feasible": "Within the constraints", "best": "Chosen"}
        tables.append(plain_table(caption, points.join(marks), headings))
    return [table for table in tables if table.rows]
