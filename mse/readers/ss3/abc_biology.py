"""Length, weight, maturity and mortality at age from a report, for the ABC model."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.errors import InputError
from mse.readers.ss3.report import Report
from mse.readers.ss3.time_series import definition
from operating_models.abc.options import ReferenceAges

_KEYWORD = "Biology_at_age_in_endyr"
_DIMENSIONS = ("season", "sex", "age")
_COLUMNS = ("len_beg", "sd_beg", "wt_beg", "m", "mat*fecund")
_INSTEAD = "Give the inputs as tables instead."
# The highest ratio of spawning output to weight, if that output is mature biomass.
_FULL_MATURITY = (0.5, 1.01)


class Settlement(NamedTuple):
    """One of a run's times of settlement, over all areas."""

    season: int
    age: int
    share: float


def read_settlements(report: Report, seasons: int) -> dict[int, Settlement]:
    """The final year's, by the number that the biology table gives them. Empty if not reported."""
    keyword = "RECRUITMENT_DIST"
    columns: list[str] = []
    found: dict[int, Settlement] = {}
    for line in report.lines(keyword) if report.has(keyword) else ():
        if line.words[0] == "Settle#":  # the last of several such tables is the final year's
            columns, found = [word.casefold() for word in line.words], {}
        elif line.words[0].isdecimal():
            timing = "settle_timing#" if "settle_timing#" in columns else "settle#"
            if not {"seas", "age", "frac/sex"} <= set(columns):
                return {}
            number, season, age, share = (
                report.value(keyword, line, columns.index(name))
                for name in (timing, "seas", "age", "frac/sex")
            )
            if not (1 <= season <= seasons and share >= 0):
                raise report.error(keyword, line.offset, "the row is damaged.")
            share += found[int(number)].share if number in found else 0
            found[int(number)] = Settlement(int(season), int(age), share)
    return found


def read_biology(
    report: Report, seasons: int, growth: ReferenceAges | str, settlements: dict[int, Settlement]
) -> tuple[xr.Dataset, float]:
    """The final year's biology at the start of each season, and the oldest females' M a year."""
    if definition(report, "Empirical_wt_at_age(0,1)"):
        raise InputError(f"{report.path}: the run uses empirical weights at age. {_INSTEAD}")
    length, spread, weight, mortality, output = _arrays(report, seasons, settlements)
    if isinstance(growth, ReferenceAges):
        length, spread = _recomputed_lengths(report, growth.reference_ages, length.shape)
    if not all((values > 0).all() for values in (length, spread, weight, mortality)):
        raise InputError(
            f"{report.path}, {_KEYWORD}: length, its SD, weight and M are not above zero at "
            f"every age and season. {_INSTEAD}"
        )
    spawning = min(definition(report, "Spawn_seas") or 1, seasons) - 1
    maturity = output[spawning, 0] / weight[spawning, 0]
    if not (maturity.min() >= 0 and _FULL_MATURITY[0] < maturity.max() <= _FULL_MATURITY[1]):
        raise InputError(
            f"{report.path}, {_KEYWORD}: spawning output reaches {maturity.max():.3g} times body "
            f"weight, so it is not mature biomass and gives no maturity. {_INSTEAD}"
        )
    quantities = {
        "mean_length": (length, "cm"),
        "sd_length": (spread, "cm"),
        "weight": (weight / 1e3, "t"),
        "maturity": (np.broadcast_to(maturity, weight.shape).copy(), "1"),
        "relative_mortality": (mortality / mortality[0, 0, -1], "1"),
    }
    _, sexes, ages = weight.shape
    biology = xr.Dataset(
        {name: (_DIMENSIONS, each, {"units": unit}) for name, (each, unit) in quantities.items()},
        {"sex": ["F", "M"][:sexes], "age": ("age", np.arange(ages), {"units": "years"})},
    )
    return biology, float(mortality[0, 0, -1])


def _arrays(report: Report, seasons: int, settlements: dict[int, Settlement]) -> list[np.ndarray]:
    table = report.table(_KEYWORD, "Seas")
    keys = ["seas", "sex", "int_age"]
    numeric = table.select_dtypes("number")
    for name in sorted({*keys, "morph", *_COLUMNS} - set(numeric)):
        raise report.error(_KEYWORD, 0, f"the table has no column of numbers named {name}.")
    sexes, ages = table["sex"].nunique(), table["int_age"].nunique()
    if (morphs := table["morph"].nunique()) > sexes:
        timings = set(numeric.get("settlement", ()))
        if morphs != sexes * len(timings) or not timings <= set(settlements):
            raise InputError(
                f"{report.path}: the run has several growth patterns or platoons, but the ABC "
                f"model has one for each sex. {_INSTEAD}"
            )
        table = _pooled(numeric, keys, seasons, settlements)
    table = table.sort_values(keys)
    expected = np.indices((seasons, sexes, ages)).reshape(3, -1).T + np.array([1, 1, 0])
    if not 1 <= sexes <= 2 or not np.array_equal(table[keys], expected):
        raise report.error(_KEYWORD, 0, "it does not have one row for each season, sex and age.")
    return [table[name].to_numpy(float).reshape(seasons, sexes, ages) for name in _COLUMNS]


def _pooled(
    table: pd.DataFrame, keys: list[str], seasons: int, settlements: dict[int, Settlement]
) -> pd.DataFrame:
    """One row for a cohort's settlements, weighted by their unfished numbers, share × e^(−M t).

    Here t is the time since they settled. The SD of length is that of the mixture.
    """
    season, age, share = np.array([settlements[each] for each in table["settlement"]]).T
    elapsed = table["int_age"] - age + (table["seas"] - season) / seasons
    cells = [table[key] for key in keys]
    alive = share * np.exp(-table["m"] * elapsed) * (elapsed >= 0)
    # Before any have settled the cohort is empty, and its values only have to be valid.
    alive = alive.where(alive.groupby(cells).transform("sum") > 0, share)
    moments = table[list(_COLUMNS)].assign(sd_beg=table["sd_beg"] ** 2 + table["len_beg"] ** 2)
    means = moments.mul(alive, axis=0).groupby(cells).sum().div(alive.groupby(cells).sum(), axis=0)
    return means.assign(sd_beg=(means["sd_beg"] - means["len_beg"] ** 2) ** 0.5).reset_index()


def _recomputed_lengths(
    report: Report, reference_ages: tuple[float, float], shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Mean length and its SD in cm, as Hillary and Mosqueira compute them.

    L(t) = L₁ + (L₂ − L₁)(1 − exp(−k(t − a₁))) / (1 − exp(−k(a₂ − a₁))), at the age t that a
    season starts. The CV falls linearly with whole age, from a₁ to the oldest age.
    """
    keyword, (seasons, sexes, ages), (young, old) = "Growth_Parameters", shape, reference_ages
    table = report.table(keyword, "Count").select_dtypes("number")
    columns = ["l_a_a1", "l_a_a2", "k", "cvmin", "cvmax"]
    if not {"sex", *columns} <= set(table) or table["sex"].nunique() != sexes:
        raise report.error(keyword, 0, "it does not give the growth of each sex.")
    final = table.groupby("sex").last()[columns].to_numpy(float)
    first, second, rate, young_cv, old_cv = final.T[:, :, None]
    if not (young < ages - 1 and (final[:, 3:] < 1).all()):
        raise InputError(
            f"{report.path}: reference_ages needs a younger age below the oldest, and a run whose "
            'spread of length is a CV. Set ss3.length_at_age = "report".'
        )
    whole = np.arange(ages)
    age = whole + np.arange(seasons)[:, None, None] / seasons
    span = 1 - np.exp(-rate * (old - young))
    mean = first + (second - first) * (1 - np.exp(-rate * (age - young))) / span
    cv = young_cv + (old_cv - young_cv) * np.maximum(whole - young, 0) / (ages - 1 - young)
    return mean, mean * cv
