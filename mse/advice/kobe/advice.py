"""From runs or a table to the tables of stock status and the Kobe II matrix."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse.advice.kobe.estimates import RATIOS, VALUES, Estimates, listed, with_collapses
from mse.advice.kobe.from_runs import run_estimates
from mse.advice.kobe.from_tables import table_estimates
from mse.advice.kobe.matrix import strategy_matrix
from mse.advice.kobe.status import GRID, MIXTURE, POINTS, status_table
from mse.core.errors import InputError
from mse.core.messages import suggest
from mse.readers.ss3.runs import find_runs

Place = str | os.PathLike[str]

_CALENDAR_YEARS = range(1850, 2101)
_FEW_MODELS = 10


def check_choices(
    forecasts: Place | None,
    catches: list[float],
    interim: Sequence[float],
    horizon: int | None,
    quarters: tuple[int, int] | None,
    quarter: int | str | None,
) -> None:
    if forecasts and catches:
        raise InputError("--forecasts and --catch each give a Kobe II matrix. Choose one.")
    if quarter is not None and not quarters:
        raise InputError("--quarter needs a calendar. Give --quarters STEP YEAR too.")
    if len(interim) and not catches:
        raise InputError("--interim precedes projected catches. Give --catch too.")
    if horizon is not None and not (catches and 1 <= horizon <= 200):
        raise InputError("--horizon must be from 1 to 200 years, and needs --catch.")
    if not all(0 <= catch < math.inf for catch in catches) or len(set(catches)) < len(catches):
        raise InputError("Each --catch must be 0 tonnes or more, and be given once.")


def read_estimates(
    paths: list[Path],
    models: Sequence[str],
    matrix: bool | None,
    year: int | None,
    skip_broken: bool,
    workers: int | None,
) -> tuple[Estimates, dict[str, Path]]:
    if not paths:
        raise InputError("Name at least one run, folder of runs or table.")
    tables = [p for p in paths if p.is_file() and ".sso" not in p.name.casefold()]
    if tables and len(paths) > 1:
        raise InputError(f"{tables[0]}: a table must be the only input. Put all models in one.")
    if tables:
        estimates = table_estimates(tables[0], year)
        return estimates.only(_chosen(estimates.models, models)), {}
    found = find_runs(paths)
    folders = {name: found[name] for name in _chosen(list(found), models)}
    return run_estimates(folders, matrix, skip_broken, workers), folders


def _chosen(names: list[str], wanted: Sequence[str]) -> list[str]:
    """A model's name also chooses the runs in its subfolders."""
    wanted = [wanted] if isinstance(wanted, str) else wanted
    chosen = set()
    for model in wanted:
        if not (matches := [name for name in names if f"{name}/".startswith(f"{model}/")]):
            raise InputError(f"There is no model {model!r}. {suggest(model, names)}")
        chosen |= set(matches)
    return [name for name in names if name in chosen or not wanted]


def check_models(names: list[str], used: Mapping[str, float]) -> None:
    if not used:
        raise InputError("No model has a weight above 0. Give one to at least one.")
    if len(names) > 1 and (taken := {GRID, POINTS, MIXTURE} & set(names)):
        raise InputError(f"The name {min(taken)!r} is kept for the whole grid. Rename that model.")


def advice_tree(
    estimates: Estimates,
    weights: np.ndarray,
    used: dict[str, float],
    year: int | None,
    f_year: int | None,
) -> xr.DataTree:
    final = min(estimates.final_years[name] for name in used)
    year = final if year is None else year
    lag = 0 if f_year is None else year - f_year
    estimates.series = _with_collapsed_forecasts(estimates)
    _check_years(estimates.series, list(used), year, year - lag)
    status = status_table(estimates, weights, year, lag)
    headline = GRID if len(used) > 1 else next(iter(used))
    notes, warnings = _remarks(estimates, status, list(used), year, lag)
    models = pd.DataFrame(estimates.final_years.items(), columns=["model", "final_year"])
    models["weight"] = weights / weights.sum()
    for factor, levels in estimates.factors.items():
        models[f"{factor}_level" if factor in models else factor] = levels.tolist()
    tables = {"status": status, "models": models}
    if estimates.forecasts is not None:
        _check_years(estimates.series, list(used), final, final)
        last = status if (year, lag) == (final, 0) else status_table(estimates, weights, final, 0)
        reference = last[last["model"] == headline].iloc[-1]
        tables["matrix"], more = strategy_matrix(estimates.forecasts, used, reference)
        tables["forecasts"] = estimates.forecasts[["model", "catch_level", "year", *VALUES]]
        warnings += more
    attributes: dict = {"year": int(year), "f_year": int(year - lag), "headline": headline}
    attributes |= {"notes": estimates.notes + notes, "warnings": estimates.warnings + warnings}
    attributes["input_hashes"] = json.dumps(estimates.input_hashes)
    nodes = {name: table_node(table) for name, table in tables.items()}
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **nodes})


def _with_collapsed_forecasts(estimates: Estimates) -> pd.DataFrame:
    """The floor and ceiling also hold for a status that is taken from a forecast."""
    series = estimates.series
    ahead = series["year"] > series["model"].map(estimates.final_years)
    if not ahead.any():
        return series
    bounded = with_collapses(series[ahead].assign(catch_level=0))
    bounded = bounded[bounded["year"] > bounded["model"].map(estimates.final_years)]
    return pd.concat([series[~ahead], bounded[series.columns]], ignore_index=True)


def _check_years(series: pd.DataFrame, models: list[str], year: int, f_year: int) -> None:
    for name, wanted, flag in zip(RATIOS, (year, f_year), ("--year", "--f-year"), strict=True):
        have = set(series["model"][(series["year"] == wanted) & series[name].notna()])
        if lacking := [model for model in models if model not in have]:
            raise InputError(
                f"There is no {name} for {wanted} in {listed(lacking)}. Choose another {flag}, "
                "or give those models a weight of 0."
            )


def _remarks(
    estimates: Estimates, status: pd.DataFrame, used: list[str], year: int, lag: int
) -> tuple[list[str], list[str]]:
    finals = sorted({estimates.final_years[name] for name in used})
    now = status[status["year"] == year].set_index("model")
    bare = [name for name in used if now.loc[name, "method"] == "point"]
    notes, warnings = [], []
    if len(used) > 1:
        notes.append(
            f"{GRID} is the lognormal fitted across the models' estimates, and {POINTS} their "
            "weighted shares."
            + f" {MIXTURE} adds each model's own uncertainty."
            * (MIXTURE in now.index)
        )
    if 1 < len(used) < _FEW_MODELS:
        notes.append(f"The grid's covariance rests on only {len(used)} models.")
    if len(used) > 1 and math.isnan(now["green"][GRID]):
        warnings.append("Some models have a ratio of 0, so the grid has no lognormal.")
    if bare:
        text = f"Without covariances, {listed(bare)}: point estimates only, and no probabilities."
        text += f" They enter {MIXTURE} as points." * (MIXTURE in now.index)
        (notes if len(bare) == len(used) > 1 else warnings).append(text)
    if lag and len(bare) < len(used):
        warnings.append(
            f"Within a model, the correlation of the two ratios in {year - lag} stands in for that "
            f"of SSB in {year} with F in {year - lag}. P(SSB < SSBmsy) and P(F > Fmsy) are "
            "unaffected."
        )
    if len(finals) > 1:
        warnings.append(f"The models end in different years, from {finals[0]} to {finals[-1]}.")
    if max(year, year - lag) > finals[0]:
        notes.append(f"Years after {finals[0]} are forecasts, under each run's own settings.")
    if finals[0] not in _CALENDAR_YEARS:
        warnings.append(f"The final year is {finals[0]}. If years are quarters, give --quarters.")
    return notes, warnings


def table_node(table: pd.DataFrame) -> xr.Dataset:
    columns = {name: ("row", table[name].to_numpy()) for name in table.columns}
    return xr.Dataset(columns, attrs={"columns": list(table.columns)})
