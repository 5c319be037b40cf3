"""Production functions. The other kernels know them only through `growth`."""

import math

from procedures.compiler import inlined, kernel
from procedures.production.model import Curve


@inlined
def growth(curve: Curve, depletion: float, log_depletion: float) -> tuple[float, float]:
    """Production per unit of biomass and of r, g(x)/(r x), and its derivative by ln x.

    The Fletcher-Schaefer hybrid (Edwards 2020, equations 5 and 6), rearranged:

        1 − x/(2φ)                        for x ≤ φ
        (n/2) (1 − x^(n−1)) / (n − 1)     for x > φ, which tends to −(ln x)/2 as n → 1
    """
    if depletion <= curve.shape:
        slope = -0.5 * depletion / curve.shape
        return 1.0 + slope, slope
    power = curve.exponent - 1.0
    if abs(power) < 1e-5:  # the difference below would lose its digits
        ratio = log_depletion * (1.0 + 0.5 * power * log_depletion)
    else:
        ratio = (math.exp(power * log_depletion) - 1.0) / power
    scale = -0.5 * curve.exponent
    return scale * ratio, scale * (1.0 + power * ratio)


@kernel
def equilibrium_rate(curve: Curve, depletion: float) -> float:
    """The harvest rate that holds the stock at a depletion, per unit of r."""
    return growth(curve, depletion, math.log(depletion))[0]
