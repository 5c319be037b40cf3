"""The tasks of one ABC chain: its start and warm-up, and each stretch of draws.

A task returns plain arrays by name, which can be stored as they are.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.core.random_streams import stream_key
from mse.core.sampling.metropolis import Sampler, shaped_blocks
from mse.core.tasks import Arrays
from operating_models.abc.chain_kernels import advance
from operating_models.abc.evaluation import Evaluator
from operating_models.abc.layout import DIVERGENCE, LOG_R0, LOGIT_DEPLETION, SIGMA_R, Target
from operating_models.abc.parameters import ParameterSpace
from operating_models.abc.priors import PairPrior
from operating_models.abc.settings import AbcSettings
from operating_models.abc.target import HARD_WALL, make_target

# Slopes by which the KL cap is brought in. Met all at once, it would trap a chain in whichever
# corner of the feasible region it reached first.
_SOFT_SLOPES = (10.0, 30.0, 100.0, 300.0)


def block_members(space: ParameterSpace, pair: Sequence[int] = ()) -> dict[str, list[int]]:
    """The parameters that move together, with those of h and M that the data may update.

    R₀ trades off against the deviations, and through the status priors against everything, so
    it is in more than one block. Moving only those leaves the equilibrium as it is, and is cheap.
    """
    return {
        "all": [LOG_R0, LOGIT_DEPLETION, *pair, *space.deviations, *space.selectivity],
        "recruitment": [LOG_R0, *space.deviations],
        "selectivity": space.selectivity,
    }


def joint_members(model: AbcSettings, data: xr.Dataset) -> dict[str, list[int]]:
    return block_members(ParameterSpace.of(model, data), PairPrior.of(model).uncertain)


def feasible_start(target: Target, offset: np.ndarray) -> np.ndarray:
    """A point near the priors' centre that has an initial equilibrium."""
    evaluate_at = Evaluator(target)
    for attempt in range(16):
        start = target.priors.mean + offset * 0.8**attempt
        start[LOGIT_DEPLETION] += 0.3 * attempt
        if np.isfinite(evaluate_at(start)):
            return start
    raise InputError(
        "No harvest rates within the cap take the first year's catch shares at the priors' "
        "selectivity. Check that each curve under selectivity lies, in cm, among the biology "
        "table's lengths."
    )


def within_cap(sampler: Sampler, target: Target) -> bool:
    capped = target.terms[DIVERGENCE] >= target.options.divergence_cap
    return bool(np.isfinite(sampler.log_density) and not capped)


def _prior_sds(target: Target, space: ParameterSpace) -> np.ndarray:
    precision = target.priors.precision
    sds = np.divide(1, np.sqrt(precision), out=np.zeros_like(precision), where=precision > 0)
    sds[space.deviations] = target.priors.mean[SIGMA_R]
    return sds


def warm_up(model: AbcSettings, data: xr.Dataset, seed: int, chain: int) -> Arrays:
    """Start from a dispersed point, find the region within the KL cap, and adapt."""
    target, sweeps = make_target(model, data), model.sampling.warmup
    sds = _prior_sds(target, ParameterSpace.of(model, data))
    random = np.random.default_rng(stream_key(seed, "abc start", chain))
    offset = 0.3 * sds * random.standard_normal(sds.size)
    offset[LOG_R0] += 0.5  # a stock too small for its catches gives no hint of the way out
    covariance = np.diag((0.1 * sds) ** 2)
    blocks = shaped_blocks(list(joint_members(model, data).values()), covariance)
    key = stream_key(seed, "abc warm-up", chain)
    sampler = Sampler(advance, target, feasible_start(target, offset), blocks, key)
    for wall in [*((0.0, slope) for slope in _SOFT_SLOPES), HARD_WALL]:
        target.wall[:] = wall
        covariance = sampler.adapt(max(sweeps // 20, 300), covariance)
    covariance = sampler.warm_up(sweeps * 3 // 4, covariance)
    return {
        "state": sampler.parameters,
        "covariance": covariance,
        "within_cap": np.array(within_cap(sampler, target)),
    }


def draw(
    model: AbcSettings,
    data: xr.Dataset,
    key: np.uint64,
    covariance: np.ndarray,
    chain: Arrays,
    count: int,
    thin: int,
) -> Arrays:
    """Carry a chain on. One fresh from warm-up first fits its steps to the pooled covariance."""
    blocks = shaped_blocks(list(joint_members(model, data).values()), covariance)
    sampler = Sampler(advance, make_target(model, data), chain["state"], blocks, key)
    if "scale" in chain:
        blocks.scale[:] = chain["scale"]
    else:
        sampler.draw(1, max(model.sampling.warmup // 10, 20), adapt=True)
    draws = sampler.draw(count, thin)
    return {
        "state": sampler.parameters,
        "scale": blocks.scale,
        "draws": draws,
        "acceptance": sampler.acceptance,
    }


def refuse_lengths(
    model: AbcSettings, data: xr.Dataset, states: Sequence[np.ndarray]
) -> InputError:
    """The error for chains that all ended their warm-up beyond the cap."""
    found = []
    for state in states:
        target = make_target(model, data)
        Evaluator(target)(state)
        found.append(target.path.divergence)
    divergence = dict(zip(data["length_fleet"].values, min(found, key=sum), strict=True))
    ranked = sorted(divergence, key=lambda fleet: -divergence[fleet])
    listing = ", ".join(f"{fleet} {divergence[fleet]:.2f}" for fleet in ranked)
    return InputError(
        f"The lengths of fleet {ranked[0]} in {model.source('lengths', data)} cannot be fitted: "
        f"the best state found has a KL divergence of {sum(divergence.values()):.2f} ({listing}), "
        f"and lengths.cap is {model.lengths.cap:.3g}. Check that fleet's lengths against the "
        "biology and its prior under selectivity, or raise lengths.cap."
    )
