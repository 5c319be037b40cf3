"""The table of each fleet's length composition, summed over years and seasons."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.readers.tables import axes
from mse.readers.tables.axes import FLEET, Axis
from mse.readers.tables.limits import MAX_BINS
from mse.readers.tables.table import Table, read_table

_COLUMNS = FLEET | {
    "bin": (),
    "lower_cm": ("lower",),
    "upper_cm": ("upper",),
    "mid_cm": ("mid", "midpoint", "midpoint_cm"),
    "count": ("counts", "frequency"),
    "proportion": ("prop",),
}
_NEEDED = "Give mid_cm, or both lower_cm and upper_cm. The table also needs count or proportion."
_ROUNDING_OF_TOTAL = 0.03


def length_table(path: Path) -> Table:
    table = read_table(path, _COLUMNS)
    table.require("mid_cm", "lower_cm", fix=_NEEDED)
    return axes.long_form(table, _COLUMNS, ["count", "proportion"])


def length_array(table: Table, fleets: Sequence[str], largest_mean: float) -> xr.DataArray:
    """Proportions at length for the fleets that have samples."""
    column = table.require("count", "proportion")
    values = table.numbers(column, fix="Write 0 for a bin with no fish.")
    table.refuse(column, values < 0, "is negative. Write 0 for a bin with no fish.")
    sampled, rows = np.unique(axes.fleet_axis(table, fleets).positions, return_inverse=True)
    names = [fleets[at] for at in sampled]
    bin_column = table.require("mid_cm", "lower_cm")
    midpoints, bins = np.unique(_midpoints(table), return_inverse=True)
    _check_bins(table, midpoints, largest_mean)
    labels = [f"(bin centred on {midpoint:g} cm)" for midpoint in midpoints]
    dimensions = {"fleet": Axis(names, rows), bin_column: Axis(labels, bins)}
    fix = "Give every fleet the same bins, and write 0 for a bin with no fish."
    counts = axes.arrange(table, column, values, dimensions, fix)
    totals = counts.sum(axis=1)
    for at, total in enumerate(totals):
        position = int((rows == at).argmax())
        if total == 0:
            raise table.error(column, position, f"{names[at]} has no fish. Remove its rows.")
        if column == "proportion" and abs(total - 1) > _ROUNDING_OF_TOTAL:
            problem = f"the proportions of {names[at]} sum to {total:.4g}, not 1."
            raise table.error(column, position, f"{problem} Correct them, or head them 'count'.")
    coords = {"length_fleet": names, "length": ("length", midpoints, {"units": "cm"})}
    return xr.DataArray(counts / totals[:, None], coords, tuple(coords), attrs={"units": "1"})


def _midpoints(table: Table) -> np.ndarray:
    if "mid_cm" in table and not ("lower_cm" in table and "upper_cm" in table):
        midpoints = table.numbers("mid_cm")
        table.refuse("mid_cm", midpoints <= 0, "is not above zero. Give the midpoint in cm.")
        return midpoints
    lower, upper = table.numbers("lower_cm"), table.numbers("upper_cm")
    table.refuse("lower_cm", lower < 0, "is negative. Give the bin's lower edge in cm.")
    table.refuse("upper_cm", upper <= lower, "is not above the lower edge. Correct the bin.")
    midpoints = (lower + upper) / 2
    if "mid_cm" in table:
        bad = np.abs(table.numbers("mid_cm") - midpoints) > 0.05 * (upper - lower)
        table.refuse("mid_cm", bad, "is not midway between the bin's edges. Correct the bin.")
    return midpoints


def _check_bins(table: Table, midpoints: np.ndarray, largest_mean: float) -> None:
    if not 2 <= len(midpoints) <= MAX_BINS:
        raise InputError(f"{table.name}: {len(midpoints)} length bins. Use 2 to {MAX_BINS}.")
    if not 0.2 < midpoints[-1] / largest_mean < 4:
        raise table.header_error(
            f"the bins reach {midpoints[-1]:g} cm, but the largest mean length at age is "
            f"{largest_mean:.0f} cm. Give lengths in cm in both tables."
        )
