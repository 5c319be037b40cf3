"""Whether a posterior leans on a bound of its prior, and the warning that says so.

The state-space model's bounds are far apart, so nearness to one is a fixed factor. The
continuous model's may be narrower than that factor, so nearness follows the posterior's width.
"""

import math

import numpy as np

from procedures.production.stock_priors import StockPriors
from procedures.production.weight_kernels import share_near

_NEAR_BOUND = math.log(1.25)
_LEANING_SHARE = 0.005
"""With this much near it, doubling a bound would add enough mass to move the 95% point."""
_LEAST_KEPT = 0.1


def leans(log_values: np.ndarray, weights: np.ndarray, log_bound: float) -> bool:
    """Whether over 0.5% of the posterior lies within a factor of 1.25 of a bound."""
    return share_near(log_values, weights, log_bound, _NEAR_BOUND) > _LEANING_SHARE


def share_at_edge(draws: np.ndarray, bound: float) -> float:
    """The share of draws within a tenth of their 90% interval of a bound, on the log scale."""
    lower, upper = np.quantile(np.log(draws), [0.05, 0.95])
    return float(np.mean(abs(np.log(draws / bound)) < 0.1 * (upper - lower)))


def leaning_warning(name: str, side: str, bound: float, setting: str, unit: str = "") -> str:
    return (
        f"The posterior of {name} leans on its {side} bound, {_figure(bound)}{unit}, so that bound "
        f"affects biomass, MSY and F/Fmsy. It is set by {setting}."
    )


def k_bound_advice(model: StockPriors, k: np.ndarray, msy: np.ndarray, bound: float) -> str:
    """How far MSY moves with a bound of K, and the priors that would settle it.

    The draws within a tighter bound are the posterior under it, so no second fit is needed. The
    bound moves by a factor of 2, or as far as leaves a tenth of the draws.
    """
    distance = abs(np.log(k / bound))
    shift = min(math.log(2.0), float(np.quantile(distance, 1.0 - _LEAST_KEPT)))
    change = f"{math.expm1(shift):.0%} higher"
    if bound > np.median(k):
        change = f"{-math.expm1(-shift):.0%} lower"
    before, after = (np.quantile(each, [0.5, 0.975]) for each in (msy, msy[distance >= shift]))
    advice = (
        f" With it {change}, the median MSY would go from {_figure(before[0])} to "
        f"{_figure(after[0])} ({after[0] / before[0] - 1:+.0%}), and the top of its 95% interval "
        f"from {_figure(before[1])} to {_figure(after[1])}."
    )
    if model.k_sd or model.msy_sd:
        return f"{advice} Widen the bounds, so that the prior on K or MSY decides."
    return (
        f"{advice} To settle it, give a prior on K (--k-prior, or the keys k_median and k_sd), on "
        "MSY (--msy-prior; msy_median, msy_sd) or on one year's status (--depletion-prior or "
        "--b-bmsy-prior; status_year)."
    )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
