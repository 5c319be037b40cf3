"""When a run's fish spawn, what each adds to its SSB, and the unit of that."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from mse.readers.ss3.dynamics_tables import RunTables

_SSB_TOLERANCE = 1e-4
_LONGEST_MEAN = 20
# Fecundity's two parameters, for each form in which they can make it equal weight.
_AS_WEIGHT = {"Eggs/kg_slope": (1, 0), "Eggs_exp_wt": (1, 1), "Eggs_slope_wt": (0, 1)}


def spawning_season(tables: RunTables) -> int:
    return int(tables.series.loc[tables.series["spawnbio"].notna(), "seas"].iloc[0]) - 1


def read_spawning(tables: RunTables, z: np.ndarray, notes: list[str]) -> tuple[np.ndarray, float]:
    """Fecundity by (year, group, age), and t: spawners are N exp(−Z t), with the season's `z`."""
    season = spawning_season(tables)
    female = (tables.groups["sex"] == 1).to_numpy()[:, None]
    fecundity = np.where(female, np.fmax.reduce(tables.factor("Fecund")[:, :, 0], axis=1), 0.0)
    ssb, first = tables.by_year("spawnbio"), int(tables.row(tables.years[0]))
    numbers, z = tables.numbers[:, season], z[:, season]

    def excess(timing: float, scale: np.ndarray | float = 1.0) -> float:
        alive = numbers[first] * np.exp(-z[first] * timing)
        return float((scale * fecundity[first] * alive).sum() / ssb[first] - 1)

    if (timing := _stated_timing(tables, season)) is None:
        latest = 1 / tables.durations[season]
        late = excess(0.0) > _SSB_TOLERANCE and excess(latest) < 0
        timing = brentq(excess, 0.0, latest) if late else 0.0
    fraction = _female_fraction(tables)
    if abs(excess(timing, fraction)) < _SSB_TOLERANCE < abs(excess(timing)):
        fecundity = fecundity * fraction
        notes.append("The run has one sex, but its SSB counts only the fraction that is female.")
    _mend(tables, fecundity, numbers * np.exp(-z * timing), notes)
    return fecundity, timing


def _stated_timing(tables: RunTables, season: int) -> float | None:
    """Stock Synthesis multiplies Z per year by the fraction that it prints.

    Up to 3.30.22 that is a fraction of the season, so the exponent can pass the season's end.
    Reports before 3.30.12 do not give it.
    """
    if words := tables.definition("Spawn_timing_in_season", "spawntiming"):
        return float(words[-1]) / tables.durations[season]
    if words := tables.definition("Spawn_month"):
        since = (float(words[0]) - 1) / 12 - tables.durations[:season].sum()
        return max(since / tables.durations[season], 0.0)
    return None


def _female_fraction(tables: RunTables) -> np.ndarray:
    """By group, what SSB is multiplied by if the sexes are declared as −1, which is not printed."""
    fractions = tables.parameters(r"FracFemale(_GP_\d+)?$").to_numpy()
    patterns = tables.groups["bio_pattern"].to_numpy()
    if tables.groups["sex"].max() > 1 or fractions.size < patterns.max():
        return np.ones((patterns.size, 1))
    return fractions[patterns - 1, None]


def _mend(tables: RunTables, fecundity: np.ndarray, spawners: np.ndarray, notes: list[str]) -> None:
    """Replace rows that do not give their year's SSB by ones that do.

    Some versions print the forecast's values under the final year. With empirical weights, some
    print the growth curve's for the forecast, or zeros.
    """
    ssb, final = tables.by_year("spawnbio"), int(tables.row(tables.final_year))

    def scale(values: np.ndarray, row: int) -> float:
        given = (values * spawners[row]).sum()
        return ssb[row] / given if given > 0 else np.inf

    for row in range(final, len(fecundity)):
        if not ssb[row] > 0 or abs(scale(fecundity[row], row) - 1) < _SSB_TOLERANCE:
            continue
        others = dict(_stand_ins(tables, fecundity, row))
        source = min(others, key=lambda name: round(abs(scale(others[name], row) - 1), 5))
        if abs((factor := scale(others[source], row)) - 1) < _SSB_TOLERANCE:
            fecundity[row] = others[source]
        elif tables.empirical and row > final and np.isfinite(factor):
            fecundity[row], source = factor * others[source], f"{source}, times {factor:.4f},"
        else:
            continue
        if row <= final + 1:
            notes.append(
                f"The fecundity reported for {tables.first_row + row} does not give that year's "
                f"SSB. {source} does, and is used."
            )


def _stand_ins(
    tables: RunTables, fecundity: np.ndarray, row: int
) -> Iterator[tuple[str, np.ndarray]]:
    yield "The year before's", fecundity[row - 1]
    if tables.empirical:
        for count in range(2, min(_LONGEST_MEAN, tables.years.size - 1) + 1):
            yield f"The mean of the {count} years before", fecundity[row - count : row].mean(axis=0)


def ssb_unit(tables: RunTables, fecundity: np.ndarray) -> str:
    """ "t" if SSB is mature biomass. Otherwise "eggs", which stands for pups too, on any scale."""
    eggs = tables.parameters(r"Eggs").iloc[:2]
    if eggs.size == 2 and not tables.empirical:
        label, values = str(eggs.index[1]).casefold(), tuple(eggs)
        if not any(label.startswith(k.casefold()) and values == v for k, v in _AS_WEIGHT.items()):
            return "eggs"
    # Fecundity that was read at age overrides those parameters, so it is compared with weight.
    final = tables.row(tables.final_year)
    heaviest = np.nanmax(tables.factor("bodywt")[final][..., fecundity[final] > 0], initial=0.0)
    return "t" if 0.1 * heaviest < fecundity[final].max() < 3 * heaviest else "eggs"
