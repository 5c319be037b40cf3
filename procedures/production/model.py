"""The plain tuples that describe a production model and its data to the kernels."""

import math
from typing import NamedTuple

import numpy as np

PROCESS_SD_RATE = 10.0
"""The rate of the exponential prior on the process SD (Edwards 2020, equation 11c)."""


class Curve(NamedTuple):
    """A production function, apart from its scale r."""

    shape: float
    """Bmsy/K."""
    exponent: float
    """Fletcher's n."""


class Priors(NamedTuple):
    """Priors for one time step, with K in the unit of the series' catch."""

    log_r_mean: float
    log_r_sd: float
    log_k_lower: float
    log_k_upper: float
    log_initial_mean: float
    log_initial_sd: float
    """NaN: the stock starts at K, with one step's process error."""
    process_sd: float
    """NaN: estimated."""


class Series(NamedTuple):
    """One stock's data. The model has a state at the start of each step.

    A *position* is one vector of unknowns: ln depletion at each step, then ln q of each index,
    then ln r, then ln K.
    """

    catch: np.ndarray
    """By step. The last enters the harvest penalty only."""
    log_index: np.ndarray
    """ln y + σo²/2, whose expectation is ln(q x), as (step, index); 0 where missing."""
    precision: np.ndarray
    """1/σo², as (step, index); 0 where missing."""


def hybrid_curve(shape: float) -> Curve:
    """The Fletcher-Schaefer curve that peaks at depletion φ = n^(−1/(n−1)).

    In s = ln n this reads (e^s − 1)/s = −1/ln φ, which is regular at φ = 1/e, where n = 1.
    """
    from scipy.optimize import brentq
    from scipy.special import exprel

    log_exponent = brentq(lambda s: exprel(s) + 1.0 / math.log(shape), -50.0, 50.0, xtol=1e-14)
    return Curve(float(shape), math.exp(log_exponent))
