"""Draws from the state-space model's priors, to set beside its posterior."""

import math

import numpy as np
from scipy.special import gammaincc, gammainccinv, ndtr, ndtri

from procedures.production.resampling import resample
from procedures.production.state_space.layout import Priors


def draw_prior(priors: Priors, count: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """ln r, ln K, the first log depletion and σp. A prior on status is left to the posterior."""
    log_r, log_k = _draw_r_and_k(priors, count, rng)
    sd = np.full(count, priors.process_sd)
    if priors.variance_shape:
        # A vague inverse gamma has nearly all its mass at absurd SDs, which are left out.
        shape, scale = priors.variance_shape, priors.variance_scale
        below = gammaincc(shape, scale / max(1.0, 100.0 * scale / (shape + 1.0)))
        sd = np.sqrt(scale / gammainccinv(shape, below * (1.0 - rng.random(count))))
    elif math.isnan(priors.process_sd):
        sd = rng.exponential(priors.process_sd_mean, count)
    if math.isnan(priors.log_initial_sd):
        log_initial = rng.normal(-0.5 * sd**2, sd)
    else:
        log_initial = rng.normal(priors.log_initial_mean, priors.log_initial_sd, count)
    return log_r, log_k, log_initial, sd


def _draw_r_and_k(
    priors: Priors, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    mean, sd = priors.log_r_mean, priors.log_r_sd
    of_k, of_msy = priors.log_k_precision, priors.log_rk_precision
    if of_k and of_msy:  # together they say something of r
        added = of_k * of_msy / (of_k + of_msy)
        precision = sd**-2 + added
        mean += added / precision * (priors.log_rk_mean - priors.log_k_mean - mean)
        sd = precision**-0.5
    log_r = mean + sd * ndtri(ndtr((priors.log_r_upper - mean) / sd) * rng.random(count))
    if not (of_k or of_msy):
        return log_r, rng.uniform(priors.log_k_lower, priors.log_k_upper, count)
    centre = (of_k * priors.log_k_mean + of_msy * (priors.log_rk_mean - log_r)) / (of_k + of_msy)
    spread = (of_k + of_msy) ** -0.5
    low, high = (ndtr((b - centre) / spread) for b in (priors.log_k_lower, priors.log_k_upper))
    log_k = centre + spread * ndtri(rng.uniform(low, high))
    within = high - low + 1e-300
    kept = resample(within / within.sum(), count, rng)
    return log_r[kept], np.clip(log_k[kept], priors.log_k_lower, priors.log_k_upper)
