"""The numbers that the page's charts draw. Lists follow the study's order of names."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mse.results.courses import Course
from mse.results.medians import MEDIANS
from mse.results.summaries import Summaries
from mse.simulation.statistics.quadrants import QUADRANTS
from mse.views.figures.style import ESTIMATE_LABELS, KOBE_COLOURS
from mse.views.report.words import Definition

_PERFORMANCE = ["value", "se", "q05", "q25", "q50", "q75", "q95"]


def chart_data(
    summaries: Summaries,
    statistics: Mapping[str, Definition],
    main: Sequence[str],
    colours: Mapping[str, str],
) -> dict[str, Any]:
    return {
        "main": list(main),
        "means": {median: mean for mean, median in MEDIANS.items()},
        "labels": [[name, each.label] for name, each in statistics.items()],
        "quadrants": [[name, KOBE_COLOURS[name]] for name in QUADRANTS],
        "periods": list(summaries.periods.values()),
        "procedures": [_procedure(summaries, name, colour) for name, colour in colours.items()],
        "models": [_model(summaries, *each) for each in shown_models(summaries).items()],
    }


def shown_models(summaries: Summaries) -> dict[str, str | None]:
    """What a reader can choose, by its name. The pooled reference set, None, comes first."""
    pooled: dict[str, str | None] = {summaries.pooled_name: None} if summaries.pooled_name else {}
    return pooled | {name: name for name in summaries.models}


def _short(values: Any, digits: int = 4) -> Any:
    """Nested lists with no more digits than a chart shows, and None for what is not finite."""

    def shorten(each: Any) -> Any:
        if isinstance(each, list):
            return [shorten(value) for value in each]
        if not math.isfinite(each):
            return None
        return round(each) if abs(each) >= 10 ** (digits - 1) else float(f"{each:.{digits}g}")

    return shorten(np.asarray(values, dtype=float).tolist())


def _procedure(summaries: Summaries, name: str, colour: str) -> dict[str, Any]:
    found: dict[str, Any] = {"name": name, "colour": colour}
    if shape := summaries.rule_shapes.get(name):
        found["rule"] = vars(shape) | {"x": _short(shape.x), "y": _short(shape.y)}
    curves, tuning = summaries.tuning_curves, summaries.tuning
    # A sweep has no target and no curve. The targets of a list share their procedure's curve.
    for row in tuning[tuning["procedure"] == name].dropna(subset="target").to_dict("records"):
        owner = (
            name
            if (curves["procedure"] == name).any()
            else name.removesuffix(f"-{row['target']:g}")
        )
        curve = curves[curves["procedure"] == owner].sort_values("value")
        found["tuning"] = {
            **{key: row[key] for key in ("parameter", "statistic", "target")},
            "chosen": _short(row["value"], 6),
            **{key: _short(curve[key], 6) for key in ("value", "achieved", "se")},
        }
    return found


def _model(summaries: Summaries, name: str, model: str | None) -> dict[str, Any]:
    references = summaries.references(model)
    return {
        "name": name,
        "reference": model is None or model in summaries.reference_set,
        "lines": {
            name: [[label, _short(height)] for label, height in lines.items()]
            for name, lines in references.items()
        },
        "past": _course(summaries.past(model)),
        "procedures": [_projection(summaries, model, name) for name in summaries.procedures],
    }


def _course(course: Course) -> dict[str, Any]:
    ribbons = {
        name: {"quantiles": _short(each.quantiles, 3), "singles": _short(each.singles, 3)}
        for name, each in course.ribbons.items()
    }
    return {"years": course.years.tolist(), "quadrants": _short(course.quadrants, 3), **ribbons}


def _projection(summaries: Summaries, model: str | None, procedure: str) -> dict[str, Any]:
    course, table = summaries.course(model, procedure), summaries.shown_performance
    name = model or summaries.pooled_name
    table = table[(table["operating_model"] == name) & (table["procedure"] == procedure)]
    periods = []
    for period in summaries.periods:
        rows = table[table["period"] == period]
        statistics = dict(zip(rows["statistic"], _short(rows[_PERFORMANCE]), strict=True))
        periods.append({"statistics": statistics, "kobe": _short(course.kobe_quantiles[period])})
    estimates = _estimates(summaries, model, procedure) if model else None
    return _course(course) | {"periods": periods, "estimates": estimates}


def _estimates(summaries: Summaries, model: str, procedure: str) -> dict[str, Any] | None:
    """Of one quantity: the first that the rule uses, if the run holds its truth."""
    if (table := summaries.estimator_error(model, procedure)) is None:
        return None
    held = table["quantity"].unique().tolist()
    quantity = next(each for each in (*summaries.rules[procedure].required, *held) if each in held)
    rows = table[table["quantity"] == quantity]
    columns = {key: _short(rows[key]) for key in ("year", "truth", "estimate")}
    label = ESTIMATE_LABELS.get(quantity, quantity)
    return {"label": label, "notes": table.attrs["notes"], **columns}
