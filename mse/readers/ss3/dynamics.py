"""One run rebuilt: a stock to project, its history, and how closely it follows the run."""

from pathlib import Path

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.readers.ss3 import dynamics_checks as checks
from mse.readers.ss3 import dynamics_recruits as recruitment
from mse.readers.ss3.diagnostics import msy_proxy
from mse.readers.ss3.dynamics_benchmarks import Benchmark, rebuild_benchmark
from mse.readers.ss3.dynamics_carried import (
    CARRIED,
    carried_stock,
    differing_parts,
    forecast_stocks,
)
from mse.readers.ss3.dynamics_indices import read_indices
from mse.readers.ss3.dynamics_lengths import Lengths
from mse.readers.ss3.dynamics_spawning import ssb_unit
from mse.readers.ss3.dynamics_stock import mean_stock, mortality_varies_unseen, stocks_by_year
from mse.readers.ss3.dynamics_tables import VARYING, RunTables, unknown_layout
from mse.readers.ss3.report import Report
from mse.readers.ss3.status import read_status
from operating_models.age_structured.baranov import Trajectory, pack
from operating_models.age_structured.baranov_msy import unfished
from operating_models.grid.checks import CHECKS, LARGE_DIFFERENCE, require_agreement
from operating_models.grid.mvln import delta_mvln
from operating_models.grid.settings import GridSettings

# What matters to a run's status, but is no fault in an operating model.
_HARMLESS = (
    "MSY is a proxy",
    "The run has no Hessian",
    "The run has no covar.sso",
    "The run gives no usable F",
)


def read_dynamics(folder: Path, settings: GridSettings) -> xr.Dataset:
    """The stock that carries forward (see `baranov`), with `numbers` after the final year.

    The history is by `step`, the run's own years. `difference(check)` holds the largest relative
    differences from the run, and the attributes `notes`, `warnings`, `refused_indices` and
    `ssb_unit`. A run that is badly missed is an error, unless the settings accept that.
    """
    report = Report(folder)
    status = read_status(report)
    try:
        return _rebuild(RunTables(report), status, settings)
    except InputError as error:
        named = str(error).startswith(str(report.path))
        raise InputError(str(error) if named else f"{report.path}: {error}") from None
    except (KeyError, IndexError, ValueError) as error:
        cause = f"{type(error).__name__}: {str(error)[:100]}"
        raise unknown_layout(report, f"its tables at age cannot be read ({cause})") from error


def _rebuild(tables: RunTables, status: xr.Dataset, settings: GridSettings) -> xr.Dataset:
    steps, lengths = _steps_per_year(tables, settings), Lengths(tables)
    stocks, notes = stocks_by_year(tables, lengths, status.attrs["f_basis"])
    notes += [text for text in status.attrs["warnings"] if text.startswith(_HARMLESS)]
    warnings = [text for text in status.attrs["warnings"] if text not in notes]
    _require_whole(tables, stocks)
    indices, refused = read_indices(tables, lengths, stocks)
    stocks = stocks.assign(indices[["index_weight", "index_timing"]])
    ceiling = settings.max_f * stocks["duration"] / stocks["duration"].sum() / steps
    stocks["ceiling"] = -np.expm1(-ceiling) if tables.pope else ceiling
    start = checks.before_settlement(tables, tables.years[:1])[0]
    curve = recruitment.last_curve(tables, _base_curve(tables, stocks, start), notes, warnings)
    stocks = stocks.assign(curve._asdict())
    notes += recruitment.shift_notes(tables)

    ours, ends = checks.replay(tables, stocks)
    seen = indices.isel(row=tables.row(tables.years)).rename(row="step")
    missed = [
        checks.difference(ours.abundance[..., at], seen["vulnerable"].values[..., at])
        for at in range(seen.sizes["index"])
    ]
    differences = checks.history_differences(tables, ours, ends)
    differences["recruits"] = checks.difference(*recruitment.curve_difference(tables, curve))
    differences["index"] = max(missed, default=np.nan)
    # Beyond the fitted years, indices have their usual timing.
    stocks["index_timing"] = stocks["index_timing"].isel(row=0, drop=True)
    forecasts = forecast_stocks(tables, stocks)
    differences["forecast_ssb"] = checks.forecast_difference(tables, forecasts, ends[-1])
    if mortality_varies_unseen(tables):
        warnings.append("M changes with time, but only the final year's is reported, and is used.")
    require_agreement(differences, settings.accept_mismatch)

    forecast = forecasts[0] if forecasts else None
    stock = carried_stock(tables, stocks, forecast, settings, notes)
    last = mean_stock(stocks, [tables.final_year]) if forecast is None else forecast
    benchmark = rebuild_benchmark(tables, stocks, last, start, status)
    points = _reference_points(tables, benchmark, stock, status, ours, differences)
    run = xr.merge([stock, _history(tables, curve, status, ours), points])
    run = run.assign(seen[["observed", "vulnerable", "fitted"]])
    run["numbers"] = ("group", "age"), ends[-1].copy()
    run["index_difference"] = "index", np.array(missed, float)
    run["last_f"] = ("season", "fleet"), tables.rates[tables.row(tables.years[-steps:])].mean(0)
    run["virgin_ssb"] = float(status["ssb0"])
    run["difference"] = xr.DataArray(
        [differences[name] for name in CHECKS], {"check": list(CHECKS)}
    )
    if (unit := ssb_unit(tables, stocks["fecundity"].values)) != "t":
        notes.append("SSB is not in tonnes: it is the run's spawning output, such as eggs or pups.")
    run.attrs = {
        "notes": notes + benchmark.notes,
        "warnings": warnings + benchmark.warnings,
        "refused_indices": refused,
        "ssb_unit": unit,
        "input_hashes": status.attrs["input_hashes"],
    }
    return run


def _base_curve(tables: RunTables, stocks: xr.Dataset, start: np.ndarray) -> recruitment.Curve:
    """Where R0 changes, Stock Synthesis takes SSB0 from each year's own biology."""
    curve = recruitment.base_curve(tables)
    if not tables.parameters(rf"SR_LN\(R0\){VARYING}").size:
        return curve
    one_recruit = mean_stock(stocks, [tables.final_year]).assign(
        curve._replace(curve="given")._asdict()
    )
    per_recruit = unfished(pack(one_recruit.assign(r0=1.0)), 0, start / curve.r0).ssb[0]
    return curve._replace(curve_ssb0=curve.r0 * per_recruit)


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
    known = {name: fitted[key].values for key, name in CARRIED.items()}
    known["numbers at age"] = tables.numbers[tables.row(tables.years)]
    known["F"] = tables.rates[tables.row(tables.years)]
    for name, values in known.items():
        if not (whole := (values >= 0).reshape(len(values), -1).all(axis=1)).all():
            raise tables.unknown(f"it gives no usable {name} for {tables.years[~whole][0]}")


def _reference_points(
    tables: RunTables,
    benchmark: Benchmark,
    stock: xr.Dataset,
    status: xr.Dataset,
    ours: Trajectory,
    differences: dict[str, float],
) -> xr.Dataset:
    """MSY by `basis`, as reported and as rebuilt, and how its basis differs from `stock`."""
    reported = {name: float(status[name]) for name in ("msy", "ssb_msy", "f_msy")}
    found = benchmark.found
    rebuilt = {"msy": found.catch, "ssb_msy": found.ssb[0], "f_msy": found.f}
    for name in ("msy", "ssb_msy"):
        differences[name] = checks.difference(rebuilt[name], reported[name])
    final = float(status["f_fmsy"].sel(year=tables.final_year))
    if _is_trailing_mean(status):
        differences["f_fmsy"] = checks.difference(found.f, reported["f_msy"])
    else:
        differences["f_fmsy"] = checks.difference(ours.f[-1] / found.f, final)
    changed = differing_parts(stock, benchmark.stock, LARGE_DIFFERENCE)
    if any(
        abs(stock[key] / benchmark.stock[key] - 1) > LARGE_DIFFERENCE for key in ("r0", "steepness")
    ):
        changed.append("stock-recruit curve")
    points = xr.Dataset(
        {name: ("basis", [reported[name], rebuilt[name]]) for name in reported},
        {"basis": ["reported", "f-pattern"]},
    )
    return points.assign(
        msy_proxy=msy_proxy(tables.report) or "",
        benchmark_differs=", ".join(changed + benchmark.differs),
    )


def _is_trailing_mean(status: xr.Dataset) -> bool:
    """Whether the F that the run reports is not the year's own."""
    return "multi" in status.attrs["f_basis"].casefold()


def _history(
    tables: RunTables, curve: recruitment.Curve, status: xr.Dataset, ours: Trajectory
) -> xr.Dataset:
    rows, fitted = tables.row(tables.years), status.sel(year=tables.years)
    ssb, recruits = tables.by_year("spawnbio")[rows], tables.recruits[rows]
    f = (fitted["f_fmsy"] * status["f_msy"]).values
    if _is_trailing_mean(status):
        f = ours.f
    ratios = ("ssb_ssbmsy", "f_fmsy", "ssb_ssbmsy_se", "f_fmsy_se", "correlation")
    spread = delta_mvln(*(fitted[name].values for name in ratios))
    labels = set(tables.report.parameters.index)
    series = {
        "ssb": ssb,
        "rebuilt_ssb": ours.ssb,
        "recruits": recruits,
        "f": np.where(np.isfinite(f), f, ours.f),
        "deviation": recruitment.deviations(tables, curve),
        "informed": np.array([f"Main_RecrDev_{year}" in labels for year in tables.years]),
        "ssb_log_sd": spread.sd_ssb,
        "f_log_sd": spread.sd_f,
        "log_correlation": spread.correlation,
    }
    history = xr.Dataset({name: ("step", each) for name, each in series.items()})
    history["dead_catch"] = ("step", "season", "fleet"), tables.by_fishery("dead(b)")[rows]
    history["abundance"] = ("step", "season", "index"), ours.abundance
    return history.assign_coords(step=tables.years)
