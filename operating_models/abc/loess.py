"""The scatter of an index about a smooth trend, which scales its discrepancy."""

import numpy as np

FEWEST_POINTS = 8
_SPAN = 0.75


def loess(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Local quadratic fits at every x, with tricube weights on the nearest three quarters."""
    neighbours = int(_SPAN * x.size)
    fitted = np.empty(x.size)
    for i, centre in enumerate(x):
        distance = np.abs(x - centre)
        reach = np.sort(distance)[neighbours - 1]
        weights = np.clip(1 - (distance / reach) ** 3, 0, None) ** 3
        fitted[i] = np.polynomial.polynomial.polyfit(x - centre, y, 2, w=np.sqrt(weights))[0]
    return fitted


def loess_sd(observed: np.ndarray) -> float:
    """The mean over seasons of the SD of ln I about its LOESS curve (Hillary and Mosqueira).

    `observed` is (year, season), with NaN in gaps. A season with too few years is left out, and
    the result is NaN if all are.
    """
    sds = []
    for series in np.log(observed).T:
        years = np.flatnonzero(np.isfinite(series))
        if years.size >= FEWEST_POINTS:
            sds.append(np.std(series[years] - loess(years.astype(float), series[years]), ddof=1))
    return float(np.mean(sds)) if sds else np.nan
