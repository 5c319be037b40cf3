"""How a stock fares by year, in its history or under one procedure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mse.simulation.monte_carlo import interpolated_quantiles

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
SINGLE_REPLICATES = 3
KOBE_POINTS = 200
_SORTED_AT_ONCE = 1_000_000  # values, since they are copied

Periods = Mapping[str, tuple[int, int]]


@dataclass(frozen=True)
class Ribbon:
    """One variable over the replicates."""

    quantiles: np.ndarray
    """By (`QUANTILES`, year)."""
    singles: np.ndarray
    """By (replicate, year): the first few, so that every procedure shows the same futures."""


@dataclass(frozen=True)
class Course:
    """The summaries of a history or a projection. Their size is the same for any long run."""

    years: np.ndarray
    ribbons: dict[str, Ribbon]
    """Of `ssb` (over each replicate's SSBmsy), `f_fmsy` and `catch` (tonnes)."""
    quadrants: np.ndarray
    """The share of replicates by (`QUADRANTS`, year), as `p_green` and its kin define them."""
    kobe_points: dict[str, np.ndarray]
    """By period, (2, replicate): mean SSB/SSBmsy and mean F/Fmsy of the first replicates."""
    kobe_quantiles: dict[str, np.ndarray]
    """By period, (2, `QUANTILES`): the same two means, over all replicates."""


def ssb_ribbon(
    stock: xr.Dataset, relative_to: str | None, draws: np.ndarray | slice = slice(None)
) -> Ribbon:
    """SSB over another reference point, or in tonnes, of a projection or of a history's `draws`."""
    ratios = stock["ssb"].compute() / (stock[relative_to].compute() if relative_to else 1)
    return ribbon_of(ratios.transpose(..., "year").values[None, draws], np.ones(1))


def ribbon_of(values: np.ndarray, weights: np.ndarray) -> Ribbon:
    """Of values by (model, replicate, year)."""
    return Ribbon(_quantiles(values, weights), _examples(values, weights, SINGLE_REPLICATES))


def course_of(
    years: np.ndarray, read: Callable[[str], np.ndarray], periods: Periods, weights: np.ndarray
) -> Course:
    """`read` gives a variable by (model, replicate, year). The models' `weights` sum to 1."""
    ribbons, healthy, unknown = {}, {}, np.zeros(len(years), dtype=bool)
    means: dict[str, list[np.ndarray]] = {period: [] for period in periods}
    for name in ("ssb", "f_fmsy", "catch"):
        values = read(name)
        ribbons[name] = ribbon_of(values, weights)
        if name != "catch":
            healthy[name] = values > 1 if name == "ssb" else values < 1
            unknown |= np.isnan(ribbons[name].quantiles[0])
            for period, (first, last) in periods.items():
                means[period].append(values[..., (first <= years) & (years <= last)].mean(axis=-1))
        del values
    above, below = healthy["ssb"], healthy["f_fmsy"]
    corners = (True, True), (False, True), (True, False), (False, False)
    shares = np.array([weights @ ((above == x) & (below == y)).mean(axis=1) for x, y in corners])
    pairs = {period: np.stack(pair, axis=-1) for period, pair in means.items()}
    return Course(
        years,
        ribbons,
        # A comparison with NaN is false, which would pass for the red quadrant.
        np.where(unknown, np.nan, shares),
        {period: _examples(each, weights, KOBE_POINTS).T for period, each in pairs.items()},
        {period: _quantiles(each, weights).T for period, each in pairs.items()},
    )


def _quantiles(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    models, replicates, columns = values.shape
    rows, each = values.reshape(models * replicates, columns), np.repeat(weights, replicates)
    parts = np.array_split(rows, min(rows.size // _SORTED_AT_ONCE, columns) or 1, axis=1)
    return np.hstack([interpolated_quantiles(part, QUANTILES, each) for part in parts])


def _examples(values: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """The first replicates, each from the model that is then furthest behind its weight."""
    taken, rows = np.zeros(weights.size), []
    for replicate in range(min(count, values.shape[1])):
        model = np.argmax(weights * (replicate + 1) - taken)
        taken[model] += 1
        rows.append(values[model, replicate])
    return np.array(rows)
