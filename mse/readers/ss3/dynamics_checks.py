"""Running the rebuilt stock through the run's own history, forecast and benchmarks."""

import numpy as np
import xarray as xr

from mse.readers.ss3.dynamics_stock import benchmark_settlement, mean_stock
from mse.readers.ss3.dynamics_tables import RunTables
from operating_models.age_structured.baranov import Trajectory, advance, as_cells, from_cells, pack
from operating_models.age_structured.baranov_msy import Equilibrium, msy_at_pattern

FORECAST_YEARS = 10
_CATCH_IN_NUMBERS = 2
_CLOSE = 1e-3


def replay(tables: RunTables, stocks: xr.Dataset) -> tuple[Trajectory, np.ndarray]:
    """Each fitted year on its own, from the run's numbers, F and recruits; and the last's end."""
    rows = tables.row(tables.years)
    packed = pack(stocks.sel(row=tables.years).assign(curve="given"), "row")
    numbers = _before_settlement(tables, tables.years)
    recruits = np.log(tables.by_year("recruit_0")[rows, None])
    rates = _rates(tables)[rows, None]
    years = advance(packed, np.arange(rows.size), numbers, rates, recruits, given="f")
    return Trajectory(*(each[:, 0] for each in years)), from_cells(numbers[-1], packed).copy()


def history_differences(tables: RunTables, ours: Trajectory, end: np.ndarray) -> dict[str, float]:
    """In SSB, each fleet's catch (against the year's total), and the numbers by area at the end."""
    rows = tables.row(tables.years)
    catch = tables.by_fishery("dead(b)")[rows].sum(axis=1)
    missed = np.abs(ours.catch.sum(axis=1) - catch).sum(axis=1)
    found = {
        "ssb": difference(ours.ssb, tables.by_year("spawnbio")[rows]),
        "catch": difference(catch.sum(axis=1) + missed, catch.sum(axis=1)),
    }
    if tables.last_row > tables.final_year:
        found["numbers"] = difference(end[:, 1:], tables.numbers[rows[-1] + 1, 0, :, 1:])
    return found


def forecast_difference(tables: RunTables, stock: xr.Dataset, numbers: np.ndarray) -> float:
    """In SSB, when each fleet takes the forecast's catch, in the units that it counts in."""
    years = np.arange(tables.final_year + 1, tables.last_row + 1)[:FORECAST_YEARS]
    rows = tables.row(years)
    in_numbers = (tables.fleets.loc[tables.fisheries, "units"] == _CATCH_IN_NUMBERS).to_numpy()
    catch = np.where(in_numbers, tables.by_fishery("dead(n)"), tables.by_fishery("dead(b)"))
    stock = stock.assign(
        catch_weight=stock["catch_weight"].where(xr.DataArray(~in_numbers, dims="fleet"), 1.0),
        ceiling=np.maximum(stock["ceiling"], 2 * _rates(tables)[rows].max()),
    )
    deviations = _forecast_deviations(tables, years)[None]
    ours = advance(pack(stock), np.zeros(1), as_cells(numbers[None]), catch[rows], deviations)
    return difference(ours.ssb[0], tables.by_year("spawnbio")[rows])


def benchmark(
    tables: RunTables, stocks: xr.Dataset, forecast: xr.Dataset, f_msy: float
) -> Equilibrium | None:
    """MSY at the last year's pattern of F, with the selectivity and biology of the benchmarks.

    Some versions print another selectivity than they used. If the printed one misses the run's
    `f_msy`, the forecast's is tried too.
    """
    rates = _rates(tables)[tables.row(tables.years)]
    if not rates.any():
        return None
    pattern = rates[rates.any(axis=(1, 2))][-1:]
    shares = benchmark_settlement(tables, forecast["settlement"].values)
    stock = mean_stock(stocks, [tables.first_row]).fillna(
        forecast.drop_vars(["curve", "f_measure"])
    )
    stock = stocks.drop_dims("row").assign(stock).assign(settlement=(("season", "group"), shares))
    numbers = _before_settlement(tables, tables.years[:1])[0]
    found = [msy_at_pattern(pack(stock), 0, numbers, pattern)]
    if abs(found[0].f / f_msy - 1) > _CLOSE:
        stock = stock.assign(selectivity=forecast["selectivity"])
        found.append(msy_at_pattern(pack(stock), 0, numbers, pattern))
    return min(found, key=lambda each: abs(each.f - f_msy))


def difference(ours: np.ndarray | float, theirs: np.ndarray | float) -> float:
    """The largest relative difference, wherever the run gives a value above zero."""
    ours, theirs = np.atleast_1d(ours, theirs)
    known = theirs > 0
    return float(np.abs(ours[known] / theirs[known] - 1).max()) if known.any() else np.nan


def _rates(tables: RunTables) -> np.ndarray:
    return tables.by_fishery("f") * tables.durations[:, None]


def _before_settlement(tables: RunTables, years: np.ndarray) -> np.ndarray:
    numbers = tables.numbers[tables.row(years), 0]
    numbers[..., 0] = 0.0
    return as_cells(numbers)


def _forecast_deviations(tables: RunTables, years: np.ndarray) -> np.ndarray:
    """Zero, unless the run says that its forecast left the curve, as under a bias ramp."""
    columns, lines = tables.report.body("SPAWN_RECRUIT", "Yr")
    curve, used = columns.index("exp_recr"), columns.index("pred_recr")
    rows = {line.words[0]: line.words for line in reversed(lines)}
    listed = [rows.get(str(year)) for year in years]
    return np.log([float(row[used]) / float(row[curve]) if row else 1.0 for row in listed])
