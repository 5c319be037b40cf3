"""The age-structured operating model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import xarray as xr

from mse.core.remembering import remembered
from operating_models.age_structured.cells import empty_year, to_cells
from operating_models.age_structured.projection_kernels import (
    Draws,
    Record,
    project,
    proxy_points,
    reference_points,
)
from operating_models.base import OperatingModel, Outcome


def _values(dataset: xr.Dataset, name: str, *dimensions: str) -> np.ndarray:
    return np.array(dataset[name].transpose(*dimensions).values, dtype=float, order="C")


def kernel_draws(dynamics: xr.Dataset) -> Draws:
    """The arrays of a model's `dynamics` node, as the kernels take them."""
    mortality = _values(dynamics, "natural_mortality", "draw", "season", "group", "age")
    selectivity = _values(dynamics, "selectivity", "draw", "season", "fleet", "group", "age")
    weight = _values(dynamics, "body_weight", "season", "group", "age")
    return Draws(
        survival=to_cells(np.exp(-mortality)),
        selectivity=to_cells(selectivity),
        selected_weight=to_cells(selectivity * weight[:, None]),
        fecundity=to_cells(_values(dynamics, "fecundity", "group", "age")),
        settlement=_values(dynamics, "settlement", "season", "group"),
        ages=dynamics.sizes["age"],
        spawning_season=int(dynamics.attrs["spawning_season"]) - 1,
        plus_group=bool(dynamics.attrs["plus_group"]),
        harvest_cap=float(dynamics.attrs["harvest_cap"]),
        r0=_values(dynamics, "r0", "draw"),
        ssb0=_values(dynamics, "ssb0", "draw"),
        steepness=_values(dynamics, "steepness", "draw"),
    )


@remembered
def msy_under_shares(dynamics: xr.Dataset, shares: xr.DataArray) -> xr.Dataset:
    """Each draw's MSY for a catch that is split among seasons and fleets in `shares`."""
    return _points(reference_points, dynamics, shares)


@remembered
def proxy_under_shares(dynamics: xr.Dataset, shares: xr.DataArray, depletion: float) -> xr.Dataset:
    """As `msy_under_shares`, for the fishing that holds each draw at `depletion` times its SSB0."""
    return _points(partial(proxy_points, depletion), dynamics, shares)


def _points(fill: Callable[..., None], dynamics: xr.Dataset, shares: xr.DataArray) -> xr.Dataset:
    draws = kernel_draws(dynamics)
    points, rates = np.empty((draws.r0.size, 3)), np.empty((draws.r0.size, len(draws.settlement)))
    by_season = np.array(shares.transpose("season", "fleet").values, order="C")
    fill(draws, by_season, empty_year(*draws.selectivity.shape[1:]), points, rates)
    return xr.Dataset(
        {
            "msy": ("draw", points[:, 0], {"units": "t"}),
            "ssb_msy": ("draw", points[:, 1], {"units": "t"}),
            "at_cap": ("draw", points[:, 2] > 0),
            "msy_harvest_rate": (("draw", "season"), rates, {"units": "per season"}),
        }
    )


@dataclass(frozen=True)
class _Arrays:
    draws: Draws
    msy_rates: np.ndarray
    index_weight: np.ndarray
    shares: np.ndarray
    numbers: np.ndarray
    last_ssb: np.ndarray


@dataclass(frozen=True)
class AgeStructuredModel(OperatingModel):
    """Numbers by group and age, fished at a harvest rate at the start of each season.

    The node `dynamics` holds biology and selectivity, `numbers` on 1 January after the last year,
    and `msy_harvest_rate`. Its `index_weight` turns numbers into what each index follows, and is
    NaN in a season that the index does not cover.
    """

    kind = "age-structured"

    @cached_property
    def _arrays(self) -> _Arrays:
        dynamics = self.tree.children["dynamics"].dataset
        index_weight = _values(dynamics, "index_weight", "draw", "index", "season", "group", "age")
        other = "other_" * ("other_msy_harvest_rate" in dynamics)  # format 1 has one basis
        names = ("msy_harvest_rate", f"{other}msy_harvest_rate")
        return _Arrays(
            draws=kernel_draws(dynamics),
            msy_rates=np.stack([_values(dynamics, name, "draw", "season") for name in names]),
            index_weight=to_cells(index_weight),
            shares=_values(self.dataset, "catch_share", "season", "fleet"),
            numbers=to_cells(_values(dynamics, "numbers", "draw", "group", "age")),
            last_ssb=_values(self.dataset, "ssb", "draw", "year")[:, -1],
        )

    def rates_holding(self, depletion: float) -> np.ndarray:
        dynamics = self.tree.children["dynamics"].to_dataset()
        points = proxy_under_shares(dynamics, self.dataset["catch_share"], depletion)
        return (points["msy"] / points["ssb_msy"]).values

    def start(self, draws: Sequence[int] | np.ndarray) -> "AgeStructuredPopulation":
        return AgeStructuredPopulation(self._arrays, np.array(draws, dtype=np.int64))


class AgeStructuredPopulation:
    def __init__(self, arrays: _Arrays, draws: np.ndarray) -> None:
        self._arrays, self._draws = arrays, draws
        self.numbers = arrays.numbers[draws]
        self.ssb = arrays.last_ssb[draws]
        self._year = empty_year(*arrays.draws.selectivity.shape[1:])

    def advance(
        self, catch: np.ndarray, deviations: np.ndarray, shares: np.ndarray | None = None
    ) -> Outcome:
        """`shares(year, season, fleet)` replaces the model's own, to take known catches."""
        arrays, shape = self._arrays, catch.shape
        if shares is None:
            shares = np.broadcast_to(arrays.shares, (shape[1], *arrays.shares.shape))
        record = Record(
            ssb=np.empty(shape),
            f_fmsy=np.empty(shape),
            recruits=np.empty(shape),
            catch=np.empty((*shape, shares.shape[2])),
            abundance=np.empty((*shape, arrays.index_weight.shape[1])),
            other_f_fmsy=np.empty(shape),
        )
        catch, shares, deviations = (
            np.array(values, dtype=float, order="C") for values in (catch, shares, deviations)
        )
        project(
            arrays.draws, arrays.msy_rates, arrays.index_weight, self._draws, self.numbers,
            self.ssb, catch, shares, deviations, self._year, record,
        )  # fmt: skip
        return Outcome(*record)
