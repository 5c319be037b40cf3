"""A run's indices: their values, and the fish that each follows."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import minimize_scalar

from mse.readers.ss3.dynamics_lengths import Lengths
from mse.readers.ss3.dynamics_stock import total_mortality
from mse.readers.ss3.dynamics_tables import RunTables
from operating_models.age_structured.baranov_kernels import SEASON_MEAN

_NUMBERS, _BIOMASS, _SSB = 0, 1, 30
_ROUNDING, _TIMING_MISS = 2e-5, 1e-4
# Well above the rounding of three numbers of six digits.
_CATCHABILITY_RANGE = 1e-3


def read_indices(
    tables: RunTables, lengths: Lengths, stocks: xr.Dataset
) -> tuple[xr.Dataset, dict[str, str]]:
    """The indices that can be simulated, one for each fleet, and why each other cannot.

    They have `fitted(index)`, and by (row, season, index) the values `observed`, the run's own
    `vulnerable` fish, and the engine's two arrays.
    """
    table, units, emphasis = _observations(tables)
    z = total_mortality(tables, stocks["selectivity"].values)
    followed, refused = {}, {}
    for fleet, own in table.groupby("fleet"):
        # In 3.24 an index of SSB is a kind of selectivity, which is not printed.
        ssb = tables.by_year("spawnbio")[tables.row(own["yr"])]
        of_ssb = units[fleet] == _SSB or np.allclose(own["vuln_bio"], ssb, rtol=_ROUNDING, atol=0)
        if of_ssb:
            own = own.assign(seas=stocks["spawning_season"].item() + 1)
        if not (problem := _problem(tables, own, units[fleet])):
            if of_ssb:
                weights, timing = _spawners(stocks, tables.in_area[fleet - 1], own["vuln_bio"], ssb)
            else:
                weights, timing = _followed(tables, lengths, z, own, units[fleet] == _BIOMASS)
            if np.isnan(weights[tables.row(tables.years)]).any():
                problem = "the report gives no selectivity at age for it"
        if problem:
            refused[tables.fleets.loc[fleet, "name"]] = problem
        else:
            followed[fleet] = own, weights, timing

    rows, seasons, groups, ages = z.shape
    observed, vulnerable, timings = np.full((3, rows, seasons, len(followed)), np.nan)
    at_age = np.zeros((rows, seasons, len(followed), groups, ages))
    for place, (own, weights, timing) in enumerate(followed.values()):
        cells = tables.row(own["yr"]), own["seas"] - 1, place
        observed[cells], vulnerable[cells] = own["obs"], own["vuln_bio"]
        at_age[:, :, place], timings[:, :, place] = weights, timing
    dims = "row", "season", "index"
    variables = {
        "observed": (dims, observed),
        "vulnerable": (dims, vulnerable),
        "index_timing": (dims, timings),
        "index_weight": ((*dims, "group", "age"), at_age),
        "fitted": ("index", np.array([emphasis.get(fleet, 1) > 0 for fleet in followed], bool)),
    }
    names = tables.fleets.loc[list(followed), "name"].to_numpy(dtype=str)
    return xr.Dataset(variables, {"index": names}), refused


def _spawners(
    stocks: xr.Dataset, in_area: np.ndarray, seen: pd.Series, ssb: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `_followed`, for an index of the whole SSB or of that in the fleet's area."""
    is_whole = np.allclose(seen, ssb, rtol=_ROUNDING, atol=0)
    weights = stocks["fecundity"].values * (1.0 if is_whole else in_area)
    timing = np.full((stocks.sizes["row"], stocks.sizes["season"]), np.nan)
    timing[:, stocks["spawning_season"].item()] = stocks["spawning_timing"].item()
    return weights[:, None], timing


def _followed(
    tables: RunTables, lengths: Lengths, z: np.ndarray, own: pd.DataFrame, weighed: bool
) -> tuple[np.ndarray, np.ndarray]:
    """What each fish counts for in an index, and its timing, by (row, season).

    An index follows the fish that its fleet keeps, at the lengths of the observation's subseason.
    Rows without an observation, the benchmark's among them, take the season's usual timing.
    """
    fleet, cells = int(own["fleet"].iloc[0]), (tables.row(own["yr"]), own["seas"].to_numpy() - 1)

    def by_row(values: pd.Series, usual: str) -> np.ndarray:
        seasons = values.groupby(cells[1]).quantile(0.5, interpolation=usual)  # type: ignore[arg-type]
        filled = np.tile(seasons.reindex(range(z.shape[1])).to_numpy(dtype=float), (len(z), 1))
        filled[cells] = values
        return filled

    times = _timing(tables, own)
    parts = (
        own["subseas"] if "subseas" in own else 1 + (0.999 * times * lengths.subseasons + 0.01) // 1
    )
    timing, subseasons = by_row(times, "linear"), by_row(parts, "lower")
    weights = lengths.fish(fleet, "Keep", weighed)
    for part in parts.unique():
        weights[subseasons == part] = lengths.fish(fleet, "Keep", weighed, int(part))[
            subseasons == part
        ]
    weights *= tables.in_area[fleet - 1]

    # A fishery's index may follow the season's mean numbers, and the report does not always say.
    at_start, total = (weights * tables.numbers)[cells], np.maximum(z[cells], 1e-8)
    durations = np.ones(z.shape[1]) if tables.pope else tables.durations
    mean = -np.expm1(-total) / total * durations[cells[1], None, None]
    if tables.pope:
        mean = np.exp(-tables.mortality[cells] * tables.durations[cells[1], None, None] / 2)

    def miss(alive: np.ndarray) -> float:
        return float(np.abs((at_start * alive).sum(axis=(1, 2)) / own["vuln_bio"] - 1).mean())

    stated = miss(np.exp(-total * timing[cells][:, None, None]))
    if miss(mean) < stated / 2 and ("month" in own or miss(mean) < _TIMING_MISS):
        return weights * durations[:, None, None], np.where(np.isnan(timing), np.nan, SEASON_MEAN)
    if "month" not in own and stated > _TIMING_MISS:
        # Older reports round the time to days. It is one number for all of a fleet's values.
        best = minimize_scalar(lambda t: miss(np.exp(-total * t)), bounds=(0, 1), method="bounded")
        if best.fun < _TIMING_MISS:
            timing = np.where(np.isnan(timing), np.nan, best.x)
    return weights, timing


def _observations(tables: RunTables) -> tuple[pd.DataFrame, dict[int, float], dict[int, float]]:
    """The observations in use, and each fleet's units and weight in the likelihood."""
    report = tables.report
    if not (report.has("INDEX_2") and report.has("INDEX_1")) or len(report.rows("INDEX_2")) < 3:
        return pd.DataFrame({"fleet": []}), {}, {}
    table = report.table("INDEX_2", "Fleet")
    table = table[(table["use"] > 0) & table["yr"].isin(tables.years)]
    summary = report.table("INDEX_1", "Fleet")
    units = dict(zip(summary["fleet"], summary["num=0/bio=1"], strict=True))
    likelihood = report.rows("LIKELIHOOD") if report.has("LIKELIHOOD") else []
    lambdas = next((words[2:] for words in likelihood if words[0].startswith("Surv_lambda")), [])
    return table, units, dict(enumerate(map(float, lambdas), start=1))


def _problem(tables: RunTables, own: pd.DataFrame, units: float) -> str | None:
    if units not in (_NUMBERS, _BIOMASS, _SSB):
        return f"its units ({units:g}) are neither numbers, biomass nor SSB"
    if not (own["obs"] > 0).all():
        return "it has values that are not above zero"
    if own.duplicated(["yr", "seas"]).any():
        return "it has several values in one season"
    if "suprper" in own and own["suprper"].map(lambda mark: isinstance(mark, str)).any():
        return "it has super-periods"
    # Some versions print Vuln_bio after raising it to the index's power.
    has_power = tables.parameters(rf"Q_power_.*\({own['fleet'].iloc[0]}\)$").any()
    spread = np.ptp(np.log((own["exp"] / own["vuln_bio"]).to_numpy()))
    if has_power or not spread < _CATCHABILITY_RANGE:
        return "its catchability changes with time or abundance"
    return None


def _timing(tables: RunTables, own: pd.DataFrame) -> pd.Series:
    """Each observation's time, as a fraction of its season."""
    if tables.durations.size == 1 and tables.durations[0] < 1 and "time" in own:
        return own["time"] - own["yr"]  # with quarters as years, the month is only a label
    season = own["seas"].to_numpy() - 1
    since = (own["month"] - 1) / 12 if "month" in own else own["time"] - own["yr"]
    starts = tables.durations.cumsum() - tables.durations
    return ((since - starts[season]) / tables.durations[season]).clip(0, 1)
