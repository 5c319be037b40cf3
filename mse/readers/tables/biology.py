"""The table of length, weight, maturity and relative mortality at age."""

from pathlib import Path

import numpy as np
import xarray as xr

from mse.readers.tables import axes
from mse.readers.tables.axes import SEASON, Axis
from mse.readers.tables.limits import MAX_AGE
from mse.readers.tables.table import Table, read_table

_UNITS_PER_TONNE = {"weight_kg": 1e3, "weight_t": 1.0, "weight_g": 1e6}
_COLUMNS = {
    "age": (),
    **SEASON,
    "sex": ("gender",),
    "mean_length_cm": ("mean_length",),
    "sd_length_cm": ("sd_length",),
    **dict.fromkeys(_UNITS_PER_TONNE, ()),
    "maturity": (),
    "relative_mortality": (),
}
# 1 and 2 are Stock Synthesis's codes. R turns a column that holds only F into FALSE.
_SEXES = dict.fromkeys(("f", "female", "females", "1", "false"), 0) | dict.fromkeys(
    ("m", "male", "males", "2"), 1
)
# Maturity found as a ratio of two rounded outputs can pass 1 slightly.
_HIGHEST_MATURITY = 1.01
# Fulton's condition factor, 100 g / cm³, is near 2 for tunas and 0.2 for eels. A slip between
# g, kg and t, or between mm and cm, moves it a thousandfold.
_CONDITION_RANGE = (0.02, 20.0)


def biology_table(path: Path) -> Table:
    table = read_table(path, _COLUMNS)
    needed = ("age", "mean_length_cm", "sd_length_cm", "maturity")
    for column in needed:
        table.require(column, fix=f"The table needs {', '.join(needed)} and weight_kg.")
    return table


def biology_arrays(table: Table, seasons: int) -> xr.Dataset:
    """Each quantity by season, sex and age."""
    ages = table.integers("age", 0, MAX_AGE)
    if ages.max() == 0:
        raise table.error("age", 0, "there is only age 0. Add a row for every age.")
    dimensions = {
        "season": axes.season_axis(table, seasons),
        "sex": _sex_axis(table),
        "age": Axis(range(ages.max() + 1), ages),
    }
    length, spread = _lengths(table)
    quantities = {
        "mean_length": (length, "cm"),
        "sd_length": (spread, "cm"),
        "weight": (_weight(table, length), "t"),
        "maturity": (_maturity(table, dimensions["sex"].positions == 0), "1"),
        "relative_mortality": (_relative_mortality(table), "1"),
    }
    fix = "Give every age from 0, in every season and for each sex."
    variables = {
        name: (tuple(dimensions), axes.arrange(table, "age", row, dimensions, fix), {"units": unit})
        for name, (row, unit) in quantities.items()
    }
    biology = xr.Dataset(variables, {name: list(axis.labels) for name, axis in dimensions.items()})
    biology.age.attrs["units"] = "years"
    return biology


def _sex_axis(table: Table) -> Axis:
    single = Axis(["F"], np.zeros(len(table), dtype=np.int64))
    if "sex" not in table or len({text.casefold() for text in table.texts("sex")}) == 1:
        return single
    positions = np.array([_SEXES.get(text.casefold(), -1) for text in table.labels("sex")])
    table.refuse("sex", positions < 0, "is not a sex. Write F or M.")
    return Axis(["F", "M"], positions) if len(set(positions)) == 2 else single


def _lengths(table: Table) -> tuple[np.ndarray, np.ndarray]:
    mean, spread = table.numbers("mean_length_cm"), table.numbers("sd_length_cm")
    table.refuse("mean_length_cm", mean <= 0, "is not above zero. Give the length in cm.")
    table.refuse("sd_length_cm", spread <= 0, "is not above zero. Give the SD of length in cm.")
    largest = mean == mean.max()
    fix = "is not below the mean length. Give both in cm, and check that they are not swapped."
    table.refuse("sd_length_cm", largest & (spread >= mean), fix)
    fix = "is under 0.5% of the mean length, so looks like a CV. Give the SD in cm."
    table.refuse("sd_length_cm", largest & (spread < 0.005 * mean), fix)
    return mean, spread


def _weight(table: Table, length: np.ndarray) -> np.ndarray:
    column = table.require(*_UNITS_PER_TONNE, fix="Put the unit of weight in the heading.")
    weight = table.numbers(column) / _UNITS_PER_TONNE[column]
    table.refuse(column, weight < 0, "is negative. Give the weight of one fish.")
    condition = 100 * weight * 1e6 / length**3
    lowest, highest = _CONDITION_RANGE
    # The youngest ages are left out: their lengths and weights often come from different curves.
    bad = (length > length.max() / 2) & ((condition < lowest) | (condition > highest))
    table.refuse(
        column,
        bad,
        f"is not a plausible weight for a fish of {length[bad.argmax()]:.0f} cm. Give lengths in "
        "cm, and head the weights weight_kg, weight_t or weight_g to match their unit.",
    )
    return weight


def _maturity(table: Table, female: np.ndarray) -> np.ndarray:
    maturity = table.numbers("maturity")
    bad = (maturity < 0) | (maturity > _HIGHEST_MATURITY)
    table.refuse("maturity", bad, "is not between 0 and 1. Give a proportion, not a percentage.")
    if not maturity[female].any():
        problem = "no female is ever mature. Give the proportion mature at each age."
        raise table.error("maturity", int(female.argmax()), problem)
    return maturity


def _relative_mortality(table: Table) -> np.ndarray:
    if "relative_mortality" not in table:
        for key in table.columns:
            if "mortal" in key.casefold():
                raise table.header_error(
                    f"the column '{key}' would be ignored. Remove it, or name it "
                    "'relative_mortality' if it holds multiples of the study's natural mortality."
                )
        return np.ones(len(table))
    values = table.numbers("relative_mortality")
    fix = "is not above zero. Give a multiple of natural mortality, such as 1."
    table.refuse("relative_mortality", values <= 0, fix)
    return values
