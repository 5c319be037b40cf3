"""Dynamic unfished biomass: the SSB that the same replicate would have had with no fishing, ever.

It meets the same deviations, past and future, and its recruits follow its own SSB on the curve.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from operating_models.base import OperatingModel


def with_unfished(model: OperatingModel, unfished: xr.Dataset) -> OperatingModel:
    """A model whose root has `dynamic_ssb0(draw, year)`, which makes projections record it too.

    The other variables of `unfished` are the state after the last year, under their names in the
    node `dynamics`. They become the node `unfished`.
    """
    tree = model.tree.copy()
    tree["dynamic_ssb0"] = unfished["dynamic_ssb0"].assign_attrs(tree["ssb"].attrs)
    tree["unfished"] = unfished.drop_vars("dynamic_ssb0")
    return replace(model, tree=tree)


def projected_unfished(
    model: OperatingModel, draws: np.ndarray, deviations: np.ndarray
) -> np.ndarray:
    """By (replicate, year), for replicates with these `draws` and log `deviations`."""
    if "unfished" not in model.worked_out:
        tree = model.tree.copy()
        tree["ssb"] = tree["dynamic_ssb0"]
        for name, state in tree.children["unfished"].data_vars.items():
            tree[f"dynamics/{name}"] = state
        model.worked_out["unfished"] = replace(model, tree=tree)
    population = model.worked_out["unfished"].start(draws)
    return population.advance(np.zeros(deviations.shape), deviations.copy()).ssb
