"""A run's biology, selectivity and recruitment in any of its years, as a stock for the engine."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mse.readers.ss3.dynamics_tables import RunTables

_CURVES = {2: "ricker", 3: "beverton-holt", 6: "flat-topped"}
_OTHER_CURVES = {4: "no", 5: "a hockey-stick", 7: "a survival-based", 8: "Shepherd's"}
_VARYING = "_(?:BLK|DEV|ENV|Trend)"
_REFUSED_PARAMETERS = {
    "Herm": "hermaphroditism",
    rf"^SR_(?:LN\(R0\)|BH_|Ricker).*{_VARYING}": "a stock-recruit curve that changes with time",
}
_SSB_TOLERANCE = 1e-4
AT_AGE = ("season", "fleet", "group", "age")


def stocks_by_year(tables: RunTables, f_basis: str) -> tuple[xr.Dataset, list[str]]:
    """A stock for each row of the tables, along `row`, and notes. See `baranov` for its parts."""
    _refuse_parameters(tables)
    notes: list[str] = []
    spawning = int(tables.series.loc[tables.series["spawnbio"].notna(), "seas"].iloc[0]) - 1
    selectivity, weight = _dead_fish(tables, notes)
    durations = tables.durations
    measure, counted = _f_measure(tables, f_basis)
    variables = {
        "mortality": (
            ("row", *AT_AGE[:1], *AT_AGE[2:]),
            tables.mortality * durations[:, None, None],
        ),
        "selectivity": (("row", *AT_AGE), selectivity),
        "catch_weight": (("row", *AT_AGE), weight),
        "fecundity": (("row", "group", "age"), _fecundity(tables, spawning, notes)),
        "settlement": (("row", "season", "group"), _settlement(tables, spawning)),
        "movement": (("season", "group", "destination", "age"), tables.movement),
        "counted": (("group", "age"), counted),
        "duration": ("season", durations),
        "f_measure": measure,
        "spawning_season": spawning,
        "spawning_timing": _spawning_timing(tables, spawning),
        **_curve(tables),
    }
    coords = {
        "row": np.arange(tables.first_row, tables.last_row + 1),
        "fleet": tables.fleets.loc[tables.fisheries, "name"].to_numpy(dtype=str),
        "group": [
            f"area {g.area}, sex {g.sex}, morph {g.morph}" for g in tables.groups.itertuples()
        ],
        "age": np.arange(len(tables.ages)),
    }
    return xr.Dataset(variables, coords), notes


def mean_stock(stocks: xr.Dataset, years: Sequence[int]) -> xr.Dataset:
    """The stock whose arrays are the means of these years'."""
    chosen = stocks.sel(row=list(years))
    varying = [name for name, values in chosen.data_vars.items() if "row" in values.dims]
    return chosen.drop_dims("row").assign(chosen[varying].mean("row", skipna=False))


def benchmark_settlement(tables: RunTables, forecast: np.ndarray) -> np.ndarray:
    """The forecast's `settlement(season, group)`, changed as the benchmark's shares differ."""
    keywords = ("RECRUITMENT_DIST_Bmark", "RECRUITMENT_DIST_endyr")
    report = tables.report
    if not all(report.has(each) and "Settle#" in report.text(each) for each in keywords):
        return forecast
    benchmark, final = (report.table(each, "Settle#") for each in keywords)
    share = "frac/sex" if "frac/sex" in final else "recr_dist_f"
    keys = ["seas", "g_pattern", "area"]
    ratios = (benchmark.groupby(keys)[share].sum() / final.groupby(keys)[share].sum()).dropna()
    settlement = forecast.copy()
    for (season, pattern, area), ratio in ratios.items():
        groups = (tables.groups["bio_pattern"] == pattern) & (tables.groups["area"] == area)
        settlement[int(season) - 1, groups.to_numpy()] *= ratio
    return settlement


def mortality_varies_unseen(tables: RunTables) -> bool:
    """Whether M changes with time in a report that gives only the final year's."""
    labels = tables.report.parameters.index
    return not tables.has_mortality_by_year and labels.str.contains(f"^NatM.*{_VARYING}").any()


def _refuse_parameters(tables: RunTables) -> None:
    for pattern, what in _REFUSED_PARAMETERS.items():
        if tables.report.parameters.index.str.contains(pattern).any():
            raise tables.refusal(what)


def _curve(tables: RunTables) -> dict[str, float | str]:
    report = tables.report
    found = re.search(r"Function:\s*(\d+)|(\d+)\s*#\s*SR_Function", report.text("SPAWN_RECRUIT"))
    code = int(found[1] or found[2]) if found else 0
    if code not in _CURVES:
        what = f"{_OTHER_CURVES.get(code, 'this')} stock-recruit function (number {code})"
        raise tables.refusal(what, "Use Beverton-Holt (3 or 6) or Ricker (2).")
    values = report.parameters["value"]
    return {
        "curve": _CURVES[code],
        "r0": report.estimates["Recr_Virgin"][0],
        "curve_ssb0": report.estimates["SSB_Virgin"][0],
        "steepness": values[values.index.str.match("SR_(?:BH|Ricker)")].iloc[0],
        "sigma_r": values["SR_sigmaR"],
    }


def _dead_fish(tables: RunTables, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The fisheries' selectivity and weight, of the fish that are kept or die as discards."""
    places = np.array(tables.fisheries) - 1

    def factor(name: str) -> np.ndarray:
        return tables.factor(name)[:, :, places]

    selectivity, weight = factor("Asel2") * tables.in_area[places], factor("bodywt")
    released = ~np.isclose(tables.by_fishery("sel(b)"), tables.by_fishery("dead(b)"), rtol=1e-4)
    if (discarding := released.any(axis=(0, 1))).any():
        names = ", ".join(tables.fleets["name"].iloc[places[discarding]])
        parts = [factor(name) for name in ("dead_nums", "sel_nums", "dead*wt", "sel*wt")]
        printed = np.flatnonzero(np.isfinite(parts[0]).all(axis=(1, 2, 3, 4)))
        if not printed.size:
            raise tables.refusal(f"live discards ({names}) but no dead_nums in AGE_SELEX")
        dead, caught, dead_weight, caught_weight = (part[printed[-1]] for part in parts)
        dying = _ratio(dead, caught)
        selectivity[:, :, discarding] *= dying[:, discarding]
        weight[:, :, discarding] *= _ratio(_ratio(dead_weight, caught_weight), dying)[:, discarding]
        notes.append(
            f"Catch is dead catch, dead discards included. For {names}, the fraction that dies "
            f"at each age is that of {tables.first_row + printed[-1]}, the only year reported."
        )
    return selectivity, weight


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.ones_like(above), where=below > 0)


def _fecundity(tables: RunTables, season: int, notes: list[str]) -> np.ndarray:
    printed = tables.factor("Fecund")[:, :, 0]
    female = (tables.groups["sex"] == 1).to_numpy()[:, None]
    fecundity = np.where(female, np.fmax.reduce(printed, axis=1), 0.0)
    # Some versions print the forecast's values under the final year.
    final = int(tables.row(tables.final_year))
    ssb = (fecundity[[final, final - 1]] * tables.numbers[final, season]).sum(axis=(1, 2))
    fits = np.isclose(ssb, tables.by_year("spawnbio")[final], rtol=_SSB_TOLERANCE)
    if fits[1] and not fits[0]:
        fecundity[final] = fecundity[final - 1]
        notes.append(
            f"The fecundity reported for {tables.final_year} does not give that year's SSB. "
            "The year before's does, and is used."
        )
    return fecundity


def _settlement(tables: RunTables, spawning: int) -> np.ndarray:
    """Each group's fish of age 0 in the season when its morph first has any, per recruit."""
    young = tables.numbers[..., 0]
    morphs = tables.groups["morph"].to_numpy()
    present = (np.nan_to_num(young) @ (morphs[:, None] == morphs)) > 0
    first = present & (present.cumsum(axis=1) == 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.where(first, young, 0.0) / tables.by_year("recruit_0")[:, None, None]
    fitted = shares[tables.row(tables.years)]
    if fitted[:, :spawning].any() or not (fitted.sum(axis=(1, 2)) > 0.999).all():
        raise tables.refusal("recruits that settle in a later year than they were spawned")
    return shares


def _spawning_timing(tables: RunTables, season: int) -> float:
    if words := tables.definition("Spawn_timing_in_season"):
        return float(words[0])
    if words := tables.definition("Spawn_month"):
        since = (float(words[0]) - 1) / 12 - tables.durations[:season].sum()
        return max(since / tables.durations[season], 0.0)
    return 0.0


def _f_measure(tables: RunTables, basis: str) -> tuple[str, np.ndarray]:
    """How the run measures F, and what each (group, age) counts for."""
    ages = np.tile(np.arange(len(tables.ages)), (len(tables.groups), 1))
    text = basis.casefold()
    if "exploit" in text:
        youngest = re.search(r"BioSmry_age:_*(\d+)", tables.report.text("TIME_SERIES")[:200])
        counted = (ages >= int(youngest[1] if youngest else 0)).astype(float)
        if "exploit(bio)" in text:
            return "biomass-rate", counted * tables.biology("wt_beg")[0]
        return "numbers-rate", counted
    if "sum(" in text:
        return "sum-of-f", np.zeros(ages.shape)
    if span := re.search(r"z-m.*?(\d+)_(\d+)", text):
        first, last = int(span[1]), int(span[2])
        young = tables.numbers[tables.row(tables.final_year), :, :, 0]
        if first == 0 and (young.sum(axis=0) > 0)[young[0] == 0].any():
            fix = "Start F's ages at 1 in starter.ss."
            raise tables.refusal("F measured from age 0, before all recruits have settled,", fix)
        counted = ((ages >= first) & (ages <= last)).astype(float)
        return ("mean-z-minus-m" if "unweighted" in text else "z-minus-m"), counted
    raise tables.refusal(f"F measured as {basis!r}", "Change F's units in starter.ss.")
