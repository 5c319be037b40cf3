"""The posterior of the state-space model by NUTS, the method of Edwards (2020)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from mse.core.random_streams import stream_key
from mse.core.sampling import nuts
from procedures.production.curves import Curve
from procedures.production.state_space.extra_sd import rough_extra_sd, widened
from procedures.production.state_space.laplace_kernels import find_mode
from procedures.production.state_space.layout import Priors, Series
from procedures.production.state_space.nuts_kernels import (
    TAPE_COLUMNS,
    Target,
    evaluate,
    linearise,
    run_chain,
)


class Chains(NamedTuple):
    """Arrays that begin with (chain, iteration)."""

    positions: np.ndarray
    process_sd: np.ndarray
    extra_sd: np.ndarray
    """Along the last axis, each index's; none unless they are estimated."""
    divergences: int


def sample_chains(
    curve: Curve,
    priors: Priors,
    series: Series,
    draws: int,
    seed: int,
    extra_sd_mean: float = 0.0,
    step_share: float = 1.0,
) -> Chains:
    """At least `draws` draws. If `extra_sd_mean` is positive, each index has an extra SD."""
    if not series.precision.any(axis=0).all():
        raise ValueError("An index with no values has no posterior for its catchability.")
    extra_sd = rough_extra_sd(series) if extra_sd_mean else np.empty(0)
    start = find_mode(curve, priors, widened(series, extra_sd) if extra_sd_mean else series)[
        0
    ].copy()
    start[-2] = min(start[-2], priors.log_r_upper - 0.05)
    target, steps = make_target(curve, priors, series, start, extra_sd_mean), series.catch.size
    starts = _scatter(priors, steps, start, extra_sd, seed)
    points, divergences = nuts.sample(
        run_chain, target, starts, draws, seed, dense=starts.shape[1] - steps, step_share=step_share
    )
    positions = evaluate(target, points.reshape(-1, points.shape[2]))[2]
    process_sd = np.full(points.shape[:2], priors.process_sd)
    if math.isnan(priors.process_sd):
        process_sd = np.exp(points[..., -1])
    extra_sd = np.exp(points[..., start.size : start.size + extra_sd.size])
    return Chains(positions.reshape(*points.shape[:2], -1), process_sd, extra_sd, divergences)


def make_target(
    curve: Curve, priors: Priors, series: Series, start: np.ndarray, extra_sd_mean: float = 0.0
) -> Target:
    start = np.array(start, dtype=float)
    tape, linear = (
        np.zeros((series.catch.size, TAPE_COLUMNS)),
        linearise(curve, series.catch, start),
    )
    working = Series(*(array.copy() for array in series))
    return Target(curve, priors, series, extra_sd_mean, working, linear, start, tape)


def _scatter(
    priors: Priors, steps: int, start: np.ndarray, extra_sd: np.ndarray, seed: int
) -> np.ndarray:
    """A different first point for each chain, so that R̂ can tell if they have not met."""
    share = (start[-1] - priors.log_k_lower) / (priors.log_k_upper - priors.log_k_lower)
    centre = [*np.zeros(steps), *start[steps:-1], logit(np.clip(share, 0.02, 0.95))]
    centre.extend(np.log(extra_sd))
    if math.isnan(priors.process_sd):
        centre.append(math.log(priors.process_sd_mean))
    random = np.random.default_rng(int(stream_key(seed, "nuts", "starts")))
    noise = random.normal(0.0, 0.3, (nuts.CHAINS, len(centre)))
    # Only towards a larger and more productive stock: the other way, it may collapse.
    noise[:, start.size - 2 : start.size] = abs(noise[:, start.size - 2 : start.size])
    return centre + noise
