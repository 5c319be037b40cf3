"""The operating model whose draws are the runs of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from operating_models.age_structured.baranov import advance_in_shares, as_cells, pack
from operating_models.age_structured.baranov_kernels import Stocks
from operating_models.age_structured.baranov_msy import target_under_shares, unfished
from operating_models.base import OperatingModel, Outcome
from operating_models.grid.members import ssb_of_year, sum_of_steps

FISH_PER_UNIT = 1000.0
"""Stock Synthesis counts in thousands."""


@dataclass(frozen=True)
class _Arrays:
    stocks: Stocks
    numbers: np.ndarray
    position: np.ndarray
    scale: np.ndarray
    f_msy: np.ndarray
    other_f_msy: np.ndarray
    shares: np.ndarray
    """By (step, model season, fleet)."""
    covered: np.ndarray
    """Whether each (index, season) is observed."""
    ssb_of_year: str


def pack_members(dynamics: xr.Dataset) -> tuple[Stocks, np.ndarray]:
    """The kernels' form of the runs, and their last numbers by (member, cell)."""
    by_season = dynamics.drop_dims("season", errors="ignore").rename(model_season="season")
    numbers = dynamics["numbers"].transpose("member", "group", "age").values
    return pack(by_season, "member"), as_cells(numbers)


@dataclass(frozen=True)
class RebuiltModel(OperatingModel):
    """Age-structured stocks under Baranov's equation, one for each run.

    The root also has the coordinates `run(draw)` and `level(draw, factor)`, and `f_msy(draw)`.
    The node `dynamics` holds each `member`'s stock, and each draw's `position` among them and
    the `scale` of its numbers. `reference_points` holds them by `basis`: as `reported`, rebuilt
    at the last `f-pattern`, and under the projected `catch-shares`. `checks` holds the relative
    differences from each run.
    """

    kind = "grid"

    @cached_property
    def _arrays(self) -> _Arrays:
        node, root = self.tree.children["dynamics"].to_dataset(), self.dataset
        shares = root["catch_share"].transpose("season", "fleet").values
        return _Arrays(
            *pack_members(node),
            position=node["position"].values,
            scale=node["scale"].values,
            f_msy=root["f_msy"].values,
            other_f_msy=root.get("other_f_msy", root["f_msy"]).values,
            shares=shares.reshape(-1, node.sizes["model_season"], shares.shape[1]),
            covered=root["season_effect"].notnull().transpose("index", "season").values,
            ssb_of_year=node.attrs["ssb_of_year"],
        )

    def rates_holding(self, depletion: float) -> np.ndarray:
        arrays, ssb0 = self._arrays, self.dataset["ssb0"].values
        rates = np.empty(ssb0.size)

        def annual(ssb: np.ndarray) -> np.ndarray:
            return ssb_of_year(ssb, arrays.ssb_of_year)

        for member, draw in zip(*np.unique(arrays.position, return_index=True), strict=True):
            at, target = int(member), depletion * ssb0[draw]
            start = unfished(arrays.stocks, at, arrays.numbers[at]).numbers
            held = target_under_shares(arrays.stocks, at, start, arrays.shares, target, annual)
            rates[arrays.position == member] = held.catch / target
        return rates

    def start(self, draws: Sequence[int] | np.ndarray) -> "RebuiltPopulation":
        return RebuiltPopulation(self._arrays, np.array(draws, dtype=np.int64))


class RebuiltPopulation:
    def __init__(self, arrays: _Arrays, draws: np.ndarray) -> None:
        self._arrays = arrays
        self._members, self._f_msy = arrays.position[draws], arrays.f_msy[draws]
        self._other_f_msy = arrays.other_f_msy[draws]
        self.numbers = arrays.numbers[self._members] * arrays.scale[draws, None]

    def advance(self, catch: np.ndarray, deviations: np.ndarray) -> Outcome:
        arrays, (replicates, years) = self._arrays, catch.shape
        steps, seasons, fleets = arrays.shares.shape
        path = advance_in_shares(
            arrays.stocks,
            self._members,
            self.numbers,
            catch.repeat(steps, axis=1),
            arrays.shares,
            deviations.repeat(steps, axis=1),
        )
        by_step, by_season = (replicates, years, steps), (replicates, years, steps * seasons)
        seen = path.abundance.reshape(*by_season, len(arrays.covered))
        abundance = np.empty((replicates, years, len(arrays.covered)))
        for index, covered in enumerate(arrays.covered):
            abundance[..., index] = _geometric_mean(seen[..., covered, index])
        f = sum_of_steps(path.f.reshape(by_step)) / steps
        return Outcome(
            ssb=ssb_of_year(path.ssb.reshape(by_step), arrays.ssb_of_year),
            f_fmsy=f / self._f_msy[:, None],
            other_f_fmsy=f / self._other_f_msy[:, None],
            recruits=FISH_PER_UNIT * sum_of_steps(path.recruits.reshape(by_step)),
            catch=sum_of_steps(path.catch.reshape(*by_step, fleets).swapaxes(2, 3)),
            abundance=abundance,
        )


def _geometric_mean(values: np.ndarray) -> np.ndarray:
    values, count = np.maximum(values, np.finfo(float).tiny), values.shape[-1]
    return values[..., 0] if count == 1 else np.exp(sum_of_steps(np.log(values)) / count)
