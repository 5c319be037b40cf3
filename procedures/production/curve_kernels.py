"""Production functions. The other kernels know them only through `growth` and `lane_growth`."""

import math

import numpy as np

from mse.core import simd
from mse.core.compiler import inlined, kernel
from mse.core.simd import Lanes
from procedures.production.curves import Curve

_NEAR_FOX = 1e-5
"""For n − 1 smaller than this, x^(n−1) − 1 would lose its digits, so a series stands in."""


@inlined
def growth(curve: Curve, depletion: float, log_depletion: float) -> tuple[float, float]:
    """Production per unit of biomass and of r, g(x)/(r x), and its derivative by ln x."""
    if depletion < curve.join:
        slope = -0.5 * depletion / curve.shape
        return 1.0 + slope, slope
    if curve.saturation > 0.0:
        crowding = 1.0 / (1.0 + curve.saturation * depletion)
        return (1.0 - depletion) * crowding, -(1.0 + curve.saturation) * depletion * crowding**2
    power = curve.exponent - 1.0
    if abs(power) < _NEAR_FOX:
        ratio = log_depletion * (1.0 + 0.5 * power * log_depletion)
    else:
        ratio = (math.exp(power * log_depletion) - 1.0) / power
    return -curve.scale * ratio, -curve.scale * (1.0 + power * ratio)


@inlined
def lane_growth(curve: Curve, depletion: Lanes, log_depletion: Lanes) -> tuple[Lanes, Lanes]:
    """`growth`, for eight depletions."""
    if curve.saturation > 0.0:
        crowding = 1.0 / (1.0 + curve.saturation * depletion)
        slope = -(1.0 + curve.saturation) * depletion * crowding * crowding
        return (1.0 - depletion) * crowding, slope
    power = curve.exponent - 1.0
    if abs(power) < _NEAR_FOX:
        ratio = log_depletion * (1.0 + 0.5 * power * log_depletion)
    else:
        ratio = (simd.exp(power * log_depletion) - 1.0) * (1.0 / power)
    slope = -0.5 / curve.shape * depletion
    return (
        simd.where_less(depletion, curve.join, 1.0 + slope, -curve.scale * ratio),
        simd.where_less(depletion, curve.join, slope, -curve.scale * (1.0 + power * ratio)),
    )


@kernel
def equilibrium_rate(curve: Curve, depletion: float) -> float:
    """The harvest rate that holds the stock at a depletion, per unit of r."""
    return growth(curve, depletion, math.log(depletion))[0]


@kernel
def surplus(curve: Curve, depletion: np.ndarray) -> np.ndarray:
    """g(x)/r for a vector of depletions."""
    result = np.empty(depletion.size)
    for i in range(depletion.size):
        x = depletion[i]
        result[i] = 0.0 if x == 0.0 else x * growth(curve, x, math.log(x))[0]
    return result
