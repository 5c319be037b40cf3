"""Summaries of performance statistics across replicates, with their Monte Carlo errors."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.errors import InputError
from mse.core.frames import with_names
from mse.simulation.monte_carlo import Design, Mixture, design_of
from mse.simulation.statistics.settings import StatisticSettings, known_statistics
from mse.simulation.statistics.window import Statistic, Window

BLOCK_SIZE = 5000
_QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}

Columns = dict[str, np.ndarray]
"""The replicates' values of each statistic, by the name of its row."""


def performance_table(
    projection: xr.Dataset,
    history: xr.Dataset,
    periods: Mapping[str, tuple[int, int]],
    settings: StatisticSettings,
    *,
    seed: int = 1,
    block_size: int = BLOCK_SIZE,
    design: Design | None = None,
) -> pd.DataFrame:
    """Every statistic in every period: its mean over replicates, standard error and quantiles.

    `history` is the operating model's root dataset. Periods include both of their years. A
    statistic by fleet or index has a row for each, such as `mean_fleet_catch[LL1]`. Where a
    statistic is undefined in any replicate its row is NaN, since no replicate may be left out.
    `seed` is the study's, and sets the random numbers of a user's own statistics. `design` is
    needed only for a part of the replicates.
    """
    check_periods(periods, history, int(projection["year"].values[-1]), settings)
    mixture = Mixture([design or design_of(projection["draw"].values, history)])
    statistics = known_statistics(settings).values()
    tables = []
    for period, years in periods.items():
        columns = period_values(projection, history, years, settings, statistics, seed, block_size)
        tables.append(with_names(summary_rows(stacked([columns]), mixture), period=period))
    return pd.concat(tables, ignore_index=True)


def stacked(by_model: Sequence[Columns]) -> Columns:
    """By (model, replicate), the statistics that every model has."""
    shared = (name for name in by_model[0] if all(name in each for each in by_model))
    return {name: np.array([each[name] for each in by_model]) for name in shared}


def summary_rows(columns: Columns, mixture: Mixture) -> pd.DataFrame:
    """Each statistic's mean, standard error and quantiles, from values by (model, replicate)."""
    levels = list(_QUANTILES.values())
    rows = [
        (name, mixture.mean(each), mixture.standard_error(each), *mixture.quantiles(each, levels))
        for name, each in columns.items()
    ]
    return pd.DataFrame(rows, columns=["statistic", "value", "se", *_QUANTILES])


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
    draws = projection["draw"].values
    tables = []
    for level in dict.fromkeys(levels.tolist()):
        if (chosen := np.flatnonzero(levels[draws] == level)).size:
            part = projection.isel(replicate=chosen)
            design = design_of(draws[chosen], history, among=levels == level)
            table = performance_table(part, history, periods, settings, design=design)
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
    terms = (period, settings, [known[statistic]], seed, block_size)
    return period_values(projection, history, *terms)[statistic]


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
    if not all(name in projection for name in statistic.needs):
        return []
    if statistic.by is None:
        return [statistic.name]
    return [f"{statistic.name}[{member}]" for member in projection[statistic.by].values]


def period_values(
    projection: xr.Dataset,
    history: xr.Dataset,
    period: tuple[int, int],
    settings: StatisticSettings,
    statistics: Iterable[Statistic],
    seed: int = 1,
    block_size: int = BLOCK_SIZE,
) -> Columns:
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
