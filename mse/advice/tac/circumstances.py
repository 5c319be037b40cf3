"""Exceptional circumstances: real data that the test of a procedure did not foresee."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mse.advice.tac.outcome import RANGE_COLUMNS, REVISION_COLUMNS, Recommendation
from mse.advice.tac.verdict import ROUNDING, Verdict, overall_verdict
from mse.readers.new_data import RealData
from mse.results.stored import StoredRun
from mse.simulation.management import Management
from mse.simulation.monte_carlo import interpolated_quantiles
from mse.study.roles import reference_weights
from operating_models.index_aliases import seen_indices_of

_DIAGNOSTICS = ("ess", "pareto_k", "poor_weights", "k_at_bound", "poor_gradient", "collapsed")
_OUTSIDE = ("below", "above")


class _Value(NamedTuple):
    series: str
    year: int
    real: float
    simulated: np.ndarray
    """By future; NaN where one has none."""


def judged(
    advice: Recommendation,
    results: StoredRun,
    model: str,
    data: RealData,
    management: Management,
    level: float,
) -> Recommendation:
    """The advice, with its data, estimates and TAC set against those of the test."""
    history = results.history(model)
    futures, weights = _pooled_futures(results, model, advice)
    aliases = {own: alias for alias, own in seen_indices_of(history).items()}
    new, of_decision, courses = [], [], []
    for name, real in _series(data):
        due = management.last_data_year(aliases.get(name, name), advice.year)
        for year in range(int(history["year"][-1]) + 1, max(int(real["year"][-1]), due) + 1):
            value = _value(name, year, real, futures[name], weights.size)
            if np.isfinite(value.real) or (year <= due and np.isfinite(value.simulated).any()):
                new.append(value)
        courses.append(_course(name, real, futures[name], weights, level))
    decided = {f"estimate_{name}": value for name, value in advice.estimate.items()}
    for name, number in (decided | {"tac": advice.tac}).items():
        if name in futures:
            real = xr.DataArray([number], {"year": [advice.year]})
            value = _value(name, advice.year, real, futures[name], weights.size)
            if np.isfinite(number) and np.isfinite(value.simulated).any():
                of_decision.append(value)
            courses.append(_course(name, real, futures[name], weights, level))

    values = [*new, *of_decision]
    simulated = np.reshape([each.simulated for each in values], (len(values), weights.size)).T
    verdict = overall_verdict(np.array([each.real for each in values]), simulated, weights, level)
    table = pd.DataFrame(
        [(*each[:3], *_judge(each.real, each.simulated, weights, level)) for each in values],
        columns=RANGE_COLUMNS,
    )
    revised = revisions(history, data)
    return replace(
        advice,
        ranges=table.iloc[: len(new)],
        decision_ranges=table.iloc[len(new) :].reset_index(drop=True),
        revisions=revised,
        p_value=verdict.p_value,
        false_alarm_rate=verdict.false_alarm_rate,
        _courses=pd.concat(courses, ignore_index=True),
        _level=level,
        notes=[*advice.notes, *_verdict_notes(table, verdict, weights.size, level)],
        # A failure is the last word.
        warnings=[
            *advice.warnings[: len(advice.warnings) - advice.failed],
            *_warnings(table, revised, verdict, level),
            *advice.warnings[len(advice.warnings) - advice.failed :],
        ],
    )


def _pooled_futures(
    results: StoredRun, model: str, advice: Recommendation
) -> tuple[dict[str, pd.DataFrame], np.ndarray]:
    """Each series by (future, year) over the reference set, and weights that average 1."""
    history, tables, weights = results.history(model), [], []
    names = ["catch", *history["index"].values.tolist()]
    pool = {
        each: weight
        for each, weight in reference_weights(results.study["operating_models"]).items()
        if all(_same_series(results.history(each), history, name) for name in names)
    }
    for each, weight in (pool or {model: 1.0}).items():
        projection = results.projection(each, advice.procedure)
        arrays = {name: _pick(projection, name) for name in names}
        arrays["tac"] = projection["tac"].sel(year=projection["decision"].values)
        for name in projection["quantity"].values.tolist():
            if name not in _DIAGNOSTICS:
                estimates = projection["estimate"].sel(quantity=name).rename(decision="year")
                arrays[f"estimate_{name}"] = estimates
        tables.append({k: v.transpose("replicate", "year").to_pandas() for k, v in arrays.items()})
        weights += [weight] * projection.sizes["replicate"]
    futures = {name: pd.concat([pd.DataFrame(t[name]) for t in tables]) for name in tables[0]}
    return futures, np.array(weights) / np.mean(weights)


def _value(name: str, year: int, real: xr.DataArray, futures: pd.DataFrame, count: int) -> _Value:
    simulated = futures[year].to_numpy(float) if year in futures else np.full(count, np.nan)
    return _Value(name, year, real.reindex(year=[year]).item(), simulated)


def _course(
    name: str, real: xr.DataArray, futures: pd.DataFrame, weights: np.ndarray, level: float
) -> pd.DataFrame:
    """A series' real values beside its simulated range, in every year that has either."""
    ranges = {year: _range(futures[year].to_numpy(float), weights, level) for year in futures}
    table = pd.DataFrame.from_dict(ranges, "index", columns=["lower", "median", "upper"])
    table = table.join(real.to_series().rename("value"), how="outer")
    return table.rename_axis("year").reset_index().assign(series=name)


def _range(simulated: np.ndarray, weights: np.ndarray, level: float) -> np.ndarray:
    """The lower end, the median and the upper end."""
    known, levels = np.isfinite(simulated), [(1 - level) / 2, 0.5, (1 + level) / 2]
    if not known.any():
        return np.full(3, np.nan)
    return interpolated_quantiles(simulated[known], levels, weights[known])


def _judge(
    value: float, simulated: np.ndarray, weights: np.ndarray, level: float
) -> tuple[float, float, float, str]:
    lower, _, upper = _range(simulated, weights, level)
    if np.isnan(lower) or np.isnan(value):
        return lower, upper, np.nan, "not simulated" if np.isnan(lower) else "missing"
    below, above = value < lower - ROUNDING * abs(lower), value > upper + ROUNDING * abs(upper)
    under = 50.0 * (simulated < value) + 50.0 * (simulated <= value)
    percentile = float(np.average(under, weights=weights * np.isfinite(simulated)))
    return lower, upper, percentile, "below" if below else "above" if above else "within"


def revisions(history: xr.Dataset, data: RealData) -> pd.DataFrame:
    """The values of the conditioned years that have since changed, appeared or gone."""
    rows = []
    for name, real in _series(data):
        tested = _pick(history, name)
        now = real.reindex(year=tested["year"]).values
        for year, old, new in zip(tested["year"].values, tested.values, now, strict=True):
            if not np.isclose(new, old, rtol=ROUNDING, atol=0, equal_nan=True):
                rows.append((name, int(year), old, new, new / old - 1 if old else np.nan))
    return pd.DataFrame(rows, columns=REVISION_COLUMNS)


def _verdict_notes(ranges: pd.DataFrame, verdict: Verdict, futures: int, level: float) -> list[str]:
    notes, outside = [], int(ranges["status"].isin(_OUTSIDE).sum())
    if outside and not verdict.alarm:
        notes.append(
            f"Of {len(ranges)} values, {outside} fell outside their own {100 * level:g}% range, "
            "but taken together the values are not unusual."
        )
    if len(ranges) and verdict.false_alarm_rate > 1 - level + 1e-9:
        notes.append(
            f"With {futures} replicates the rate of false alarms is "
            f"{verdict.false_alarm_rate:.1%}, and not {1 - level:.1%}. Test with more replicates."
        )
    return notes


def _warnings(
    ranges: pd.DataFrame, revised: pd.DataFrame, verdict: Verdict, level: float
) -> list[str]:
    warnings = []
    if verdict.alarm and not ranges["status"].isin(_OUTSIDE).any():
        warnings.append("Exceptional circumstances: taken together, the values are unusual.")
    span = f"the {100 * level:g}% range of the simulation"
    words = {
        "below": f"is below {span}",
        "above": f"is above {span}",
        "missing": "has no value, though the simulation had one,",
        "not simulated": "has no simulated range to be checked against",
    }
    for (name, status), rows in ranges.groupby(["series", "status"], sort=False):
        if status != "within" and (verdict.alarm or status not in _OUTSIDE):
            years = ", ".join(map(str, rows["year"]))
            warnings.append(f"Exceptional circumstances: {name} {words[str(status)]} in {years}.")
    for name, rows in revised.groupby("series", sort=False):
        sizes = rows["change"].dropna()
        size = f", by {sizes.min():+.1%} to {sizes.max():+.1%}" if len(sizes) else ""
        warnings.append(
            f"Exceptional circumstances: {name} was revised since the test in {len(rows)} of the "
            f"years {rows['year'].min()}–{rows['year'].max()}{size}. The procedure was tuned on "
            "the old values; check the units and the scale."
        )
    return warnings


def _series(data: RealData) -> list[tuple[str, xr.DataArray]]:
    return [("catch", data.catch), *data.indices.items()]


def _pick(stored: xr.Dataset, name: str) -> xr.DataArray:
    """One series of a history or a projection, with years last."""
    if name != "catch":
        return stored["observed_index"].sel(index=name).transpose(..., "year")
    if "fleet" in stored["catch"].dims:
        return stored["catch"].sum("fleet")
    # Real tables hold what was reported, not what was removed.
    return stored["reported_catch"]


def _same_series(one: xr.Dataset, other: xr.Dataset, name: str) -> bool:
    """Whether two models continue the same index. One on another scale cannot be pooled."""
    if name == "catch":
        return True
    if name not in one["index"].values:
        return False
    a, b = xr.align(_pick(one, name), _pick(other, name))
    return not (np.abs(np.log(a.values / b.values)) > 0.05).any()
