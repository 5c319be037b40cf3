"""One run rebuilt: a stock to project, its history, and how closely it follows the run."""

from pathlib import Path

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.readers.ss3 import dynamics_checks as checks
from mse.readers.ss3.dynamics_indices import read_indices
from mse.readers.ss3.dynamics_stock import mean_stock, mortality_varies_unseen, stocks_by_year
from mse.readers.ss3.dynamics_tables import RunTables
from mse.readers.ss3.files import AGAIN
from mse.readers.ss3.report import Report
from mse.readers.ss3.status import read_status
from operating_models.age_structured.baranov import Trajectory
from operating_models.grid.mvln import delta_mvln
from operating_models.grid.settings import GridSettings

_CARRIED = {
    "selectivity": "selectivity",
    "catch_weight": "weight in the catch",
    "fecundity": "fecundity",
    "mortality": "natural mortality",
    "settlement": "shares of recruits",
}
_NOTABLE_CHANGE = 1e-3


def read_dynamics(folder: Path, settings: GridSettings) -> xr.Dataset:
    """The stock that carries forward (see `baranov`), with `numbers` after the final year.

    The history is by `step`, the run's own years. `difference(check)` holds the largest relative
    differences from the run, and the attributes `notes`, `warnings` and `refused_indices`.
    """
    report = Report(folder)
    status = read_status(report)
    try:
        return _rebuild(RunTables(report), status, settings)
    except InputError as error:
        named = str(error).startswith(str(report.path))
        raise InputError(str(error) if named else f"{report.path}: {error}") from None
    except (KeyError, IndexError, ValueError) as error:
        raise InputError(
            f"{report.path}: its tables at age are damaged, or laid out in a way that is not "
            f"known ({type(error).__name__}: {str(error)[:100]}). {AGAIN}"
        ) from error


def _rebuild(tables: RunTables, status: xr.Dataset, settings: GridSettings) -> xr.Dataset:
    steps = _steps_per_year(tables, settings)
    stocks, notes = stocks_by_year(tables, status.attrs["f_basis"])
    indices, refused = read_indices(tables)
    stocks = stocks.assign(indices[["index_weight", "index_timing"]])
    stocks["ceiling"] = settings.max_f * stocks["duration"] / stocks["duration"].sum() / steps
    _require_whole(tables, stocks)

    ours, numbers = checks.replay(tables, stocks)
    differences = checks.history_differences(tables, ours, numbers)
    forecast = _forecast_stock(tables, stocks)
    if forecast is not None:
        differences["forecast_ssb"] = checks.forecast_difference(tables, forecast, numbers)
    stock = _carried_stock(tables, stocks, forecast, settings, notes)
    last = mean_stock(stocks, [tables.final_year]) if forecast is None else forecast
    points = _reference_points(tables, stocks, last, status, ours, differences)

    run = xr.merge([stock, _history(tables, stock, status, ours), points])
    run["observed"] = (
        ("step", "season", "index"),
        indices["observed"].values[tables.row(tables.years)],
    )
    run["fitted"], run["numbers"] = indices["fitted"], (("group", "age"), numbers)
    names = ["ssb", "catch", "numbers", "forecast_ssb", "msy", "ssb_msy", "f_fmsy"]
    run["difference"] = xr.DataArray([differences.get(n, np.nan) for n in names], {"check": names})
    warnings = list(status.attrs["warnings"])
    if mortality_varies_unseen(tables):
        warnings.append("M changes with time, but only the final year's is reported, and is used.")
    run.attrs = {
        "notes": notes,
        "warnings": warnings,
        "refused_indices": refused,
        "input_hashes": status.attrs["input_hashes"],
    }
    return run


def _steps_per_year(tables: RunTables, settings: GridSettings) -> int:
    if settings.calendar:
        return settings.calendar.steps_per_year
    if abs(tables.durations.sum() - 1) > 1e-3 or not 1900 < tables.final_year < 2200:
        raise InputError(
            f"its years, {tables.years[0]} to {tables.final_year}, of "
            f"{12 * tables.durations.sum():.0f} months, are not calendar years. Give a calendar "
            "with steps_per_year, first_step, first_year and ssb."
        )
    return 1


def _require_whole(tables: RunTables, stocks: xr.Dataset) -> None:
    fitted = stocks.sel(row=tables.years)
    known = {name: fitted[key].values for key, name in _CARRIED.items()}
    known["numbers at age"] = tables.numbers[tables.row(tables.years)]
    known["F"] = tables.by_fishery("f")[tables.row(tables.years)]
    for name, values in known.items():
        if not (whole := (values >= 0).reshape(len(values), -1).all(axis=1)).all():
            raise InputError(f"it gives no usable {name} for {tables.years[~whole][0]}. {AGAIN}")


def _forecast_stock(tables: RunTables, stocks: xr.Dataset) -> xr.Dataset | None:
    """The first forecast year's, which is all that older versions print."""
    if tables.last_row == tables.final_year:
        return None
    stock = mean_stock(stocks, [tables.final_year + 1])
    if not all(np.isfinite(stock[name]).all() for name in _CARRIED):
        return None
    final = stocks["index_weight"].sel(row=tables.final_year, drop=True)
    return stock.assign(index_weight=stock["index_weight"].fillna(final))


def _carried_stock(
    tables: RunTables,
    stocks: xr.Dataset,
    forecast: xr.Dataset | None,
    settings: GridSettings,
    notes: list[str],
) -> xr.Dataset:
    if settings.carry_forward == "forecast":
        if forecast is None:
            raise InputError("it has no forecast. Give years in carry_forward.")
        notes.append("Selectivity and biology are carried forward from the run's forecast.")
        return forecast
    years = settings.year_of(tables.years)
    first, last = settings.carry_forward or (years[-1], years[-1])
    if not years[0] <= first <= last <= years[-1]:
        raise InputError(
            f"carry_forward is {first} to {last}, but the run covers {years[0]} to {years[-1]}. "
            "Give a first and a last year within it."
        )
    stock = mean_stock(stocks, tables.years[(years >= first) & (years <= last)].tolist())
    span = f"{first}–{last}" if first < last else first
    notes.append(f"Selectivity and biology are carried forward from {span}.")
    if forecast is not None:
        changed = [
            name
            for key, name in _CARRIED.items()
            if abs(stock[key] - forecast[key]).max() > _NOTABLE_CHANGE * forecast[key].max()
        ]
        if changed:
            notes.append(
                f"The run's own forecast used other values ({', '.join(changed)}), so projections "
                'will differ from it. To use those, set carry_forward = "forecast".'
            )
    return stock


def _reference_points(
    tables: RunTables,
    stocks: xr.Dataset,
    forecast: xr.Dataset,
    status: xr.Dataset,
    ours: Trajectory,
    differences: dict[str, float],
) -> xr.Dataset:
    """MSY by `basis`: as reported, and as rebuilt at the run's last pattern of F."""
    reported = {name: float(status[name]) for name in ("msy", "ssb_msy", "f_msy")}
    found = checks.benchmark(tables, stocks, forecast, reported["f_msy"])
    if found is None:
        raise tables.refusal("no catch")
    rebuilt = {"msy": found.catch, "ssb_msy": found.ssb[0], "f_msy": found.f}
    for name in ("msy", "ssb_msy"):
        differences[name] = checks.difference(rebuilt[name], reported[name])
    final = float(status["f_fmsy"].sel(year=tables.final_year))
    differences["f_fmsy"] = checks.difference(ours.f[-1] / found.f, final)
    variables = {name: ("basis", [reported[name], rebuilt[name]]) for name in reported}
    return xr.Dataset(variables, {"basis": ["reported", "f-pattern"]})


def _history(
    tables: RunTables, stock: xr.Dataset, status: xr.Dataset, ours: Trajectory
) -> xr.Dataset:
    rows, fitted = tables.row(tables.years), status.sel(year=tables.years)
    ssb, recruits = tables.by_year("spawnbio")[rows], tables.by_year("recruit_0")[rows]
    f = (fitted["f_fmsy"] * status["f_msy"]).values
    if "multi" in status.attrs["f_basis"].casefold():  # a trailing mean is not the year's F
        f = ours.f
    ratios = ("ssb_ssbmsy", "f_fmsy", "ssb_ssbmsy_se", "f_fmsy_se", "correlation")
    spread = delta_mvln(*(fitted[name].values for name in ratios))
    labels = set(tables.report.parameters.index)
    series = {
        "ssb": ssb,
        "recruits": recruits,
        "f": np.where(np.isfinite(f), f, ours.f),
        "deviation": np.log(recruits / _on_curve(stock, ssb)),
        "informed": np.array([f"Main_RecrDev_{year}" in labels for year in tables.years]),
        "ssb_log_sd": spread.sd_ssb,
        "f_log_sd": spread.sd_f,
        "log_correlation": spread.correlation,
    }
    history = xr.Dataset({name: ("step", each) for name, each in series.items()})
    history["dead_catch"] = ("step", "season", "fleet"), tables.by_fishery("dead(b)")[rows]
    history["abundance"] = ("step", "season", "index"), ours.abundance
    return history.assign_coords(step=tables.years)


def _on_curve(stock: xr.Dataset, ssb: np.ndarray) -> np.ndarray:
    h, depletion = stock["steepness"].item(), ssb / stock["curve_ssb0"].item()
    if stock["curve"] == "ricker":
        return stock["r0"].item() * depletion * np.exp(h * (1 - depletion))
    if stock["curve"] == "flat-topped":
        depletion = np.minimum(depletion, 1.0)
    return stock["r0"].item() * 4 * h * depletion / (1 - h + (5 * h - 1) * depletion)
