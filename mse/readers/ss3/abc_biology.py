"""Length, weight, maturity and mortality at age from a report, for the ABC model."""

import numpy as np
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


def read_biology(report: Report, seasons: int, growth: ReferenceAges | str) -> xr.Dataset:
    """The final year's biology at the start of each season."""
    if definition(report, "Empirical_wt_at_age(0,1)"):
        raise InputError(f"{report.path}: the run uses empirical weights at age. {_INSTEAD}")
    length, spread, weight, mortality, output = _arrays(report, seasons)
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
    return xr.Dataset(
        {name: (_DIMENSIONS, each, {"units": unit}) for name, (each, unit) in quantities.items()},
        {"sex": ["F", "M"][:sexes], "age": ("age", np.arange(ages), {"units": "years"})},
    )


def _arrays(report: Report, seasons: int) -> list[np.ndarray]:
    table = report.table(_KEYWORD, "Seas")
    keys = ["seas", "sex", "int_age"]
    numeric = table.select_dtypes("number")
    for name in sorted({*keys, "morph", *_COLUMNS} - set(numeric)):
        raise report.error(_KEYWORD, 0, f"the table has no column of numbers named {name}.")
    sexes, ages = table["sex"].nunique(), table["int_age"].nunique()
    if table["morph"].nunique() > sexes:
        raise InputError(
            f"{report.path}: the run has several growth patterns, settlement times or platoons, "
            f"but the ABC model has one for each sex. {_INSTEAD}"
        )
    table = table.sort_values(keys)
    expected = np.indices((seasons, sexes, ages)).reshape(3, -1).T + np.array([1, 1, 0])
    if not 1 <= sexes <= 2 or not np.array_equal(table[keys], expected):
        raise report.error(_KEYWORD, 0, "it does not have one row for each season, sex and age.")
    return [table[name].to_numpy(float).reshape(seasons, sexes, ages) for name in _COLUMNS]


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
