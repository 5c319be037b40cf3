"""The Kobe II strategy matrix: status by catch level and forecast year."""

import numpy as np
import pandas as pd

from mse.advice.kobe import distributions
from mse.advice.kobe.estimates import (
    CEILING,
    ERRORS,
    FLOOR,
    RATIOS,
    by_model_and_year,
    listed,
    with_collapses,
)
from mse.advice.kobe.status import MOMENTS, mixture_rows, mvln_rows, own_moments, quadrant
from mse.core.errors import InputError
from mse.readers.ss3.runs import natural_order
from mse.simulation.statistics.quadrants import QUADRANTS
from operating_models.grid.mvln import LogMoments

RISKS = {"green": "P(green)", "p_below_ssbmsy": "P(SSB < SSBmsy)", "p_above_fmsy": "P(F > Fmsy)"}
"""The columns that the matrix is shown by, with their labels."""

_SHORT = 0.99  # of the catch asked for


def level_name(level: float | str) -> str:
    return level if isinstance(level, str) else f"{level:,.10g}"


def strategy_matrix(
    forecasts: pd.DataFrame, weights: dict[str, float], reference: pd.Series
) -> tuple[pd.DataFrame, list[str]]:
    """The matrix and its warnings. `reference` is the final year's row of status, for the caps."""
    forecasts = forecasts[forecasts["model"].isin(list(weights))]
    forecasts = with_collapses(forecasts[forecasts["year"] > reference["year"]])
    if forecasts.empty:
        raise InputError(
            f"There is no forecast after {reference['year']} for the Kobe II matrix. Supply "
            "forecasts, or project the runs with --catch."
        )
    limits = LogMoments(*np.array([0, 0, *reference[MOMENTS]], dtype=float))
    tables, warnings = [], []
    for level in sorted(forecasts["catch_level"].unique(), key=_level_order):
        table, remarks = _one_level(forecasts[forecasts["catch_level"] == level], weights, limits)
        tables.append(table.assign(catch_level=level))
        warnings += [f"Catch level {level_name(level)}: {text}" for text in remarks]
    if len(weights) > 1 and not (limits.sd_ssb > 0 and limits.sd_f > 0):
        warnings.append(
            f"The models do not differ in {reference['year']}, so the caps leave the matrix's MVLN "
            "without spread. Use its point shares."
        )
    table = pd.concat(tables, ignore_index=True)
    table = table.assign(quadrant=quadrant(table))
    first = ["catch_level", "year", *RATIOS, *QUADRANTS, "quadrant", "method"]
    return table[[*first, *(name for name in table.columns if name not in first)]], warnings


def _level_order(level: float | str) -> list:
    return natural_order(level) if isinstance(level, str) else [level]


def _one_level(
    forecasts: pd.DataFrame, weights: dict[str, float], limits: LogMoments
) -> tuple[pd.DataFrame, list[str]]:
    models, shares = list(weights), np.array(list(weights.values()))
    years, warnings = _common_years(forecasts, models)
    ssb, f, *errors, catch, collapsed = (
        by_model_and_year(forecasts, column, models, years)
        for column in (*RATIOS, *ERRORS, "catch", "collapsed")
    )
    if len(models) > 1:
        free = distributions.grid_mvln(ssb, f, shares)
        mvln = distributions.capped(free, limits)
        narrowed = (mvln.sd_ssb < 0.999 * free.sd_ssb) | (mvln.sd_f < 0.999 * free.sd_f)
        if narrowed.any():
            when = listed(years[narrowed].astype(str).tolist())
            warnings.append(f"the fivefold cap narrows the MVLN in {when}. See the point shares.")
        tables = [
            mvln_rows(mvln).assign(method="grid-mvln"),
            mixture_rows(distributions.points(ssb, f), shares).assign(method="point-shares"),
        ]
    else:
        tables = [_one_model(ssb, f, errors, collapsed > 0, limits)]
    extra = {
        "year": years,
        "p_collapsed": np.average(collapsed, axis=0, weights=shares),
        "mean_catch": np.average(catch, axis=0, weights=shares),
    }
    asked = np.fmax.reduce(catch, axis=0)  # a run does not say, but the most taken shows it
    if "asked" in forecasts:
        asked = by_model_and_year(forecasts, "asked", models, years)
    events = {
        "the catch falls short": catch < _SHORT * asked,
        f"the stock collapses (SSB/SSBmsy is held at {FLOOR:g}, F/Fmsy at {CEILING:g})": collapsed,
    }
    for event, cells in events.items():
        pairs = zip(models, cells, strict=True)
        if hit := [f"{name} from {years[row.argmax()]}" for name, row in pairs if row.any()]:
            warnings.append(f"{event} in {listed(hit)}.")
    return pd.concat([table.assign(**extra) for table in tables]), warnings


def _one_model(
    ssb: np.ndarray, f: np.ndarray, errors: list, collapsed: np.ndarray, limits: LogMoments
) -> pd.DataFrame:
    own = LogMoments(
        *np.where(collapsed, distributions.points(ssb, f), own_moments(ssb, f, *errors))
    )
    rows = mvln_rows(distributions.capped(own, limits))
    return rows.assign(method=np.where(rows["green"].notna(), "delta-mvln", "point"))


def _common_years(forecasts: pd.DataFrame, models: list[str]) -> tuple[np.ndarray, list[str]]:
    """The years that every model has, since a grid that loses members changes its meaning."""
    years = np.unique(forecasts["year"])
    ssb, f = (by_model_and_year(forecasts, name, models, years) for name in RATIOS)
    present = np.isfinite(ssb + f)
    lacking = [name for name, row in zip(models, present, strict=True) if not row.all()]
    if not present.all(0).any():
        level = level_name(forecasts["catch_level"].iloc[0])
        raise InputError(
            f"Catch level {level}: no forecast year is common to all models; see "
            f"{listed(lacking)}. Supply the forecasts, or give those models a weight of 0."
        )
    lost = [str(year) for year in years[~present.all(0)]]
    warning = f"left out {listed(lost)}, for which {listed(lacking)} gave no forecast."
    return years[present.all(0)], [warning] if lost else []
