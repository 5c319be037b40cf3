"""Lognormal priors for the intrinsic growth rate r."""

import math
from collections.abc import Sequence
from typing import Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, logsumexp, ndtr, ndtri, softmax

from mse.core.booleans import refuses_booleans
from mse.core.errors import InputError

_LEAST_STEEPNESS = 0.2
_MOST_R = 10.0
# Normal scores, for the trapezoid rule: the prior has no Monte Carlo error.
_SCORES = np.linspace(-6.0, 6.0, 61)


class GrowthPrior(TypedDict):
    """The two settings that the production models take."""

    r_median: float
    r_sd: float


@refuses_booleans
def r_prior_from_interval(
    mean: float, lower: float, upper: float, probability: float = 0.95
) -> GrowthPrior:
    """Give the lognormal prior on r that has a stated mean and interval.

    σ = ln(upper/lower)/(2 z), with z the normal quantile of (1 + probability)/2
    median = mean × exp(−σ²/2)

    Arguments:
        mean: The mean of r, per year.
        lower, upper: The ends of an interval. Only their ratio is matched.
        probability: The share of the prior within that interval.

    >>> prior = procedures.r_prior_from_interval(0.4, 0.2, 0.8)
    >>> round(procedures.StateSpace(**prior).r_sd, 3)
    0.354
    """
    if not 0.0 < lower < mean < upper < math.inf:
        raise InputError(
            f"The prior for r needs 0 < lower < mean < upper, but has lower = {lower}, "
            f"mean = {mean} and upper = {upper}."
        )
    if not 0.0 < probability < 1.0:
        raise InputError(f"probability is {probability}. Give a share, such as 0.95.")
    sd = math.log(upper / lower) / (2.0 * float(ndtri(0.5 + 0.5 * probability)))
    return {"r_median": mean * math.exp(-0.5 * sd**2), "r_sd": sd}


@refuses_booleans
def r_prior_from_life_history(
    *,
    weight: Sequence[float],
    maturity: Sequence[float],
    natural_mortality: float | Sequence[float],
    steepness: float,
    steepness_cv: float = 0.0,
    natural_mortality_cv: float = 0.0,
    recruitment: Literal["beverton-holt", "ricker"] = "beverton-holt",
) -> GrowthPrior:
    """Give the lognormal prior on r that a life history implies.

    It has the mean and SD of ln r, per year, by the method of McAllister et al. (2001).

    Arguments:
        weight, maturity: Values at ages 1, 2 and on. There is no plus group, so go on until few
            fish survive. The unit of weight does not matter.
        natural_mortality: The mean rate per year, for all ages or for each.
        steepness: Its mean. Less 0.2, it is 0.8 times a beta variable for Beverton-Holt, and
            lognormal for Ricker.
        steepness_cv: Its CV.
        natural_mortality_cv: The CV of one lognormal multiplier for all ages.
        recruitment: The stock-recruit curve.

    >>> prior = procedures.r_prior_from_life_history(
    ...     weight=[1, 3, 6, 9, 11, 12, 13, 13], maturity=[0, 0.5, 1, 1, 1, 1, 1, 1],
    ...     natural_mortality=0.6, steepness=0.8, steepness_cv=0.1,
    ... )
    """
    fecundity, mortality = _schedules(weight, maturity, natural_mortality)
    for name, cv in (("steepness", steepness_cv), ("natural_mortality", natural_mortality_cv)):
        if not 0.0 <= cv <= 1.0:
            raise InputError(f"{name}_cv is {cv}. Give a share from 0 to 1, such as 0.1.")
    if not (steepness_cv or natural_mortality_cv):
        raise InputError("r would be certain. Give steepness_cv, natural_mortality_cv or both.")
    log_ratio = _log_compensation(steepness, steepness_cv, recruitment)
    multiplier = _unit_lognormal(natural_mortality_cv)
    log_r = np.log([euler_lotka(fecundity, each * mortality, log_ratio) for each in multiplier])
    density = softmax(-0.5 * _SCORES**2)
    mean = density @ log_r @ density
    return {
        "r_median": math.exp(mean),
        "r_sd": math.sqrt(density @ (log_r - mean) ** 2 @ density),
    }


def euler_lotka(fecundity: np.ndarray, mortality: np.ndarray, log_ratio: np.ndarray) -> np.ndarray:
    """The r, up to 10 per year, that solves Σ e^(−r a) l[a] α w[a] m[a] = 1 over ages a from 1.

    l is survivorship and w m is `fecundity`. Each `log_ratio` is ln(α Σ l w m), the log of the
    spawners that one spawner leaves at low abundance.
    """
    mature = fecundity > 0.0
    ages = np.flatnonzero(mature) + 1.0
    log_output = np.log(fecundity[mature]) - (np.cumsum(mortality) - mortality)[mature]
    log_output -= logsumexp(log_output)
    r = np.zeros(len(log_ratio))
    for _ in range(100):  # the log of the sum is convex, so Newton's steps rise to the root
        terms = log_output - r[:, None] * ages
        step = (log_ratio + logsumexp(terms, axis=1)) / (softmax(terms, axis=1) @ ages)
        r, previous = np.minimum(r + step, _MOST_R), r
        if np.allclose(r, previous, rtol=1e-12, atol=1e-14):
            break
    return np.maximum(r, 1e-12)  # a steepness within rounding of 0.2


def _schedules(
    weight: ArrayLike, maturity: ArrayLike, natural_mortality: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Spawning output and mortality by age, checked."""
    given = {"weight": weight, "maturity": maturity, "natural_mortality": natural_mortality}
    if np.ndim(natural_mortality) == 0:
        given["natural_mortality"] = np.full(np.size(weight), natural_mortality)
    for name, values in given.items():
        if np.shape(values) != (np.size(weight),):
            raise InputError(f"{name} needs a list with one value for each age, as weight has.")
        if not (np.isfinite(values) & np.greater_equal(values, 0.0)).all():
            raise InputError(f"{name} has a missing or negative value. Give one for each age.")
    if np.greater(maturity, 1.0).any():
        raise InputError("maturity has a value above 1. Give shares, not percentages.")
    fecundity = np.multiply(weight, maturity, dtype=float)
    if not fecundity.any():
        raise InputError("No age spawns. Give some age both weight and maturity above zero.")
    return fecundity, np.asarray(given["natural_mortality"], dtype=float)


def _unit_lognormal(cv: float) -> np.ndarray:
    variance = math.log1p(cv**2)
    return np.exp(math.sqrt(variance) * _SCORES - 0.5 * variance)


def _log_compensation(steepness: float, cv: float, recruitment: str) -> np.ndarray:
    """At each score of steepness h: ln(4h/(1 − h)) for Beverton-Holt, 1.25 ln(5h) for Ricker."""
    if recruitment not in ("beverton-holt", "ricker"):
        raise InputError(f"recruitment is {recruitment!r}. Choose 'beverton-holt' or 'ricker'.")
    if not _LEAST_STEEPNESS < steepness < (math.inf if recruitment == "ricker" else 1.0):
        raise InputError(
            f"steepness is {steepness}. Give more than 0.2, and for Beverton-Holt less than 1."
        )
    excess, sd = steepness - _LEAST_STEEPNESS, cv * steepness
    if recruitment == "ricker":
        return 1.25 * np.log1p(5.0 * excess * _unit_lognormal(sd / excess))
    # With h = 0.2 + 0.8 b, the ratio is 1 + 5 b/(1 − b).
    if cv == 0.0:
        return np.full(_SCORES.size, math.log1p(5.0 * excess / (1.0 - steepness)))
    most_sd = math.sqrt(excess * (1.0 - steepness))
    if sd >= most_sd:
        raise InputError(
            f"A steepness between 0.2 and 1 with mean {steepness} cannot have a CV of {cv}. "
            f"Give a steepness_cv well below {most_sd / steepness:.2g}."
        )
    count = (most_sd / sd) ** 2 - 1.0
    a, b = count * excess / 0.8, count * (1.0 - steepness) / 0.8
    below, above = betaincinv(a, b, ndtr(_SCORES)), betaincinv(b, a, ndtr(-_SCORES))
    return np.log1p(5.0 * below / np.maximum(above, 1e-300))
