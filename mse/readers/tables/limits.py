"""Sizes past which input is refused at once. All lie well above real use."""

import xarray as xr

from mse.core.errors import InputError

MAX_BYTES = 50_000_000
MAX_CELLS = 2_000_000
MAX_YEARS_AHEAD = 3
MAX_YEARS = 500
MAX_SEASONS = 52
MAX_AGE = 300
MAX_FLEETS = 200
MAX_BINS = 1000
MAX_FIT_VALUES = 500_000_000


def check_fit_size(draws: int, data: xr.Dataset) -> None:
    """Each draw of a production model keeps status and every index at every step."""
    steps, indices = data.sizes["step"], data.sizes["index"]
    if draws > (most := MAX_FIT_VALUES // (steps * (indices + 2))):
        raise InputError(
            f"{draws:,} draws of {steps:,} time steps are over the limit of "
            f"{MAX_FIT_VALUES:,} values. Ask for at most {most:,} draws."
        )
