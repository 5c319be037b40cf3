"""Whether a posterior leans on a bound of its prior, and the warning that says so.

The state-space model's bounds are far apart, so nearness to one is a fixed factor. The
continuous model's may be narrower than that factor, so nearness follows the posterior's width.
"""

import math

import numpy as np

from procedures.production.weight_kernels import share_near

_NEAR_BOUND = math.log(1.25)
_LEANING_SHARE = 0.005
"""With this much near it, doubling a bound would add enough mass to move the 95% point."""


def leans(log_values: np.ndarray, weights: np.ndarray, log_bound: float) -> bool:
    """Whether over 0.5% of the posterior lies within a factor of 1.25 of a bound."""
    return share_near(log_values, weights, log_bound, _NEAR_BOUND) > _LEANING_SHARE


def share_at_edge(draws: np.ndarray, bound: float) -> float:
    """The share of draws within a tenth of their 90% interval of a bound, on the log scale."""
    lower, upper = np.quantile(np.log(draws), [0.05, 0.95])
    return float(np.mean(abs(np.log(draws / bound)) < 0.1 * (upper - lower)))


def leaning_warning(name: str, side: str, bound: float, setting: str, unit: str = "") -> str:
    figure = f"{bound:,.0f}" if bound >= 1000 else f"{bound:.4g}"
    return (
        f"The posterior of {name} leans on its {side} bound, {figure}{unit}, so that bound "
        f"affects biomass, MSY and F/Fmsy. Change {setting} to see by how much."
    )
