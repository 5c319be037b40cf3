"""Estimates and forecasts from plain tables."""

from pathlib import Path

import pandas as pd

from mse.advice.kobe.estimates import FLOOR, RATIOS, Estimates, listed
from mse.core.errors import InputError
from mse.readers.tables.ratios import read_ratios


def table_estimates(path: Path, final_year: int | None) -> Estimates:
    """Rows without a catch level are fitted years. So are those that all catch levels share."""
    ratios = read_ratios(path, FLOOR)
    rows = ratios.rows
    fitted = rows["catch_level"].isna()
    forecasts = None if fitted.all() else _typed(rows[~fitted])
    series = rows[fitted] if fitted.any() else _shared_history(rows, path, final_year)
    last = series.dropna(subset=RATIOS).groupby("model")["year"].max()
    models = list(rows["model"].unique())
    if lacking := [name for name in models if name not in last]:
        raise InputError(
            f"{path}: no fitted year has both ratios for {listed(lacking)}. Add at least the final "
            "year of the assessment, with no catch_level."
        )
    notes = ["Models are weighted by the table's column of weights."] if ratios.weights else []
    if series["year"].max() > last.max():
        notes.append(f"The last year with both ratios is {last.max()}. See --year and --f-year.")
    return Estimates(
        series.drop(columns="catch_level"),
        {name: int(last[name]) for name in models},
        ratios.factors,
        forecasts,
        ratios.weights,
        {path.name: ratios.sha256},
        notes,
    )


def _shared_history(rows: pd.DataFrame, path: Path, final_year: int | None) -> pd.DataFrame:
    cells = rows.groupby(["model", "year"])[RATIOS]
    differ = (cells.max() - cells.min() > 1e-4 * cells.max()).any(axis=1)
    if final_year is not None:
        rows = rows[rows["year"] <= final_year]
    elif differ.any():
        rows = rows[rows["year"] < differ[differ].index.get_level_values("year").min()]
    else:
        raise InputError(
            f"{path}: every row has a catch_level, so the final year of the assessment is not "
            "known. Leave the catch_level of fitted years empty, or give --year."
        )
    return rows.drop_duplicates(["model", "year"])


def table_forecasts(path: Path, models: list[str]) -> tuple[pd.DataFrame, str]:
    """The forecasts of these models, and the file's hash."""
    ratios = read_ratios(path, FLOOR, models[0] if len(models) == 1 else "model")
    rows = ratios.rows.dropna(subset="catch_level")
    if rows.empty:
        raise InputError(f"{path}: no row has a catch_level. Add that column to the forecasts.")
    if lacking := [name for name in models if name not in set(rows["model"])]:
        raise InputError(
            f"{path}: there is no forecast of {listed(lacking)}; its models are "
            f"{listed(list(rows['model'].unique()))}. Use the same names as the runs."
        )
    return _typed(rows), ratios.sha256


def _typed(forecasts: pd.DataFrame) -> pd.DataFrame:
    return forecasts.assign(catch_level=forecasts["catch_level"].tolist())
