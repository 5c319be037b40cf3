"""A run as a file for Slick, arranged so that Slick's own summaries equal ours."""

import datetime
import html
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from mse.core.errors import InputError
from mse.results.pooled import Pool
from mse.results.stored import shown_warnings
from mse.results.summaries import Summaries, summaries_of
from mse.views.export import slick_objects as objects
from mse.views.export.r_objects import RObject, write_rds
from mse.views.export.selection import Selection
from mse.views.export.slick_objects import Text

_MOST_BYTES = 200e6
_MOST_PACKING = 4
_MOST_COPIES = 20
_MEANS = """
    p_green p_red p_above_ssbmsy p_above_limit mean_ssb_ssbmsy mean_catch mean_catch_change
    p_shutdown
""".split()  # noqa: SIM905
_SPREADS = ("mean_ssb_ssbmsy", "mean_f_fmsy", "mean_catch", "mean_catch_change")
_SERIES = {
    ("ssb", "ssb_msy"): Text("SSB/SSBmsy", "SSB/SSBmsy", "Spawning biomass over that at MSY."),
    ("f_fmsy", None): Text("F/Fmsy", "F/Fmsy", "Fishing pressure over that at MSY."),
    ("catch", None): Text("Catch", "Catch (t)", "The true catch, in tonnes."),
}

Row = tuple[str, str]
"""A period and a statistic."""


def write_slick(selection: Selection, folder: Path) -> None:
    results, names = selection.results, selection.procedures
    summaries, pool = summaries_of(results), Pool(results, dict.fromkeys(selection.models, 1.0))
    weights = summaries.pool().weights if summaries.reference_set else {}
    weights = {name: each for name, each in weights.items() if name in selection.models}
    copies = copies_by_weight(weights)
    listed = [name for name in selection.models for _ in range(copies.get(name, 1))]
    places = [selection.models.index(name) for name in listed]
    years = len(pool.past_years) + 2 * len(pool.future_years)
    cells = results.study["replicates"] * len(listed) * len(names) * len(_SERIES) * years
    _check_size(8 * cells / _MOST_PACKING)

    about = {
        "Title": html.escape(results.study.get("title") or "Management strategy evaluation"),
        "Subtitle": selection.origin,
        "Date": datetime.date.today().isoformat(),
        "Introduction": _introduction(selection, weights, copies),
    }
    parts = {
        "MPs": _procedures(summaries, names),
        "OMs": _models(listed, weights),
        "Boxplot": _spreads(summaries, pool, names, places),
        **_means(summaries, listed, names),
        **_series(pool, names, places),
    }
    write_rds(folder / "results.slick", objects.slick(about, parts))
    _check_size((folder / "results.slick").stat().st_size)


def copies_by_weight(weights: Mapping[str, float]) -> dict[str, int]:
    """How often to list each model, since Slick counts all alike: the fewest that come nearest."""
    if not weights:
        return {}
    shares = np.array(list(weights.values())) / sum(weights.values())
    totals = range(len(shares), len(shares) + _MOST_COPIES)
    tried = [np.maximum(np.rint(total * shares), 1).astype(int) for total in totals]
    best = min(tried, key=lambda each: round(np.abs(each / each.sum() - shares).max(), 9))
    return dict(zip(weights, best.tolist(), strict=True))


def _check_size(size: float) -> None:
    if size > _MOST_BYTES:
        raise InputError(
            f"The file for Slick would be over its limit of {_MOST_BYTES / 1e6:.0f} MB. Export "
            "fewer models or procedures, with --model and --procedure, or run fewer replicates."
        )


def _introduction(
    selection: Selection, weights: Mapping[str, float], copies: dict[str, int]
) -> str:
    lines = [f"WARNING: {text}" for text in shown_warnings(selection.results)]
    if any(each > 1 for each in copies.values()):
        shares = ", ".join(
            f"{name} {count / sum(copies.values()):.1%} "
            f"(stated: {weights[name] / sum(weights.values()):.1%})"
            for name, count in copies.items()
        )
        lines.append(f"Slick has no weights, so reference models are repeated to give: {shares}.")
    lines.append(
        "Slick averages all the operating models that are selected. Keep to the first preset for "
        "pooled results, and look at robustness trials one at a time."
    )
    return "\n\n".join(html.escape(each, quote=False) for each in lines)


def _procedures(summaries: Summaries, names: Sequence[str]) -> RObject:
    from mse.views.figures.style import procedure_colours

    colours, described = procedure_colours(summaries.procedures), summaries.rule_descriptions
    texts = [Text(name, name, html.escape(described[name], quote=False)) for name in names]
    return objects.procedures(texts, [colours[name] for name in names])


def _models(listed: Sequence[str], reference: Mapping[str, float]) -> RObject:
    descriptions: dict[str, str] = {}
    for at, name in enumerate(listed):
        label = name if at == listed.index(name) else f"{name} (copy {listed[:at].count(name) + 1})"
        while label in descriptions:
            label += "'"
        descriptions[label] = "Reference set" if name in reference else "Robustness trial"
    pooled = {"Reference set": [at for at, name in enumerate(listed) if name in reference]}
    trials = {name: [at] for at, name in enumerate(listed) if name not in reference}
    return objects.models(descriptions, pooled | trials)


def _labelled(summaries: Summaries, rows: Sequence[Row]) -> tuple[list[Text], dict[str, list[int]]]:
    """The texts of these statistics, and a preset for each period, led by the main one."""
    texts = []
    for period, name in rows:
        shown, years = summaries.statistic(name), "{}-{}".format(*summaries.periods[period])
        label = f"{shown.with_unit}, {years}"
        texts.append(Text(f"{name} {period}", label, html.escape(shown.description, quote=False)))
    periods = dict.fromkeys([summaries.main_period, *summaries.periods])
    return texts, {each: [at for at, row in enumerate(rows) if row[0] == each] for each in periods}


def _spreads(summaries: Summaries, pool: Pool, names: Sequence[str], places: list[int]) -> RObject:
    found: dict[Row, np.ndarray] = {}
    for period in summaries.periods:
        values = [pool.values(name, period) for name in names]
        for statistic in (each for each in _SPREADS if each in values[0]):
            found[period, statistic] = np.array([each[statistic][places] for each in values])
    rows = [row for row, values in found.items() if np.isfinite(values).all()]
    texts, presets = _labelled(summaries, rows)
    return objects.chart("Boxplot", texts, np.array([found[row] for row in rows]).T, presets)


def _means(summaries: Summaries, listed: Sequence[str], names: Sequence[str]) -> dict[str, RObject]:
    """Only means, since Slick takes the mean over models of what it is given."""
    keys = ["period", "statistic", "procedure", "operating_model"]
    stored = summaries.results.performance.set_index(keys)["value"].to_dict()
    found = {
        (period, statistic): np.array(
            [
                [stored.get((period, statistic, name, model), np.nan) for model in listed]
                for name in names
            ]
        )
        for period in summaries.periods
        for statistic in dict.fromkeys([*_MEANS, *summaries.study["statistics"]["custom"]])
    }
    found = {row: values for row, values in found.items() if np.isfinite(values).all()}
    texts, presets = _labelled(summaries, list(found))
    means = np.array(list(found.values())).T
    pairs = {
        period: [
            list(found).index(row)
            for row in ((period, "p_green"), (period, "mean_catch"))
            if row in found
        ]
        for period in presets
    }
    return {
        "Quilt": objects.chart("Quilt", texts, means, presets),
        "Spider": _spider(summaries, found),
        "Tradeoff": objects.chart(
            "Tradeoff", texts, means, {k: v for k, v in pairs.items() if len(v) == 2}
        ),
    }


def _spider(summaries: Summaries, means: Mapping[Row, np.ndarray]) -> RObject:
    """From 0 to 1, where more is better."""
    scaled = {}
    for row, values in means.items():
        shown = summaries.statistic(row[1])
        if row[1] == "mean_catch" and values.min() >= 0 and values.max() > 0:
            scaled[row] = values / values.max()
        elif shown.unit == "probability" and shown.more_is_better:
            scaled[row] = values
    texts, presets = _labelled(summaries, list(scaled))
    relative = "Mean catch, over the highest of any procedure on any operating model."
    texts = [
        Text(text.code, text.label.replace("(t)", "(relative)"), relative)
        if row[1] == "mean_catch"
        else text
        for row, text in zip(scaled, texts, strict=True)
    ]
    return objects.chart("Spider", texts, np.array(list(scaled.values())).T, presets)


def _series(pool: Pool, names: Sequence[str], places: list[int]) -> dict[str, RObject]:
    """Over the years that all models have, since padding would empty the Kobe chart."""
    past, future = pool.past_years, pool.future_years
    years, texts = np.concatenate([past, future]), list(_SERIES.values())
    values = np.array(
        [
            [pool.series(name, variable, years, point)[places] for variable, point in _SERIES]
            for name in names
        ]
    ).transpose(3, 2, 0, 1, 4)
    # Slick counts F = Fmsy as green, and we do not.
    pressure = values[:, :, :, 1]
    pressure[pressure == 1] = np.nextafter(1, 2)
    times = {"Time": years.astype(float), "TimeNow": float(future[0] - 1)}
    return {
        "Kobe": objects.chart("Kobe", texts[:2], values[..., :2, len(past) :], Time=future * 1.0),
        "Timeseries": objects.chart("Timeseries", texts, values, None, **times),
    }
