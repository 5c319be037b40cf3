"""The numbers that the page's charts draw. Lists follow the study's order of names."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.results import series
from mse.results.courses import Course
from mse.results.objectives import stated_objectives
from mse.results.shown import BOXED, COMPARED, traded_statistics
from mse.results.summaries import Summaries
from mse.simulation.statistics.quadrants import QUADRANTS
from mse.views.figures.style import ESTIMATE_LABELS, KOBE_COLOURS, estimate_notes
from mse.views.report.words import Definition, setting_name

_PERFORMANCE = ["value", "se", "q05", "q25", "q50", "q75", "q95"]


def chart_data(
    summaries: Summaries, statistics: Mapping[str, Definition], colours: Mapping[str, str]
) -> dict[str, Any]:
    return {
        "reference": reference_place(summaries),
        "axes": traded_statistics(summaries)[:2],
        "boxed": [name for name in BOXED if name in statistics],
        "compared": COMPARED,
        "probabilities": [n for n in statistics if summaries.statistic(n).unit == "probability"],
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


def reference_place(summaries: Summaries) -> int:
    """Among `shown_models`, that of the pooled set or of the only reference model."""
    alone = len(summaries.reference_set) == 1
    return summaries.models.index(summaries.reference_set[0]) if alone else 0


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
    if objective := stated_objectives(summaries).get(name):
        aim = objective[0]
        green = aim.bound if aim.statistic == "p_green" else None
        found["aim"] = {"periods": aim.periods, "green": green}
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
            **{key: row[key] for key in ("statistic", "target")},
            "parameter": setting_name(row["parameter"]),
            "chosen": _short(row["value"], 6),
            **{key: _short(curve[key], 6) for key in ("value", "achieved", "se")},
        }
    return found


def _model(summaries: Summaries, name: str, model: str | None) -> dict[str, Any]:
    references, pool = summaries.references(model), summaries.pool(model)
    indices = series.shown_indices(summaries, pool)
    real = {name: series.real_index(pool, name) for name in indices}
    return {
        "name": name,
        "reference": model is None or model in summaries.reference_set,
        "lines": {
            name: [[label, _short(height)] for label, height in lines.items()]
            for name, lines in references.items()
        },
        "past": _course(summaries.past(model)),
        "recruits": _series(series.recruitment_series(pool, None)),
        "indices": [
            {"name": name, "years": years.tolist(), "values": _short(values)}
            for name, (years, values) in real.items()
        ],
        "factors": _factors(summaries, model),
        "procedures": [_projection(summaries, model, n, indices) for n in summaries.procedures],
    }


def _series(found: series.Series | None) -> dict[str, Any] | None:
    if found is None:
        return None
    years, ribbon = found
    singles = _short(ribbon.singles[:1], 3)
    return {"years": years.tolist(), "quantiles": _short(ribbon.quantiles, 3), "singles": singles}


def _factors(summaries: Summaries, model: str | None) -> list[dict[str, Any]]:
    """A level's `values` are by procedure, period, compared statistic, and mean or error."""
    if model is None or not (factors := series.grid_factors(summaries, model)):
        return []
    pool, periods = summaries.pool(model), summaries.periods.values()
    values = np.array(
        [
            [[pool.statistic(procedure, name, years)[0] for name in COMPARED] for years in periods]
            for procedure in summaries.procedures
        ]
    )
    found = {
        name: series.by_level(summaries, model, each, values) for name, each in factors.items()
    }
    return [
        {"name": name, "levels": [{"name": k, "values": _short(v)} for k, v in found[name].items()]}
        for name in sorted(found, key=lambda name: name == "run")
    ]


def _course(course: Course) -> dict[str, Any]:
    ribbons = {
        name: {"quantiles": _short(each.quantiles, 3), "singles": _short(each.singles, 3)}
        for name, each in course.ribbons.items()
    }
    return {"years": course.years.tolist(), "quadrants": _short(course.quadrants, 3), **ribbons}


def _projection(
    summaries: Summaries, model: str | None, procedure: str, indices: list[str]
) -> dict[str, Any]:
    course, table = summaries.course(model, procedure), summaries.shown_performance
    name = model or summaries.pooled_name
    table = table[(table["operating_model"] == name) & (table["procedure"] == procedure)]
    periods = []
    for period in summaries.periods:
        rows = table[table["period"] == period]
        statistics = dict(zip(rows["statistic"], _short(rows[_PERFORMANCE]), strict=True))
        periods.append({"statistics": statistics, "kobe": _short(course.kobe_quantiles[period])})
    estimates = _estimates(summaries, model, procedure) if model else None
    pool = summaries.pool(model)
    return _course(course) | {
        "periods": periods,
        "estimates": estimates,
        "changes": _series(series.tac_change_series(pool, procedure)),
        "recruits": _series(series.recruitment_series(pool, procedure)),
        "indices": [_series(each) for each in series.index_series(pool, procedure, indices)],
    }


def _estimates(summaries: Summaries, model: str, procedure: str) -> dict[str, Any] | None:
    """Of one quantity: the first that the rule uses, if the run holds its truth."""
    if (table := summaries.estimator_error(model, procedure)) is None:
        return None
    held = table["quantity"].unique().tolist()
    quantity = next(each for each in (*summaries.rules[procedure].required, *held) if each in held)
    rows = table[table["quantity"] == quantity]
    columns = {key: _short(rows[key]) for key in ("year", "truth", "estimate")}
    label = ESTIMATE_LABELS.get(quantity, quantity)
    return {"label": label, "notes": estimate_notes(table), **columns}
