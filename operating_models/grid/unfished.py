"""The history of a grid's runs, had they never been fished."""

import numpy as np
import xarray as xr

from operating_models.age_structured.baranov import advance, from_cells
from operating_models.age_structured.baranov_msy import unfished
from operating_models.base import OperatingModel
from operating_models.grid.members import ssb_of_year
from operating_models.grid.model import pack_members


def unfished_history(model: OperatingModel, deviation: xr.DataArray) -> xr.Dataset:
    """As `with_unfished` takes it, from each run's `deviation(member, year, step)`.

    Each starts at the unfished equilibrium, and has the biology that is carried forward.
    """
    dynamics = model.tree.children["dynamics"].to_dataset()
    stocks, last = pack_members(dynamics)
    deviations = deviation.transpose("member", "year", "step").values
    numbers = np.array([unfished(stocks, at, each).numbers for at, each in enumerate(last)])
    members = np.arange(len(numbers))
    path = advance(stocks, members, numbers, np.zeros(1), deviations.reshape(members.size, -1))
    ssb = ssb_of_year(path.ssb.reshape(deviations.shape), dynamics.attrs["ssb_of_year"])
    position = dynamics["position"].values
    return xr.Dataset(
        {
            "dynamic_ssb0": (("draw", "year"), ssb[position]),
            "numbers": (("member", "group", "age"), from_cells(numbers, stocks)),
            # Starting states spread the stock about its reference points, which stay put.
            "scale": ("draw", np.ones(position.size)),
        }
    )
