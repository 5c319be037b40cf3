"""Summaries of performance statistics across replicates, with their Monte Carlo errors."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.errors import InputError
from mse.simulation.statistics.settings import StatisticSettings, known_statistics
from mse.simulation.statistics.window import Statistic, Window

BLOCK_SIZE = 5000
_QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}


def performance_table(
    projection: xr.Dataset,
    history: xr.Dataset,
    periods: Mapping[str, tuple[int, int]],
    settings: StatisticSettings,
    *,
    seed: int = 1,
    block_size: int = BLOCK_SIZE,
) -> pd.DataFrame:
    """Every statistic in every period: its mean over replicates, standard error and quantiles.

    `history` is the operating model's root dataset. Periods include both of their years. A
    statistic by fleet or index has a row for each, such as `mean_fleet_catch[LL1]`. Where a
    statistic is undefined in any replicate its row is NaN, since no replicate may be left out.
    `seed` is the study's, and sets the random numbers of a user's own statistics.
    """
    check_periods(periods, history, int(projection["year"].values[-1]), settings)
    draws = sampled_draws(projection, history)
    statistics = known_statistics(settings).values()
    rows = []
    for period, years in periods.items():
        columns = _evaluate(statistics, projection, history, years, settings, seed, block_size)
        for name, values in columns.items():
            quantiles = np.quantile(values, list(_QUANTILES.values()))
            rows.append((period, name, values.mean(), standard_error(values, draws), *quantiles))
    return pd.DataFrame(rows, columns=["period", "statistic", "value", "se", *_QUANTILES])


def performance_by_level(
    projection: xr.Dataset,
    history: xr.Dataset,
    levels: np.ndarray,
    periods: Mapping[str, tuple[int, int]],
    settings: StatisticSettings,
) -> pd.DataFrame:
    """`performance_table` for the replicates at each of the `levels`, which are given by draw.

    The columns `level` and `replicates` come first. A level that no replicate drew has no rows.
    """
    drawn = levels[projection["draw"].values]
    tables = []
    for level in dict.fromkeys(levels.tolist()):
        if (chosen := np.flatnonzero(drawn == level)).size:
            table = performance_table(projection.isel(replicate=chosen), history, periods, settings)
            table.insert(0, "replicates", chosen.size)
            table.insert(0, "level", level)
            tables.append(table)
    return pd.concat(tables, ignore_index=True)


def replicate_values(
    projection: xr.Dataset,
    history: xr.Dataset,
    statistic: str,
    period: tuple[int, int],
    settings: StatisticSettings,
    *,
    seed: int = 1,
    block_size: int = BLOCK_SIZE,
) -> np.ndarray:
    """One statistic, named as in the performance table, for each replicate."""
    statistics = known_statistics(settings).values()
    known = {name: each for each in statistics for name in _row_names(each, projection)}
    if statistic not in known:
        nearest = get_close_matches(statistic, known, n=1)
        fix = f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of {', '.join(known)}."
        raise InputError(f"There is no statistic '{statistic}'. {fix}")
    check_periods({statistic: period}, history, int(projection["year"].values[-1]), settings)
    columns = _evaluate([known[statistic]], projection, history, period, settings, seed, block_size)
    return columns[statistic]


def sampled_draws(projection: xr.Dataset, history: xr.Dataset) -> np.ndarray | None:
    """Each replicate's draw if the draws are a random sample, or None if they are the whole set."""
    return projection["draw"].values if history.attrs["draws_are_sample"] else None


def standard_error(values: np.ndarray, draws: np.ndarray | None) -> float:
    """The Monte Carlo standard error of the mean of `values`, one for each of n replicates.

    Replicates that share one of the G `draws` form a cluster (Liang and Zeger 1986):

        se² = G / (G − 1) · Σ_g (Σ_{i in g} (x_i − mean))² / n²

    With `draws=None` each replicate is its own cluster, which gives SD / √n. A single cluster
    says nothing about the error, which is then NaN.
    """
    totals = values - np.mean(values)
    if draws is not None:
        totals = np.bincount(np.unique(draws, return_inverse=True)[1], weights=totals)
    clusters = len(totals)
    if clusters < 2:
        return float("nan")
    # The rounding of the mean is no Monte Carlo error.
    if np.all(values == values[0]):
        return 0.0
    return float(np.sqrt(clusters / (clusters - 1) * np.sum(totals**2)) / len(values))


def check_periods(
    periods: Mapping[str, tuple[int, int]],
    history: xr.Dataset,
    last_year: int,
    settings: StatisticSettings,
) -> None:
    """Refuse periods that a projection from the end of `history` to `last_year` does not cover."""
    past = history["year"].values
    for name, (first, last) in periods.items():
        if not past[-1] < first <= last <= last_year:
            raise InputError(
                f"The period for '{name}' is [{first}, {last}]. Give a first and a last year, in "
                f"that order, within the projection: {past[-1] + 1} to {last_year}."
            )
    if settings.reference_period is not None:
        first, last = settings.reference_period
        if first < past[0] or last > last_year:
            raise InputError(
                f"statistics.reference_period is [{first}, {last}]. "
                f"Give years from {past[0]} to {last_year}."
            )


def _row_names(statistic: Statistic, projection: xr.Dataset) -> list[str]:
    if statistic.by is None:
        return [statistic.name]
    return [f"{statistic.name}[{member}]" for member in projection[statistic.by].values]


def _evaluate(
    statistics: Iterable[Statistic],
    projection: xr.Dataset,
    history: xr.Dataset,
    period: tuple[int, int],
    settings: StatisticSettings,
    seed: int,
    block_size: int,
) -> dict[str, np.ndarray]:
    """The replicates' values by row name, reading one block of replicates at a time."""
    replicates = projection.sizes["replicate"]
    names = {each: _row_names(each, projection) for each in statistics}
    columns = {name: np.empty(replicates) for rows in names.values() for name in rows}
    for start in range(0, replicates, block_size):
        block = slice(start, start + block_size)
        window = Window(projection.isel(replicate=block), history, period, settings, seed)
        for statistic, rows in names.items():
            if not rows:
                continue
            values = statistic.function(window).reshape(-1, len(rows))
            for name, column in zip(rows, values.T, strict=True):
                columns[name][block] = column
    return columns
