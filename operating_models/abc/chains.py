"""One chain of the ABC sampler: its start, its warm-up and its draws."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from operating_models.abc.chain_kernels import advance
from operating_models.abc.evaluation import Evaluator
from operating_models.abc.layout import DIVERGENCE, LOG_R0, LOGIT_DEPLETION, MSY, SIGMA_R, Target
from operating_models.abc.parameters import ParameterSpace
from operating_models.abc.settings import AbcModel
from operating_models.abc.target import HARD_WALL, make_target
from operating_models.sampling.metropolis import Sampler, shaped_blocks
from procedures.errors import InputError
from procedures.random_streams import stream_key

# Draws kept from each chain for the diagnostics, if it is long enough.
_KEPT = 1000
# Slopes by which the KL cap is brought in. Met all at once, it would trap a chain in whichever
# corner of the feasible region it reached first.
_SOFT_SLOPES = (10.0, 30.0, 100.0, 300.0)


@dataclass(frozen=True)
class ChainResult:
    draws: np.ndarray
    acceptance: dict[str, float]
    covariance: np.ndarray


def block_members(space: ParameterSpace) -> dict[str, list[int]]:
    """The parameters that move together.

    R₀ trades off against the deviations, and through the status priors against everything, so
    it is in more than one block. Moving only those leaves the equilibrium as it is, and is cheap.
    """
    recruitment = [LOG_R0, *space.deviations]
    return {
        "all": [LOG_R0, LOGIT_DEPLETION, *space.deviations, *space.selectivity],
        "recruitment": recruitment,
        "selectivity": space.selectivity,
    }


def with_r0_median(model: AbcModel, data: xr.Dataset) -> AbcModel:
    """The model, with the centre of its prior on R₀ set from the catches if it was left out."""
    if model.r0.median is not None:
        return model
    target = make_target(model, data)
    _feasible_start(target, np.zeros(target.priors.mean.size))
    median = float(target.data.annual_catch.max() / target.per_r0[MSY])
    return model.model_copy(update={"r0": model.r0.model_copy(update={"median": median})})


def _feasible_start(target: Target, offset: np.ndarray) -> np.ndarray:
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


def _prior_sds(target: Target, space: ParameterSpace) -> np.ndarray:
    precision = target.priors.precision
    sds = np.divide(1, np.sqrt(precision), out=np.zeros_like(precision), where=precision > 0)
    sds[space.deviations] = target.priors.mean[SIGMA_R]
    return sds


def _refuse_lengths(model: AbcModel, data: xr.Dataset, target: Target) -> InputError:
    divergence = dict(zip(data["length_fleet"].values, target.path.divergence, strict=True))
    ranked = sorted(divergence, key=lambda fleet: -divergence[fleet])
    listing = ", ".join(f"{fleet} {divergence[fleet]:.2f}" for fleet in ranked)
    return InputError(
        f"The lengths of fleet {ranked[0]} in {model.tables.lengths} cannot be fitted: the best "
        f"state found has a KL divergence of {sum(divergence.values()):.2f} ({listing}), and "
        f"lengths.cap is {model.lengths.cap:g}. Check that fleet's lengths against the biology "
        "table and its prior under selectivity, or raise lengths.cap."
    )


def run_chain(model: AbcModel, data: xr.Dataset, seed: int, chain: int) -> ChainResult:
    """Start from a dispersed point, find the region within the KL cap, adapt, then sample."""
    space, target, sampling = (
        ParameterSpace.of(model, data),
        make_target(model, data),
        model.sampling,
    )
    sds = _prior_sds(target, space)
    random = np.random.default_rng(stream_key(seed, "abc start", chain))
    offset = 0.3 * sds * random.standard_normal(sds.size)
    offset[LOG_R0] += 0.5  # a stock too small for its catches gives no hint of the way out
    members, covariance = block_members(space), np.diag((0.1 * sds) ** 2)
    sampler = Sampler(
        advance,
        target,
        _feasible_start(target, offset),
        shaped_blocks(list(members.values()), covariance),
        stream_key(seed, "abc chain", chain),
    )
    search = max(sampling.warmup // 20, 300)
    for wall in [*((0.0, slope) for slope in _SOFT_SLOPES), HARD_WALL]:
        target.wall[:] = wall
        covariance = sampler.adapt(search, covariance)
    covariance = sampler.warm_up(sampling.warmup * 3 // 4, covariance)
    if target.terms[DIVERGENCE] >= target.options.divergence_cap:
        fresh = make_target(model, data)
        Evaluator(fresh)(sampler.parameters)
        raise _refuse_lengths(model, data, fresh)
    count = min(sampling.sweeps, max(_KEPT, -(-sampling.draws // sampling.chains)))
    draws = sampler.draw(count, sampling.sweeps // count)
    return ChainResult(draws, dict(zip(members, sampler.acceptance, strict=True)), covariance)
