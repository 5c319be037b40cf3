"""The history of an age-structured model, had it never been fished."""

import numpy as np
import xarray as xr

from operating_models.age_structured.cells import from_cells, to_cells
from operating_models.age_structured.model import AgeStructuredPopulation
from operating_models.base import OperatingModel


def unfished_history(model: OperatingModel) -> xr.Dataset:
    """As `with_unfished` takes it. The first year is at the unfished equilibrium."""
    root, dynamics = model.dataset, model.tree.children["dynamics"].dataset
    population = model.start(np.arange(root.sizes["draw"]))
    assert isinstance(population, AgeStructuredPopulation)
    virgin, ssb0 = _virgin_numbers(dynamics), dynamics["ssb0"].values
    population.numbers, population.ssb = to_cells(virgin), ssb0.copy()
    deviations = _deviations(root, dynamics)
    later = population.advance(np.zeros(deviations.shape), deviations).ssb
    numbers = from_cells(population.numbers, *virgin.shape[1:])
    return xr.Dataset(
        {
            "dynamic_ssb0": (("draw", "year"), np.column_stack([ssb0, later])),
            "numbers": (("draw", "group", "age"), numbers),
        }
    )


def _virgin_numbers(dynamics: xr.Dataset) -> np.ndarray:
    """By (draw, group, age) on 1 January, when age 0 is empty."""
    mortality = dynamics["natural_mortality"].transpose("draw", "season", "group", "age").values
    settlement = dynamics["settlement"].transpose("season", "group").values
    to_year_end = mortality[:, ::-1, :, 0].cumsum(axis=1)[:, ::-1]
    survival = np.exp(-mortality.sum(axis=1))
    numbers = np.zeros_like(survival)
    numbers[..., 1] = (settlement * np.exp(-to_year_end)).sum(axis=1)
    numbers[..., 2:] = numbers[..., 1:2] * survival[..., 1:-1].cumprod(axis=-1)
    if dynamics.attrs["plus_group"]:
        numbers[..., -1] /= 1 - survival[..., -1]
    return numbers * dynamics["r0"].values[:, None, None]


def _deviations(root: xr.Dataset, dynamics: xr.Dataset) -> np.ndarray:
    """ln(recruits / curve) by (draw, year), from the second year.

    Those that settle before the spawning season come from the year before's SSB.
    """
    h, depletion = dynamics["steepness"], root["ssb"] / dynamics["ssb0"]
    curve = dynamics["r0"] * 4 * h * depletion / (1 - h + (5 * h - 1) * depletion)
    early = dynamics["settlement"].isel(season=slice(dynamics.attrs["spawning_season"] - 1)).sum()
    expected = early * curve.shift(year=1) + (1 - early) * curve
    return np.log((root["recruits"] / expected).transpose("draw", "year").values[:, 1:])
