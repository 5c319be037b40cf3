"""Stocks that are fished by Baranov's equation, from labelled arrays.

A stock is a dataset, in thousands of fish, kilograms and tonnes, with rates per season:

- `mortality(season, group, age)`, and `ceiling(season)` on each fleet's F
- `selectivity` and `catch_weight` by `(season, fleet, group, age)`, of the fish that die
- `fecundity(group, age)`, `spawning_season` from 0, and `spawning_timing` as a fraction of it
- `curve` (one of `CURVES`), with `r0`, `curve_ssb0`, `steepness` h and `curve_shape` c
- `pope`: whether fleets take harvest rates at mid-season, in place of F
- `settlement(season, group)`: the fish that enter at age 0 for each recruit
- `movement(season, group, destination, age)`: the fraction that goes, or stays
- `f_measure` (one of `F_MEASURES`), and `counted(group, age)`: the weight of a fish in it
- `index_weight(season, index, group, age)`, and `index_timing(season, index)`: a fraction of
  the season, `SEASON_MEAN`, or NaN if unobserved

With d = SSB/SSB0, recruits are R0 4hd / (1 − h + (5h − 1) d), where the flat-topped form holds d
at or below 1. The other curves are

- Ricker's, R0 d exp(h (1 − d))
- the survival-based, R0 d exp(h ln(SSB0/R0) (1 − d^c)), and at most SSB (Taylor et al. 2013)
- the hockey stick, R0 min(c + (1 − c) d/h, 1)
- Shepherd's, R0 5k (1 − 0.2^c) d / (1 − 5k 0.2^c + (5k − 1) d^c), where k runs from 0.2 to
  0.2^(1 − c) as h runs from 0.2 to 1

A fleet's catch is Σ w F s N (1 − e^−Z)/Z, with Z = M + Σ F s, or by Pope's method
Σ w H s N e^(−M/2) (Methot and Wetzel 2013, appendix A).
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.core.simd import padded
from operating_models.age_structured import baranov_kernels as kernels

CURVES = ("given", "beverton-holt", "flat-topped", "ricker", "survival", "hockey-stick", "shepherd")
F_MEASURES = ("biomass-rate", "numbers-rate", "sum-of-f", "z-minus-m", "mean-z-minus-m")
_OPTIONAL = {"curve_shape": 1.0, "pope": False}


class Trajectory(NamedTuple):
    """Axes start (replicate, year)."""

    ssb: np.ndarray
    recruits: np.ndarray
    f: np.ndarray
    catch: np.ndarray
    """With last axes of seasons and fleets."""
    abundance: np.ndarray
    """With last axes of seasons and indices."""


def pack(stocks: xr.Dataset, along: str | None = None) -> kernels.Stocks:
    """The kernels' form of one stock, or of several that lie `along` a dimension."""
    count = stocks.sizes[along] if along else 1
    stocks = stocks.assign({name: value for name, value in _OPTIONAL.items() if name not in stocks})

    def of(name: str, *dims: str) -> np.ndarray:
        variable = stocks.variables[name]
        values = variable.transpose(..., *dims).values
        shape = (count, *(variable.sizes[dim] for dim in dims))
        return np.array(np.broadcast_to(values, shape), order="C")

    def codes(name: str, known: tuple[str, ...]) -> np.ndarray:
        return np.array([known.index(each) for each in of(name)], dtype=np.int64)

    selectivity = of("selectivity", "season", "fleet", "group", "age")
    movement = of("movement", "season", "group", "destination", "age")
    if (movement == np.eye(stocks.sizes["group"])[:, :, None]).all():
        movement = movement[:, :, :0]
    mortality, pope = of("mortality", "season", "group", "age"), of("pope").astype(bool)
    yields = selectivity * of("catch_weight", "season", "fleet", "group", "age")
    areas, fleet_area = _areas(selectivity)
    return kernels.Stocks(
        mortality=as_cells(mortality),
        selectivity=as_cells(selectivity),
        yields=as_cells(yields),
        overlap=padded(_overlap(mortality, selectivity, yields) * ~pope[:, None, None, None]),
        ceiling=of("ceiling", "season").astype(float),
        natural_survival=as_cells(np.exp(-mortality.sum(axis=1))),
        fecundity=as_cells(of("fecundity", "group", "age")),
        settlement=of("settlement", "season", "group").astype(float),
        movement=padded(movement),
        counted=as_cells(of("counted", "group", "age")),
        index_weight=as_cells(of("index_weight", "season", "index", "group", "age")),
        index_timing=of("index_timing", "season", "index").astype(float),
        spawning_season=of("spawning_season").astype(np.int64),
        spawning_timing=of("spawning_timing").astype(float),
        curve=codes("curve", CURVES),
        r0=of("r0").astype(float),
        ssb0=of("curve_ssb0").astype(float),
        steepness=of("steepness").astype(float),
        shape=of("curve_shape").astype(float),
        pope=pope,
        f_measure=codes("f_measure", F_MEASURES),
        fleet_area=fleet_area,
        areas=areas,
        ages=stocks.sizes["age"],
    )


def _areas(selectivity: np.ndarray) -> tuple[int, np.ndarray]:
    """The most equal runs of groups of which no fleet fishes two, and each fleet's run."""
    fished = selectivity.any(axis=(0, 1, 4))
    fleets, groups = fished.shape
    splits = (
        fished.reshape(fleets, areas, groups // areas).any(axis=2)
        for areas in range(groups, 0, -1)
        if groups % areas == 0
    )
    reached = next(split for split in splits if (split.sum(axis=1) <= 1).all())
    return reached.shape[1], reached.argmax(axis=1)


def _overlap(mortality: np.ndarray, selectivity: np.ndarray, yields: np.ndarray) -> np.ndarray:
    """−∂ ln V_j / ∂F_i, of fleet j's vulnerable biomass, in a typical stock with Z = 1.5 M.

    Mean numbers fall by about ½ − Z/12 of themselves for each unit of Z. These slopes only hasten
    the search for F, so they need not be exact.
    """
    z = 1.5 * np.maximum(mortality.sum(axis=1, keepdims=True), 0.01)
    numbers = np.exp(-z.cumsum(axis=-1))
    numbers[..., -1] /= -np.expm1(-z[..., -1])
    met = yields * numbers[:, :, None]
    met /= np.maximum(met.sum(axis=(-2, -1), keepdims=True), 1e-300)
    thinning = selectivity * np.maximum(0.5 - mortality / 12, 0.0)[:, :, None]
    return np.nan_to_num(np.einsum("msiga,msjga->msij", thinning, met))


def as_cells(values: np.ndarray) -> np.ndarray:
    """A copy in which the last axes, of groups and ages, are one axis of cells."""
    wide = padded(values)
    return wide.reshape(*wide.shape[:-2], wide.shape[-2] * wide.shape[-1])


def from_cells(cells: np.ndarray, stocks: kernels.Stocks) -> np.ndarray:
    return cells.reshape(*cells.shape[:-1], stocks.settlement.shape[2], -1)[..., : stocks.ages]


def advance(
    stocks: kernels.Stocks,
    members: np.ndarray,
    numbers: np.ndarray,
    fishing: np.ndarray,
    deviations: np.ndarray,
    *,
    given: str = "catch",
) -> Trajectory:
    """Advance `numbers(replicate, cell)` in place, each as the stock that `members` gives.

    `fishing(replicate, year, season, fleet)` is the catch to try for, or F if `given` is "f".
    `deviations(replicate, year)` are logs of recruitment over the curve.
    """
    shape = (*deviations.shape, *stocks.selectivity.shape[1:3])
    pattern, scale = np.broadcast_to(fishing, shape), np.ones(deviations.shape)
    return _project(
        stocks, members, numbers, pattern, scale, deviations, given == "catch", shape[2]
    )


def advance_in_shares(
    stocks: kernels.Stocks,
    members: np.ndarray,
    numbers: np.ndarray,
    catch: np.ndarray,
    shares: np.ndarray,
    deviations: np.ndarray,
) -> Trajectory:
    """As `advance`, for `catch(replicate, year)` times a cycle of `shares(year, season, fleet)`.

    Each fleet's catch comes back summed into one season.
    """
    return _project(stocks, members, numbers, shares[None], catch, deviations, True, 1)


def _project(
    stocks: kernels.Stocks,
    members: np.ndarray,
    numbers: np.ndarray,
    pattern: np.ndarray,
    scale: np.ndarray,
    deviations: np.ndarray,
    solve: bool,
    seasons: int,
) -> Trajectory:
    status = np.empty((*deviations.shape, 3))
    catch = np.zeros((*deviations.shape, seasons, pattern.shape[-1]))
    abundance = np.empty((*deviations.shape, *stocks.index_timing.shape[1:]))
    kernels.project(
        stocks,
        np.array(members, dtype=np.int64),
        numbers,
        np.array(pattern, dtype=float, order="C"),
        np.array(scale, dtype=float, order="C"),
        np.exp(np.ascontiguousarray(deviations, dtype=float)),
        solve,
        status,
        catch,
        abundance,
    )
    return Trajectory(status[..., 0], status[..., 1], status[..., 2], catch, abundance)
