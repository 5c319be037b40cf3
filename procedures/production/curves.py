"""Production functions, as the plain tuple that kernels take."""

import math
from functools import cache
from typing import Literal, NamedTuple

CurveName = Literal[
    "fletcher-schaefer", "schaefer", "pella-tomlinson", "fox", "fletcher", "beverton-holt"
]


class Curve(NamedTuple):
    """A production function g, apart from its scale r. At depletion x, g(x)/(r x) is

    1 − x/(2φ)                                  for x ≤ join
    scale (1 − x^(n−1)) / ((n − 1)(1 + βx))     above it
    """

    shape: float
    """Bmsy/K."""
    exponent: float
    """Fletcher's n."""
    scale: float
    join: float
    """φ for the Fletcher-Schaefer hybrid, otherwise 0."""
    saturation: float
    """β for Beverton-Holt, otherwise 0."""


def make_curve(name: CurveName, shape: float) -> Curve:
    """The named curve that peaks at depletion φ (Edwards 2014, section 1; 2020, equations 2 to 6).

    | Curve                          | g(x)/(r x)                 | Hmsy/r |
    | Schaefer, Pella-Tomlinson, Fox | (1 − x^(n−1))/(n − 1)      | 1/n    |
    | Fletcher, and the hybrid       | n/2 times that             | 1/2    |
    | Beverton-Holt                  | (1 − x)/(1 + βx)           | φ      |

    Schaefer has n = 2. Fox is the limit n = 1, −ln x, as in Guan et al. (2014).
    """
    shape = float(shape)
    if name == "beverton-holt":
        return Curve(shape, 2.0, 1.0, 0.0, (1.0 - 2.0 * shape) / shape**2)
    exponent = {"schaefer": 2.0, "fox": 1.0}.get(name) or _exponent(shape)
    scale = 0.5 * exponent if name in ("fletcher", "fletcher-schaefer") else 1.0
    return Curve(shape, exponent, scale, shape if name == "fletcher-schaefer" else 0.0, 0.0)


@cache
def _exponent(shape: float) -> float:
    """The n for which φ = n^(−1/(n−1)).

    In s = ln n this reads (e^s − 1)/s = −1/ln φ, which is regular at φ = 1/e, where n = 1.
    """
    from scipy.optimize import brentq
    from scipy.special import exprel

    return math.exp(brentq(lambda s: exprel(s) + 1.0 / math.log(shape), -50.0, 50.0, xtol=1e-14))
