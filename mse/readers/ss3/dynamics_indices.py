"""A run's indices: their values, and the fish that each follows."""

import numpy as np
import pandas as pd
import xarray as xr

from mse.readers.ss3.dynamics_tables import RunTables

_NUMBERS, _BIOMASS = 0, 1
# Well above the rounding of three numbers of six digits.
_CATCHABILITY_RANGE = 1e-3


def read_indices(tables: RunTables) -> tuple[xr.Dataset, dict[str, str]]:
    """The indices that can be simulated, one for each fleet, and why each other cannot.

    They have `observed(row, season, index)`, `fitted(index)`, and the engine's two arrays.
    """
    table, units, emphasis = _observations(tables)
    selectivity, weight = tables.factor("Asel2"), tables.factor("bodywt")
    rows, seasons, _, groups, ages = selectivity.shape
    fleets, refused = [], {}
    for fleet, own in table.groupby("fleet"):
        problem = _problem(own, units[fleet], selectivity[tables.row(tables.years), :, fleet - 1])
        if problem:
            refused[tables.fleets.loc[fleet, "name"]] = problem
        else:
            fleets.append(fleet)

    observed = np.full((rows, seasons, len(fleets)), np.nan)
    timing = np.full((seasons, len(fleets)), np.nan)
    weights = np.zeros((rows, seasons, len(fleets), groups, ages))
    for place, fleet in enumerate(fleets):
        own = table[table["fleet"] == fleet]
        observed[tables.row(own["yr"]), own["seas"] - 1, place] = own["obs"]
        usual = _timing(tables, own).groupby(own["seas"]).median()
        timing[usual.index - 1, place] = usual
        weights[:, :, place] = selectivity[:, :, fleet - 1] * tables.in_area[fleet - 1]
        if units[fleet] == _BIOMASS:
            weights[:, :, place] *= weight[:, :, fleet - 1]
    variables = {
        "observed": (("row", "season", "index"), observed),
        "index_timing": (("season", "index"), timing),
        "index_weight": (("row", "season", "index", "group", "age"), weights),
        "fitted": ("index", np.array([emphasis.get(fleet, 1) > 0 for fleet in fleets], bool)),
    }
    names = tables.fleets.loc[fleets, "name"].to_numpy(dtype=str)
    return xr.Dataset(variables, {"index": names}), refused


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


def _problem(own: pd.DataFrame, units: float, selectivity: np.ndarray) -> str | None:
    if units not in (_NUMBERS, _BIOMASS):
        return f"its units ({units:g}) are neither numbers nor biomass"
    if np.isnan(selectivity).any():
        return "the report gives no selectivity at age for it"
    if not (own["obs"] > 0).all():
        return "it has values that are not above zero"
    if own.duplicated(["yr", "seas"]).any():
        return "it has several values in one season"
    if "suprper" in own and own["suprper"].map(lambda mark: isinstance(mark, str)).any():
        return "it has super-periods"
    if not np.ptp(np.log((own["exp"] / own["vuln_bio"]).to_numpy())) < _CATCHABILITY_RANGE:
        return "its catchability changes with time or abundance"
    return None


def _timing(tables: RunTables, own: pd.DataFrame) -> pd.Series:
    """Each observation's time, as a fraction of its season."""
    season = own["seas"].to_numpy() - 1
    since = (own["month"] - 1) / 12 if "month" in own else own["time"] - own["yr"]
    starts = tables.durations.cumsum() - tables.durations
    return ((since - starts[season]) / tables.durations[season]).clip(0, 1)
