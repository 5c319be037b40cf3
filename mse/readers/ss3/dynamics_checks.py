"""Running the rebuilt stock through the run's own history and forecast."""

import numpy as np
import xarray as xr

from mse.readers.ss3.dynamics_tables import RunTables
from operating_models.age_structured.baranov import Trajectory, advance, as_cells, from_cells, pack

_CLOSE = 1e-3
_CATCH_IN_NUMBERS = 2


def replay(tables: RunTables, stocks: xr.Dataset) -> tuple[Trajectory, np.ndarray]:
    """Each fitted year on its own, from the run's numbers, F and recruits; and each one's end."""
    rows = tables.row(tables.years)
    packed = pack(stocks.sel(row=tables.years).assign(curve="given"), "row")
    numbers = before_settlement(tables, tables.years)
    recruits, rates = np.log(tables.recruits[rows, None]), tables.rates[rows, None]
    years = advance(packed, np.arange(rows.size), numbers, rates, recruits, given="f")
    return Trajectory(*(each[:, 0] for each in years)), from_cells(numbers, packed)


def history_differences(tables: RunTables, ours: Trajectory, ends: np.ndarray) -> dict[str, float]:
    """In SSB, each fleet's catch (against the year's total), and the last numbers by area."""
    rows = tables.row(tables.years)
    catch = tables.by_fishery("dead(b)")[rows].sum(axis=1)
    missed = np.abs(ours.catch.sum(axis=1) - catch).sum(axis=1)
    following = tables.numbers[rows[0] + 1 :, 0, :, 1:][: rows.size]
    last = np.flatnonzero((following > 0).any(axis=(1, 2)))[-1:]
    return {
        "ssb": difference(ours.ssb, tables.by_year("spawnbio")[rows]),
        "catch": difference(catch.sum(axis=1) + missed, catch.sum(axis=1)),
        "numbers": difference(ends[last, :, 1:], following[last]),
    }


def forecast_difference(tables: RunTables, by_year: list[xr.Dataset], numbers: np.ndarray) -> float:
    """In SSB, when each fleet takes the forecast's catch, in the units that it counts in.

    `by_year` has the stock of each forecast year. Recruits leave our curve as the run's left its.
    Not every version's later rows are those that it used, so the first year's are tried too.
    """
    if not by_year:
        return np.nan
    found = _forecast_miss(tables, by_year, numbers)
    if found > _CLOSE:
        found = min(found, _forecast_miss(tables, by_year[:1] * len(by_year), numbers))
    return found


def _forecast_miss(tables: RunTables, by_year: list[xr.Dataset], numbers: np.ndarray) -> float:
    rows = tables.row(tables.final_year) + 1 + np.arange(len(by_year))
    in_numbers = (tables.fleets.loc[tables.fisheries, "units"] == _CATCH_IN_NUMBERS).to_numpy()
    catch = np.where(in_numbers, tables.by_fishery("dead(n)"), tables.by_fishery("dead(b)"))
    deviations = np.log(tables.spawn_recruit("pred_recr") / tables.spawn_recruit("exp_recr"))
    cells, ssb = as_cells(numbers[None]), []
    for row, stock in zip(rows, by_year, strict=True):
        stock = stock.assign(
            catch_weight=stock["catch_weight"].where(xr.DataArray(~in_numbers, dims="fleet"), 1.0),
            ceiling=np.maximum(stock["ceiling"], 2 * np.nan_to_num(tables.rates[row]).max()),
        )
        deviation = np.nan_to_num(deviations[None, [row]])
        ssb.append(advance(pack(stock), np.zeros(1), cells, catch[row], deviation).ssb.item())
    return difference(np.array(ssb), tables.by_year("spawnbio")[rows])


def difference(ours: np.ndarray | float, theirs: np.ndarray | float) -> float:
    """The largest relative difference, wherever the run gives a value above zero.

    It is NaN if the run gives none, and infinite if we give no number where it does.
    """
    ours, theirs = np.atleast_1d(ours, theirs)
    known = theirs > 0
    misses = np.abs(ours[known] / theirs[known] - 1)
    return float(np.where(np.isnan(misses), np.inf, misses).max()) if known.any() else np.nan


def before_settlement(tables: RunTables, years: np.ndarray) -> np.ndarray:
    numbers = tables.numbers[tables.row(years), 0]
    numbers[..., 0] = 0.0
    return as_cells(numbers)
