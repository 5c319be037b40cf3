"""Exceptional circumstances: real data that the test of a procedure did not foresee."""

import numpy as np
import pandas as pd
import xarray as xr

from mse.readers.new_data import RealData
from mse.results.stored import StoredRun
from mse.results.summaries import summaries_of

_ROUNDING = 1e-3
"""Tables are rounded, so a relative difference below this is none."""
_RANGE_COLUMNS = ["series", "year", "value", "lower", "upper", "percentile", "status"]
_REVISION_COLUMNS = ["series", "year", "tested", "value", "change"]


def simulated_ranges(
    results: StoredRun,
    model: str,
    procedure: str,
    data: RealData,
    due: dict[str, int],
    level: float,
) -> pd.DataFrame:
    """Each new value beside the central `level` of the simulated ones, pooled over the set.

    An index value that is absent by its `due` year is `missing`, if the simulation had one.
    """
    history, rows = results.history(model), []
    first = int(history["year"][-1]) + 1
    for name, real in _series(data):
        last = max(int(real["year"][-1]), due[name])
        years = np.arange(first, last + 1)
        if not years.size:
            continue
        pool = [
            _pick(results.projection(each, procedure), name).reindex(year=years).values
            for each in summaries_of(results).reference_set
            if _same_series(results.history(each), history, name)
        ] or [_pick(results.projection(model, procedure), name).reindex(year=years).values]
        values = real.reindex(year=years).values
        for year, value, simulated in zip(years, values, np.concatenate(pool).T, strict=True):
            simulated = simulated[np.isfinite(simulated)]
            if np.isfinite(value) or (year <= due[name] and simulated.size):
                rows.append((name, int(year), value, *_judge(value, simulated, level)))
    return pd.DataFrame(rows, columns=_RANGE_COLUMNS)


def _judge(value: float, simulated: np.ndarray, level: float) -> tuple[float, float, float, str]:
    if not simulated.size:
        return np.nan, np.nan, np.nan, "not simulated"
    lower, upper = np.quantile(simulated, [(1 - level) / 2, (1 + level) / 2])
    if np.isnan(value):
        return lower, upper, np.nan, "missing"
    below, above = value < lower * (1 - _ROUNDING), value > upper * (1 + _ROUNDING)
    percentile = 50 * float(np.mean(simulated < value) + np.mean(simulated <= value))
    return lower, upper, percentile, "below" if below else "above" if above else "within"


def revisions(history: xr.Dataset, data: RealData) -> pd.DataFrame:
    """The values of the conditioned years that have since changed, appeared or gone."""
    rows = []
    for name, real in _series(data):
        tested = _pick(history, name)
        now = real.reindex(year=tested["year"]).values
        for year, old, new in zip(tested["year"].values, tested.values, now, strict=True):
            if not np.isclose(new, old, rtol=_ROUNDING, atol=0, equal_nan=True):
                rows.append((name, int(year), old, new, new / old - 1 if old else np.nan))
    return pd.DataFrame(rows, columns=_REVISION_COLUMNS)


def circumstance_warnings(ranges: pd.DataFrame, revised: pd.DataFrame, level: float) -> list[str]:
    warnings = []
    span = f"the {100 * level:g}% range of the simulation"
    words = {
        "below": f"is below {span}",
        "above": f"is above {span}",
        "missing": "has no value, though the simulation had one,",
        "not simulated": "has no simulated range to be checked against",
    }
    for (name, status), rows in ranges.groupby(["series", "status"], sort=False):
        if status != "within":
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
