"""Bivariate lognormal distributions of SSB/SSBmsy and F/Fmsy (Winker et al. 2019)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class LogMoments(NamedTuple):
    """The normal distribution of ln(SSB/SSBmsy) and ln(F/Fmsy). The arrays have one shape."""

    mean_ssb: np.ndarray
    mean_f: np.ndarray
    sd_ssb: np.ndarray
    sd_f: np.ndarray
    correlation: np.ndarray


def log_sd(estimate: ArrayLike, se: ArrayLike) -> np.ndarray:
    """σ = √ln(1 + (SE/estimate)²), equation 2 of Winker et al. NaN where the SE is unknown."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        sd = np.sqrt(np.log1p(np.square(np.divide(se, estimate))))
    return np.where(np.isfinite(sd), sd, np.nan)


def delta_mvln(
    ssb: ArrayLike, f: ArrayLike, ssb_se: ArrayLike, f_se: ArrayLike, correlation: ArrayLike
) -> LogMoments:
    """The delta-MVLN of one run, from its MSY ratios, their SEs and their correlation ρ.

    The means are the logs of the estimates. The paper's equation 3, cov = ln(1 + ρ σx σy), is
    more negative than ρ σx σy, and so implies a correlation below −1 when ρ is near −1. We take
    its first-order term, cov = ρ σx σy, which is the delta method's own: a correlation is
    unchanged by taking logs. What is unknown stays NaN.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        means = np.log(ssb), np.log(f)
    sds = log_sd(ssb, ssb_se), log_sd(f, f_se)
    return LogMoments(*np.broadcast_arrays(*means, *sds, np.clip(correlation, -1.0, 1.0)))
