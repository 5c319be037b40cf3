"""Stock status by year: of each model, and of the grid in three ways."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mse.advice.kobe import distributions
from mse.advice.kobe.estimates import RATIOS, Estimates, by_model_and_year
from mse.simulation.statistics.quadrants import QUADRANTS
from operating_models.grid.mvln import LogMoments, delta_mvln

GRID, POINTS, MIXTURE = "grid", "grid-points", "grid-mixture"
MOMENTS = ["log_sd_ssb", "log_sd_f", "log_correlation"]

_LIMITS = {"lower": 0.025, "upper": 0.975}


def own_moments(ssb: np.ndarray, f: np.ndarray, *errors: np.ndarray) -> LogMoments:
    """A model's delta-MVLN. An SE of 0 is unknown, but the F of a year without catch is certain."""
    own, closed = delta_mvln(ssb, f, *errors), f == 0
    return own._replace(
        sd_ssb=np.where(own.sd_ssb > 0, own.sd_ssb, np.nan),
        sd_f=np.where(closed, 0.0, np.where(own.sd_f > 0, own.sd_f, np.nan)),
        correlation=np.where(closed, 0.0, own.correlation),
    )


def mvln_rows(moments: LogMoments) -> pd.DataFrame:
    """Medians, probabilities and 95% intervals, with a row for each distribution."""
    moments = LogMoments(*(np.ravel(values) for values in moments))
    columns = dict(zip(RATIOS, np.exp(moments[:2]), strict=True))
    columns |= distributions.probabilities(moments)
    for name, mean, sd in zip(RATIOS, moments[:2], moments[2:4], strict=True):
        columns |= {f"{name}_{end}": np.exp(mean + sd * ndtri(p)) for end, p in _LIMITS.items()}
    return pd.DataFrame(columns | dict(zip(MOMENTS, moments[2:], strict=True)))


def mixture_rows(moments: LogMoments, weights: np.ndarray) -> pd.DataFrame:
    """The same for the weighted mixture of distributions by (model, year)."""
    columns = {}
    for name, mean, sd in zip(RATIOS, moments[:2], moments[2:4], strict=True):
        for end, p in {"": 0.5, **{f"_{end}": p for end, p in _LIMITS.items()}}.items():
            columns[name + end] = np.exp(distributions.mixture_quantile(mean, sd, weights, p))
    for name, values in distributions.probabilities(moments).items():
        columns[name] = np.average(values, axis=0, weights=weights)
    return pd.DataFrame(columns)


def status_table(estimates: Estimates, weights: np.ndarray, year: int, lag: int) -> pd.DataFrame:
    """Rows up to `year`, each with F from `lag` years before its SSB."""
    series, models = estimates.series, estimates.models
    years = np.arange(series["year"].min(), year + 1)
    ssb, ssb_se = (by_model_and_year(series, c, models, years) for c in _with_se("ssb_ssbmsy"))
    f, f_se, correlation = (
        by_model_and_year(series, column, models, years - lag)
        for column in (*_with_se("f_fmsy"), "correlation")
    )
    own = own_moments(ssb, f, ssb_se, f_se, correlation)
    known = ~np.isnan(own).any(0)
    rows = mvln_rows(own).assign(
        model=np.repeat(models, len(years)),
        year=np.tile(years, len(models)),
        ssb_ssbmsy=ssb.ravel(),
        f_fmsy=f.ravel(),
        method=np.where(known.ravel(), "delta-mvln", "point"),
    )
    parts = [rows.dropna(subset=RATIOS, how="all")]
    if (used := weights > 0).sum() > 1:
        shared = np.isfinite(ssb + f)[used].all(0)
        cells = np.ix_(used, shared)
        within = LogMoments(*(values[cells] for values in own))
        grid = _grid_rows(ssb[cells], f[cells], within, weights[used])
        parts += [table.assign(year=years[shared]) for table in grid]
    table = pd.concat(parts, ignore_index=True)
    table = table.assign(f_year=table["year"] - lag, quadrant=quadrant(table))
    first = ["model", "year", *RATIOS, *QUADRANTS, "quadrant", "method", "f_year"]
    return table[[*first, *(column for column in table.columns if column not in first)]]


def _with_se(name: str) -> tuple[str, str]:
    return name, f"{name}_se"


def _grid_rows(
    ssb: np.ndarray, f: np.ndarray, within: LogMoments, weights: np.ndarray
) -> list[pd.DataFrame]:
    points, known = distributions.points(ssb, f), ~np.isnan(within).any(0)
    tables = [
        mvln_rows(distributions.grid_mvln(ssb, f, weights)).assign(model=GRID, method="grid-mvln"),
        mixture_rows(points, weights).assign(model=POINTS, method="point-shares"),
    ]
    if known.any():
        members = LogMoments(*np.where(known, within, points))
        tables.append(mixture_rows(members, weights).assign(model=MIXTURE, method="mixture"))
    return tables


def quadrant(table: pd.DataFrame) -> np.ndarray:
    """The quadrant of each row's two ratios."""
    ssb, f = (table[name].to_numpy() for name in RATIOS)
    names = np.array(QUADRANTS)[(ssb <= 1) + 2 * (f >= 1)]
    return np.where(np.isnan(ssb + f), "", names)
