"""The sampler, joined to the ABC target, with the steps that are no random walk."""

import math

import numpy as np

from mse.core.compiler import inlined, inner, kernel
from mse.core.random_kernels import gamma, normal, uniform
from mse.core.sampling.metropolis_kernels import Blocks, Chain, metropolis_within_gibbs
from operating_models.abc.layout import (
    DEVIATIONS,
    MORTALITY,
    RECRUITMENT_TERM,
    SIGMA_R,
    STEEPNESS,
    Priors,
    Target,
)
from operating_models.abc.target_kernels import log_density, prior_terms

_REDRAW_PROBABILITY = 0.25


@inner
def _draw_sigma_r(
    priors: Priors, corrected: bool, deviations: np.ndarray, sigma: float, random: np.ndarray
) -> float:
    """1/σr² ~ Gamma(shape + n/2, rate + Σε²/2) (Hillary and Mosqueira, Appendix A).

    With bias correction the conditional has a further factor exp(−n σr²/8), so the gamma draw
    is a proposal, accepted by the ratio of those factors.
    """
    squares = 0.0
    for deviation in deviations:
        squares += deviation * deviation
    count = deviations.size
    variance = (priors.precision_rate + 0.5 * squares) / gamma(
        random, priors.precision_shape + 0.5 * count
    )
    if corrected and math.log(uniform(random)) > -count / 8.0 * (variance - sigma * sigma):
        return sigma
    return math.sqrt(variance)


@inner
def _redraw_pair(priors: Priors, parameters: np.ndarray, random: np.ndarray) -> None:
    factor = priors.pair_factor
    while True:
        first, second = normal(random), normal(random)
        parameters[STEEPNESS] = priors.mean[STEEPNESS] + factor[0, 0] * first
        step = factor[1, 0] * first + factor[1, 1] * second
        parameters[MORTALITY] = priors.mean[MORTALITY] + step
        if 0.2 < parameters[STEEPNESS] < 1.0 and parameters[MORTALITY] > 0.0:
            return


@inlined
def _gibbs_step(
    target: Target, parameters: np.ndarray, random: np.ndarray, current: float
) -> float:
    """Under `redraw` the log density is left stale on purpose, as the authors leave it."""
    options = target.options
    if target.priors.precision_shape > 0.0:
        deviations = parameters[DEVIATIONS : DEVIATIONS + target.data.catch.shape[0] - 1]
        prior_terms(target, parameters)
        before = target.terms[RECRUITMENT_TERM]
        parameters[SIGMA_R] = _draw_sigma_r(
            target.priors, options.bias_correction, deviations, parameters[SIGMA_R], random
        )
        prior_terms(target, parameters)
        if not options.redraw:
            current += target.terms[RECRUITMENT_TERM] - before
    if options.redraw and uniform(random) < _REDRAW_PROBABILITY:
        _redraw_pair(target.priors, parameters, random)
    return current


_sample = metropolis_within_gibbs(log_density, _gibbs_step)


@kernel
def advance(
    target: Target, chain: Chain, blocks: Blocks, thin: int, adapt: bool, draws: np.ndarray
) -> float:
    return _sample(target, chain, blocks, thin, adapt, draws)
