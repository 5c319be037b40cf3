"""A run's biology, selectivity and recruitment in any of its years, as a stock for the engine."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mse.readers.ss3.dynamics_lengths import Lengths
from mse.readers.ss3.dynamics_recruits import settlement
from mse.readers.ss3.dynamics_spawning import read_spawning, spawning_season
from mse.readers.ss3.dynamics_tables import VARYING, RunTables
from operating_models.age_structured.baranov_catch_kernels import HIGHEST_HARVEST

AT_AGE = ("season", "fleet", "group", "age")


def stocks_by_year(
    tables: RunTables, lengths: Lengths, f_basis: str
) -> tuple[xr.Dataset, list[str]]:
    """A stock for each row of the tables, along `row`, and notes. See `baranov` for its parts.

    It still lacks its curve, indices and ceiling.
    """
    if tables.parameters(".*Herm").size:
        raise tables.refusal("hermaphroditism")
    notes: list[str] = []
    mortality = tables.mortality * tables.durations[:, None, None]
    selectivity, weight = _dead_fish(tables, lengths, notes)
    fecundity, timing = read_spawning(tables, total_mortality(tables, selectivity), notes)
    measure, counted = _f_measure(tables, f_basis)
    variables = {
        "mortality": (("row", "season", "group", "age"), mortality),
        "selectivity": (("row", *AT_AGE), selectivity),
        "catch_weight": (("row", *AT_AGE), weight),
        "fecundity": (("row", "group", "age"), fecundity),
        "settlement": (("row", "season", "group"), settlement(tables, spawning_season(tables))),
        "movement": (("season", "group", "destination", "age"), tables.movement),
        "counted": (("row", "group", "age"), np.broadcast_to(counted, fecundity.shape)),
        "duration": ("season", tables.durations),
        "f_measure": measure,
        "pope": tables.pope,
        "spawning_season": spawning_season(tables),
        "spawning_timing": timing,
        "sigma_r": tables.report.parameters["value"]["SR_sigmaR"],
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


def total_mortality(tables: RunTables, selectivity: np.ndarray) -> np.ndarray:
    """The run's Z per season, by (year, season, group, age)."""
    fishing = np.einsum("ysf,ysfga->ysga", np.nan_to_num(tables.rates), np.nan_to_num(selectivity))
    if tables.pope:
        fishing = -np.log1p(-np.minimum(fishing, HIGHEST_HARVEST))
    return tables.mortality * tables.durations[:, None, None] + fishing


def mortality_varies_unseen(tables: RunTables) -> bool:
    """Whether M changes with time in a report that gives only the final year's."""
    return not tables.has_mortality_by_year and tables.parameters(f"NatM.*{VARYING}").size > 0


def _dead_fish(
    tables: RunTables, lengths: Lengths, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The fisheries' selectivity and weight, of the fish that are kept or die as discards."""
    places = np.array(tables.fisheries) - 1
    selectivity, weight = (tables.factor(name)[:, :, places] for name in ("Asel2", "bodywt"))
    released = ~np.isclose(
        tables.by_fishery("sel(b)"), tables.by_fishery("dead(b)"), rtol=1e-4, equal_nan=True
    )
    for place in np.flatnonzero(released.any(axis=(0, 1))):
        fleet = tables.fisheries[place]
        name = tables.fleets.loc[fleet, "name"]
        if not lengths.is_by_year(fleet):
            if np.isnan(tables.factor("dead_nums")[:, :, fleet - 1]).all():
                fix = "Repeat it with detailed output switched on in starter.ss."
                raise tables.refusal(f"live discards ({name}) but no table of their fate", fix)
            notes.append(
                f"The fraction of {name}'s fish that die is reported for one year only, and is "
                "used in all."
            )
        dead, mass = (lengths.fish(fleet, "Dead", weighed) for weighed in (False, True))
        selectivity[:, :, place] = dead
        np.divide(mass, dead, out=weight[:, :, place], where=dead > 0)
    if released.any():
        notes.append("Catch is dead catch, dead discards included.")
    return selectivity * tables.in_area[places], weight


def _f_measure(tables: RunTables, basis: str) -> tuple[str, np.ndarray]:
    """How the run measures F, and what each (group, age) counts for, by year if that varies."""
    ages = np.tile(np.arange(len(tables.ages)), (len(tables.groups), 1))
    text = basis.casefold()
    if "exploit" in text:
        youngest = re.search(r"BioSmry_age:_*(\d+)", tables.report.text("TIME_SERIES")[:200])
        counted = (ages >= int(youngest[1] if youngest else 0)).astype(float)
        if "exploit(bio)" in text:
            return "biomass-rate", counted * tables.weight[:, 0]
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
