"""How a stock fares by year, in its history or under one procedure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
SINGLE_REPLICATES = 3
KOBE_POINTS = 200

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


def projected_course(projection: xr.Dataset, periods: Periods) -> Course:
    def read(name: str) -> np.ndarray:
        values = projection[name].values
        return values / projection["ssb_msy"].values[:, None] if name == "ssb" else values

    return _course(projection["year"].values, read, periods)


def past_course(history: xr.Dataset, draws: np.ndarray) -> Course:
    """The history of the replicates' `draws`, each as often as it is used."""

    def read(name: str) -> np.ndarray:
        if name == "catch":
            total = history[name].compute().sum("fleet").values
            return np.tile(total, (min(len(draws), SINGLE_REPLICATES), 1))
        values = history[name].compute().transpose("draw", "year").values
        return (values / history["ssb_msy"].values[:, None] if name == "ssb" else values)[draws]

    return _course(history["year"].values, read, {})


def ssb_ribbon(
    stock: xr.Dataset, relative_to: str | None, draws: np.ndarray | slice = slice(None)
) -> Ribbon:
    """SSB over another reference point, or in tonnes, of a projection or of a history's `draws`."""
    values = stock["ssb"].compute().transpose(..., "year").values
    return _ribbon((values / stock[relative_to].values[:, None] if relative_to else values)[draws])


def _ribbon(values: np.ndarray) -> Ribbon:
    return Ribbon(np.quantile(values, QUANTILES, axis=0), values[:SINGLE_REPLICATES].copy())


def _course(years: np.ndarray, read: Callable[[str], np.ndarray], periods: Periods) -> Course:
    ribbons, healthy, unknown = {}, {}, np.zeros(len(years), dtype=bool)
    means: dict[str, list[np.ndarray]] = {period: [] for period in periods}
    for name in ("ssb", "f_fmsy", "catch"):
        values = read(name)
        ribbons[name] = _ribbon(values)
        if name != "catch":
            healthy[name] = values > 1 if name == "ssb" else values < 1
            unknown |= np.isnan(ribbons[name].quantiles[0])
            for period, (first, last) in periods.items():
                means[period].append(values[:, (first <= years) & (years <= last)].mean(axis=1))
        del values
    above, below = healthy["ssb"], healthy["f_fmsy"]
    corners = (True, True), (False, True), (True, False), (False, False)
    shares = np.array([((above == x) & (below == y)).mean(axis=0) for x, y in corners])
    return Course(
        years,
        ribbons,
        # A comparison with NaN is false, which would pass for the red quadrant.
        np.where(unknown, np.nan, shares),
        {period: np.array([each[:KOBE_POINTS] for each in pair]) for period, pair in means.items()},
        {period: np.quantile(pair, QUANTILES, axis=1).T for period, pair in means.items()},
    )
