"""What series of numbers are, judged by their values. Each test asks for enough of them that
real indices and catches do not pass it by chance."""

from collections.abc import Mapping
from functools import reduce

import numpy as np
import pandas as pd

# Values per year, and the year of zero: decimal years, yyyymm, yyyyddd, yyyymmdd, then the days of
# Excel and of R.
_CALENDARS = ((1, 0), (100, 0), (1000, 0), (10_000, 0), (365.25, 1900), (365.25, 1970))


def is_whole(values: np.ndarray | pd.Series) -> bool:
    return bool((values == np.round(values)).all())


def could_be_years(values: np.ndarray) -> bool:
    values = values[~np.isnan(values)]
    return bool(len(values) and values.min() >= 1800 and values.max() <= 2200)


def are_dates(values: np.ndarray) -> bool:
    """Whether a column, on its own, looks like years or decimal years."""
    values = values[~np.isnan(values)]
    gaps = np.diff(np.unique(values))
    if not (len(gaps) and could_be_years(values)):
        return False
    steps = np.diff(values)
    ordered = max((steps >= 0).mean(), (steps <= 0).mean()) >= 0.85
    return bool(np.median(gaps) <= 3 if ordered else gaps.max() <= 1 and len(gaps) > 4)


def follows_year(series: pd.Series) -> bool:
    """Whether a series is a date in some calendar, or counts years or steps."""
    years, values = years_of(series), series.to_numpy()
    if len(set(years)) < 2:
        return False
    for per_year, origin in _CALENDARS:
        ahead = values / per_year + origin - years
        if (np.abs(ahead - 0.5) <= 1.5).all() and np.ptp(values) / per_year > np.ptp(years) / 2:
            return True
    if len(set(years)) < 5:
        return False
    drift = np.ptp((values - years - values[0] + years[0] + 50) % 100)  # 99 is followed by 0
    counts = (np.diff(np.sort(values)) == 1).all() and (np.diff(values) > 0).all()
    return bool(counts or (np.ptp(values) >= 4 and drift < (1 if len(set(years)) >= 10 else 1e-6)))


def is_straight(series: pd.Series) -> bool:
    """Whether a series lies exactly on a line through the years, as nothing measured does."""
    years = years_of(series)
    if len(set(years)) < 8:
        return False
    line = np.polynomial.Polynomial.fit(years, series, 1)
    return bool(np.abs(line(years) - series).max() < 1e-3 * np.ptp(series))


def is_constant(series: pd.Series) -> bool:
    return len(series) >= 3 and series.nunique() == 1


def is_code(series: pd.Series) -> bool:
    """Whether a series holds a few values, for long spells each or else all whole."""
    size, kinds = len(series), series.nunique()
    spells = 1 + int(np.count_nonzero(np.diff(series)))
    if is_whole(series):
        return size >= 6 and (3 * spells <= size or (size >= 8 and kinds <= 3))
    return (kinds <= 4 and 4 * spells <= size) or (size >= 12 and kinds == 2)


def may_be_code(series: pd.Series) -> bool:
    """Whether a series holds whole numbers that recur, as months do, or that rise steadily."""
    if len(series) < 8 or not is_whole(series):
        return False
    rises = (np.diff(series) > 0).all() and correlation(series.to_numpy(), years_of(series)) > 0.99
    return bool(2 * series.nunique() <= len(series) or rises)


def logs(*series: pd.Series) -> np.ndarray:
    """The logs of some series, as (series, step), in the steps where all are above zero."""
    known = [_positive(each) for each in series]
    steps = reduce(np.intersect1d, (steps for steps, _ in known))
    return np.log([values[np.searchsorted(own, steps)] for own, values in known])


def _positive(series: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    steps, first, counts = np.unique(series.index.to_numpy(), return_index=True, return_counts=True)
    values = series.to_numpy(dtype=float)[first]
    keep = (counts == 1) & (values > 0)
    return steps[keep], values[keep]


def years_of(series: pd.Series) -> np.ndarray:
    return np.floor(series.index.to_numpy())


def stepped(values: np.ndarray, years: np.ndarray, seasons: np.ndarray) -> pd.Series:
    """The form that these tests take: no gaps, in order, and labelled 2001.003 for season 3."""
    return pd.Series(values, years + seasons / 1000).dropna().sort_index(kind="stable")


def is_product(whole: np.ndarray, one: np.ndarray, other: np.ndarray) -> bool:
    """Whether, given their logs, a series is the product of two, but for units and rounding."""
    if len(whole) < 4 or min(one.std(), other.std()) < 0.01:
        return False
    misfit = np.abs((rest := whole - one - other) - np.median(rest))
    spread = min(one.std(), other.std())
    if len(whole) < 8:
        return bool(misfit.max() < (0.02 if len(whole) < 6 else 0.08) * min(spread, 0.6))
    return bool(np.quantile(misfit, 0.85) < min(0.05, 0.15 * spread))


def is_rescaled(own: np.ndarray, other: np.ndarray) -> bool:
    """Whether, given their logs, a series is another in other units."""
    return len(own) >= 4 and bool(np.std(own - other) < 0.01 * own.std())


def correlation(one: np.ndarray, other: np.ndarray) -> float:
    spread = one.std() * other.std()
    return float(np.mean((one - one.mean()) * (other - other.mean())) / spread) if spread else 0.0


def parts_of(total: pd.Series, others: Mapping[str, pd.Series]) -> list[str]:
    """The two or more series that add up to `total`, but for rounding and a few slips."""
    total = total[(total > 0) & ~total.index.duplicated(keep=False)]
    if len(total) < 2:
        return []
    target = total.to_numpy()
    aligned = {
        name: each.reindex(total.index, fill_value=0).to_numpy()
        for name, each in others.items()
        if each.index.is_unique
    }
    names = [n for n, v in aligned.items() if v.any() and np.mean(v <= 1.01 * target) >= 0.85]
    if len(names) < 2:
        return []
    table = np.stack([aligned[name] for name in names], axis=1)
    fitted = np.linalg.lstsq(table, target)[0] > 0.5
    places = np.arange(len(names))
    neighbours = [(places >= start) & (places < end) for start in places for end in places + 1]
    whole = is_whole(table) or is_whole(target)
    for chosen in (fitted, places >= 0, *(neighbours if len(names) <= 30 else ())):
        rounding = np.minimum(0.5 * (chosen.sum() + 1) * whole, 0.02 * target.max())
        close = np.abs(table @ chosen - target) <= np.maximum(0.005 * target, rounding)
        if chosen.sum() < 2 or close.mean() < 0.85:
            continue
        # A near copy of the total, with any small series, is no sum.
        copied = np.allclose(table[:, chosen].max(axis=1), target, rtol=0.005)
        if not copied or np.allclose(table @ chosen, target, rtol=1e-9):
            return [name for name, used in zip(names, chosen, strict=True) if used]
    return []
