"""The posterior of the state-space model by NUTS, the method of Edwards (2020)."""

import math

import numpy as np
from scipy.special import logit

from mse.core.random_streams import stream_key
from mse.core.sampling import nuts
from procedures.production.curves import Curve
from procedures.production.state_space.layout import Priors, Series
from procedures.production.state_space.nuts_kernels import (
    TAPE_COLUMNS,
    Target,
    evaluate,
    linearise,
    run_chain,
)


def sample_positions(
    curve: Curve, priors: Priors, series: Series, start: np.ndarray, draws: int, seed: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """Positions by (chain, iteration, position), σp by (chain, iteration), and the divergences.

    `start` is a position near the mode. There are at least `draws` positions in all.
    """
    if not series.precision.any(axis=0).all():
        raise ValueError("An index with no values has no posterior for its catchability.")
    target, steps = make_target(curve, priors, series, start), series.catch.size
    starts = _scatter(priors, steps, start, seed)
    points, divergences = nuts.sample(
        run_chain, target, starts, draws, seed, dense=starts.shape[1] - steps
    )
    positions = evaluate(target, points.reshape(-1, points.shape[2]))[2]
    process_sd = np.full(points.shape[:2], priors.process_sd)
    if math.isnan(priors.process_sd):
        process_sd = np.exp(points[..., -1])
    return positions.reshape(*points.shape[:2], -1), process_sd, divergences


def make_target(curve: Curve, priors: Priors, series: Series, start: np.ndarray) -> Target:
    start = np.array(start, dtype=float)
    tape = np.zeros((series.catch.size, TAPE_COLUMNS))
    return Target(curve, priors, series, linearise(curve, series.catch, start), start, tape)


def _scatter(priors: Priors, steps: int, start: np.ndarray, seed: int) -> np.ndarray:
    """A different first point for each chain, so that R̂ can tell if they have not met."""
    share = (start[-1] - priors.log_k_lower) / (priors.log_k_upper - priors.log_k_lower)
    centre = [*np.zeros(steps), *start[steps:-1], logit(np.clip(share, 0.02, 0.95))]
    if math.isnan(priors.process_sd):
        centre.append(math.log(priors.process_sd_mean))
    random = np.random.default_rng(int(stream_key(seed, "nuts", "starts")))
    noise = random.normal(0.0, 0.3, (nuts.CHAINS, len(centre)))
    # Only towards a larger and more productive stock: the other way, it may collapse.
    noise[:, start.size - 2 : start.size] = abs(noise[:, start.size - 2 : start.size])
    return centre + noise
