"""A Schaefer stock in plain NumPy: the smallest operating model that the loop accepts."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from operating_models.base import OperatingModel, Outcome

GROWTH = 0.4
MAX_HARVEST_RATE = 0.9
SHARES = np.array([0.75, 0.25])
YEARS = np.arange(2001, 2021)


def grow(biomass, capacity, removed):
    return biomass + GROWTH * biomass * (1 - biomass / capacity) - removed


@dataclass
class ToyPopulation:
    biomass: np.ndarray
    capacity: np.ndarray

    def advance(self, catch, deviations):
        ssb, removed = np.empty(catch.shape), np.empty(catch.shape)
        for year in range(catch.shape[1]):
            ssb[:, year] = self.biomass * np.exp(0.2 * deviations[:, year])
            removed[:, year] = np.minimum(catch[:, year], MAX_HARVEST_RATE * ssb[:, year])
            self.biomass = grow(ssb[:, year], self.capacity, removed[:, year])
        return Outcome(
            ssb=ssb,
            f_fmsy=removed / ssb / (GROWTH / 2),
            recruits=1e6 * np.exp(deviations),
            catch=removed[:, :, None] * SHARES,
            abundance=np.stack([ssb, ssb], axis=-1),
        )


class ToyModel(OperatingModel):
    kind = "toy"

    def start(self, draws):
        data = self.dataset
        return ToyPopulation(data["next_biomass"].values[draws], data["ssb0"].values[draws])


def toy_model(draws=20, **changes):
    """Data for 2001-2020, fleets `longline` and `seine`, indices `cpue` and `survey`.

    MSY runs from 9,000 to 12,000 t over the draws. A keyword replaces a variable's values.
    """
    capacity = np.linspace(90_000, 120_000, draws)
    catch = np.linspace(4_000, 8_750, YEARS.size)
    biomass = [capacity]
    for removed in catch:
        biomass.append(grow(biomass[-1], capacity, removed))
    ssb = np.stack(biomass[:-1], axis=1)
    noise = np.random.default_rng(1).normal(0, 0.1, (YEARS.size, 2))
    index = ssb.mean(axis=0)[:, None] / 1e5 * np.exp(noise)
    log_ratio = np.log(index / ssb[:, :, None])
    log_catchability = log_ratio.mean(axis=1)

    def by_draw(value):
        return "draw", np.full(draws, value)

    def by_index(value):
        return ("draw", "index"), np.full((draws, 2), value)

    data = xr.Dataset(
        {
            "weight": by_draw(1 / draws),
            "ssb0": by_draw(capacity),
            "ssb_msy": by_draw(capacity / 2),
            "msy": by_draw(GROWTH * capacity / 4),
            "next_biomass": by_draw(biomass[-1]),
            "ssb": (("draw", "year"), ssb),
            "f_fmsy": (("draw", "year"), catch / ssb / (GROWTH / 2)),
            "recruits": (("draw", "year"), np.full(ssb.shape, 1e6)),
            "catch": (("year", "fleet"), catch[:, None] * SHARES),
            "observed_index": (("year", "index"), index),
            "catch_share": (("season", "fleet"), SHARES[None].copy()),
            "recruitment_mean": by_draw(0.0),
            "recruitment_sd": by_draw(0.3),
            "recruitment_autocorrelation": by_draw(0.5),
            "last_deviation": by_draw(0.0),
            "log_catchability": by_index(log_catchability),
            "catchability_trend": by_index(0.0),
            "residual_sd": by_index(0.1),
            "residual_autocorrelation": by_index(0.3),
            "last_residual": by_index(log_ratio[:, -1] - log_catchability),
            "last_residual_year": by_index(YEARS[-1]),
        },
        coords={
            "draw": np.arange(draws),
            "year": YEARS,
            "season": [1],
            "fleet": ["longline", "seine"],
            "index": ["cpue", "survey"],
        },
        attrs={"kind": "toy", "warnings": [], "notes": [], "draws_are_sample": True},
    )
    for name, values in changes.items():
        data[name].values[...] = values
    return ToyModel(xr.DataTree(data))
