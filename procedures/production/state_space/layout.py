"""The plain tuples that describe the priors and the data to the kernels."""

import math
from typing import NamedTuple

import numpy as np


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
    process_sd_mean: float = 0.1
    """The mean of its exponential prior (Edwards 2020, equation 11c)."""
    log_r_upper: float = math.inf
    """The prior on ln r is cut off here."""
    variance_shape: float = 0.0
    variance_scale: float = 0.0
    """If positive, σp² has this inverse-gamma prior, and `process_sd_mean` is only a start."""
    log_k_mean: float = 0.0
    log_k_precision: float = 0.0
    """Of a normal prior on ln K. Here and below, a precision of 0 is no prior."""
    log_rk_mean: float = 0.0
    log_rk_precision: float = 0.0
    """Of a normal prior on ln r + ln K, which is ln MSY less a constant."""
    log_status_mean: float = 0.0
    log_status_precision: float = 0.0
    """Of a normal prior on the log depletion at `status_step`."""
    status_step: int = 0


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
    timing: np.ndarray
    """By index, the share τ of a step after which it is taken.

    It follows (1 − τ) ln x[t] + τ ln x[t+1], so where τ > 0 it has no value in the last step.
    """
