"""Each run's own uncertainty, as several starting states."""

import numpy as np
import xarray as xr
from scipy.special import ndtri

from mse.core.errors import InputError
from mse.core.random_streams import normals, replicate_keys


def check_spread(data: xr.Dataset, states: int) -> None:
    last = data.isel(year=-1, step=-1)
    unknown = data["member"].values[last["ssb_log_sd"].isnull()].tolist()
    if states > 1 and unknown:
        raise InputError(
            f"starting_states needs the error of SSB/SSBmsy, which is unknown in "
            f"{', '.join(unknown)}. Run them with a Hessian and keep covar.sso, or set it to 1."
        )


def spread_states(data: xr.Dataset, states: int, seed: int) -> xr.Dataset:
    """Each draw's run, `position`, and its `ssb_scale` and `f_scale` by (draw, year, step).

    A run's states lie at the midpoints of equally likely slices of its lognormal for SSB/SSBmsy,
    so that few suffice. They are stretched to its SD, which midpoints alone would miss. F/Fmsy
    is drawn given SSB. A state keeps its quantiles in every year.
    """
    position, state = np.divmod(np.arange(data.sizes["member"] * states), states)
    spread = data[["ssb_log_sd", "f_log_sd", "log_correlation"]].fillna(0.0)
    spread = spread.drop_vars("member").isel(member=xr.DataArray(position, dims="draw"))
    scores = ndtri((state + 0.5) / states)
    biomass = xr.DataArray(scores / (scores.std() or 1.0), dims="draw")
    luck = normals(replicate_keys(seed, np.arange(state.size), "starting state"), 1)[:, 0]
    rho = spread["log_correlation"]
    fishing = rho * biomass + (1 - rho**2) ** 0.5 * xr.DataArray(luck * (states > 1), dims="draw")
    return xr.Dataset(
        {
            "position": ("draw", position),
            "ssb_scale": np.exp(spread["ssb_log_sd"] * biomass),
            "f_scale": np.exp(spread["f_log_sd"] * fishing),
        }
    )
