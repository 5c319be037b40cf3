"""Simulated stocks of several shapes, and operating models at known parameters."""

import numpy as np
import xarray as xr

from experiments.demo import simulate
from operating_models import AbcModel, AbcParameters
from operating_models.abc.parameters import ParameterSpace


def demo(**changes):
    data, truth = simulate.demo_stock()
    return AbcModel(**simulate.MODEL.model_dump() | changes), data, truth


def _stock(seasons, sexes, ages, growth, maturity_length, fleets, years):
    axes = xr.Dataset(
        coords={"season": np.arange(1, seasons + 1), "sex": sexes, "age": np.arange(ages)}
    )
    age = axes.age + (axes.season - 1) / seasons + xr.DataArray(np.zeros(len(sexes)), [axes.sex])
    length = (100 * (1 - np.exp(-growth * (age + 0.8)))).transpose("season", "sex", "age")
    stock = xr.Dataset(
        {
            "mean_length": length,
            "sd_length": 0.09 * length,
            "weight": 1e-8 * length**3,
            "maturity": 1 / (1 + np.exp(-(length - maturity_length) / 4)),
            "relative_mortality": xr.ones_like(length),
        }
    ).assign_coords(year=1995 + np.arange(years), fleet=fleets)
    rise = np.interp(np.arange(years), [0, years * 0.6, years], [0.5, 1.1, 0.8])
    catch = rise[:, None, None] * np.full((seasons, len(fleets)), 1 / seasons / len(fleets))
    stock["catch"] = (("year", "season", "fleet"), 10_000 * catch)
    return simulate.blank_observations(stock, np.arange(6.0, 130, 4), fleets[:1])


def _simulated(model, design, curves, r0, mortality, seed):
    random = np.random.default_rng(seed)
    truth = AbcParameters(
        r0=r0,
        initial_depletion=0.7,
        deviations=random.normal(0, 0.4, design.sizes["year"] - 1).tolist(),
        selectivity=curves,
        steepness=0.75,
        natural_mortality=mortality,
        sigma_r=0.4,
    )
    return model, simulate.observe(model, design, truth, random), truth


def annual(seed=0, **changes):
    """Annual, one sex, one fleet."""
    settings = {"steepness": 0.75, "natural_mortality": 0.35, "sigma_r": 0.4}
    model = AbcModel(**settings | {"indices": [{"name": "net", "sd": 0.15}]} | changes)
    design = _stock(1, ["F"], 12, 0.3, 60, ["net"], 25)
    return _simulated(model, design, {"net": (70, 12, 30)}, 19e6, 0.35, seed)


def long_lived(seed=0, **changes):
    """Two seasons, 40 ages and three fleets; recruits settle before the year's spawning."""
    settings = {
        "spawning_season": 2,
        "steepness": 0.75,
        "natural_mortality": 0.1,
        "sigma_r": 0.4,
        "selectivity": {"line": {"kind": "logistic"}},
        "indices": [{"name": "line", "sd": 0.15}],
    }
    design = _stock(2, ["F", "M"], 40, 0.1, 55, ["line", "net", "trawl"], 25)
    curves = {"line": (62, 10), "net": (65, 10, 15), "trawl": (50, 10, 25)}
    return _simulated(AbcModel(**settings | changes), design, curves, 19e6, 0.1, seed)


def model_at(model, data, *points):
    """The operating model whose draws are the given parameters."""
    space = ParameterSpace.of(model, model.fitted_data(data))
    vectors = np.array([space.to_vector(point) for point in points])
    attributes = {"warnings": [], "notes": [], "settings": "{}", "seed": 1}
    root = xr.Dataset({"vector": (("draw", "position"), vectors)}, attrs=attributes)
    summary = xr.Dataset({"quantity": ("row", ["given"]), "row_year": ("row", [np.nan])})
    nodes = {"/": root, "data": model.fitted_data(data), "summary": summary}
    return model.build(xr.DataTree.from_dict(nodes), data)
