"""Kobe probabilities as integrals, and the distribution across a grid's models."""

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from operating_models.grid.mvln import LogMoments

CAP = 5.0
"""How far a forecast's variances and correlation may grow beyond the final year's."""

_CERTAIN = 40.0  # standard deviations


def probabilities(moments: LogMoments) -> dict[str, np.ndarray]:
    """The probability of each quadrant, of SSB < SSBmsy and of F > Fmsy. An SD may be 0.

    Green is SSB/SSBmsy > 1 and F/Fmsy < 1, so an estimate of exactly 1 is not green.
    """
    h, k = _z(0.0, moments.mean_ssb, moments.sd_ssb), -_z(0.0, -moments.mean_f, moments.sd_f)
    low_ssb, low_f = ndtr(h), ndtr(k)
    yellow = np.clip(_both_below(h, k, moments.correlation), 0, np.minimum(low_ssb, low_f))
    return {
        "green": low_f - yellow,
        "yellow": yellow,
        "orange": np.clip(1 - low_ssb - low_f + yellow, 0, 1),
        "red": low_ssb - yellow,
        "p_below_ssbmsy": low_ssb,
        "p_above_fmsy": 1 - low_f,
    }


def _z(limit: float | np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """z such that Φ(z) = P(X ≤ limit)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.where((sd == 0) & (mean == limit), _CERTAIN, (limit - mean) / sd)
    return np.clip(z, -_CERTAIN, _CERTAIN)


def _both_below(h: np.ndarray, k: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """The standard bivariate normal distribution function, by Owen's (1956) T."""
    # The formula divides by h, k and √(1 − ρ²), but is continuous where they vanish.
    h, k = (np.where(np.abs(z) < 1e-12, 1e-12, z) for z in (h, k))
    rho = np.clip(correlation, -1 + 1e-15, 1 - 1e-15)
    root = np.sqrt((1 - rho) * (1 + rho))
    wedges = owens_t(h, (k - rho * h) / (h * root)) + owens_t(k, (h - rho * k) / (k * root))
    return (ndtr(h) + ndtr(k)) / 2 - wedges - (h * k < 0) / 2


def points(ssb: np.ndarray, f: np.ndarray) -> LogMoments:
    """Estimates as distributions without spread."""
    with np.errstate(divide="ignore"):
        return LogMoments(np.log(ssb), np.log(f), *np.zeros((3, *np.shape(ssb))))


def weighted_quantile(values: np.ndarray, weights: np.ndarray, probability: float) -> np.ndarray:
    """Along the first axis. Midway between two values at a tie, as a median of copies is."""
    order = np.argsort(values, axis=0)
    ranked, below = np.take_along_axis(values, order, 0), weights[order].cumsum(0) / weights.sum()
    sides = [(below > probability + slack).argmax(0) for slack in (-1e-12, 1e-12)]
    return np.take_along_axis(ranked, np.array(sides), 0).mean(0)


def grid_mvln(ssb: np.ndarray, f: np.ndarray, weights: np.ndarray) -> LogMoments:
    """Medians and covariance of the log ratios by (model, year): equation 5 of Winker et al.

    Whole weights count copies of a model, so the covariance is Σ w (x − x̄)(y − ȳ) / (Σ w − 1)
    about the weighted means. Other weights are first scaled so that the least is 1. All are > 0.
    """
    copies = weights if np.array_equal(weights, weights.round()) else weights / weights.min()
    logs = points(ssb, f)[:2]
    x, y = (_deviations(values, copies) for values in logs)
    xx, yy, xy = (copies @ product / (copies.sum() - 1) for product in (x * x, y * y, x * y))
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = np.where(xx * yy == 0, 0.0, np.clip(xy / np.sqrt(xx * yy), -1, 1))
    median_ssb, median_f = (weighted_quantile(values, copies, 0.5) for values in logs)
    return LogMoments(median_ssb, median_f, np.sqrt(xx), np.sqrt(yy), correlation)


def _deviations(logs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Exactly 0 where all models agree, even on F = 0; NaN where only some have F = 0."""
    with np.errstate(invalid="ignore"):
        deviations = logs - np.average(logs, axis=0, weights=weights)
    deviations = np.where(np.isfinite(deviations), deviations, np.nan)
    return np.where((logs == logs[0]).all(0), 0.0, deviations)


def capped(moments: LogMoments, reference: LogMoments) -> LogMoments:
    """Each variance, and the size of the correlation, at most five times the reference's."""
    limit = CAP * np.abs(reference.correlation)
    return moments._replace(
        sd_ssb=np.minimum(moments.sd_ssb, np.sqrt(CAP) * reference.sd_ssb),
        sd_f=np.minimum(moments.sd_f, np.sqrt(CAP) * reference.sd_f),
        correlation=np.clip(moments.correlation, -limit, limit),
    )


def mixture_quantile(
    means: np.ndarray, sds: np.ndarray, weights: np.ndarray, probability: float
) -> np.ndarray:
    """A quantile of a weighted mixture of normals along the first axis, by bisection."""
    if not sds.any():
        return weighted_quantile(means, weights, probability)
    own = np.maximum(means + sds * ndtri(probability), -700.0)  # ln 0 cannot be halved
    ends = []
    # Between models that do not overlap the distribution is flat: take the middle of that stretch.
    for slack in (-1e-12, 1e-12):
        low, high = own.min(0), own.max(0)
        for _ in range(50):
            middle = (low + high) / 2
            short = weights @ ndtr(_z(middle, means, sds)) / weights.sum() < probability + slack
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        ends.append(high)
    return np.mean(ends, axis=0)
