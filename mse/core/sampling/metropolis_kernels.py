"""Metropolis-within-Gibbs for any target.

A target is a named tuple with a padded vector `memory`, in which it may keep what it worked out
for the last parameters, so as to recompute only what a block changes. The sampler puts that
vector back when it rejects a proposal.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mse.core.compiler import inlined, merged
from mse.core.random_kernels import fill_normal, uniform
from mse.core.simd import copy

TARGET_ACCEPTANCE = 0.4


class Blocks(NamedTuple):
    """Random-walk proposals. Blocks may overlap."""

    size: np.ndarray  # (block)
    members: np.ndarray  # (block, position): the parameters that move
    factor: np.ndarray  # (block, position, position): Cholesky factor of the step's shape
    scale: np.ndarray  # (block)


class Chain(NamedTuple):
    """A chain's state, and room to work."""

    parameters: np.ndarray
    random: np.ndarray
    accepted: np.ndarray  # (block)
    proposal: np.ndarray
    noise: np.ndarray
    kept_memory: np.ndarray


@inlined
def _propose(chain: Chain, blocks: Blocks, block: int) -> None:
    for i in range(chain.parameters.size):
        chain.proposal[i] = chain.parameters[i]
    size = blocks.size[block]
    fill_normal(chain.random, chain.noise[:size])
    for i in range(size):
        step = 0.0
        for j in range(i + 1):
            step += blocks.factor[block, i, j] * chain.noise[j]
        chain.proposal[blocks.members[block, i]] += blocks.scale[block] * step


def metropolis_within_gibbs(
    log_density: Callable[..., float], gibbs_step: Callable[..., float]
) -> Callable[..., float]:
    """Build the sampler for one kind of target, to be called from a kernel.

    `log_density(target, parameters)` may be −inf or NaN, both of which reject.
    `gibbs_step(target, parameters, random, current)` opens each sweep: it may change parameters,
    and returns the log density with which the next proposal is compared.
    """

    @merged
    def sample(
        target: Any, chain: Chain, blocks: Blocks, thin: int, adapt: bool, draws: np.ndarray
    ) -> float:
        """Fill `draws` with every `thin`-th sweep; return the last log density."""
        current = log_density(target, chain.parameters)
        for sweep in range(draws.shape[0] * thin):
            current = gibbs_step(target, chain.parameters, chain.random, current)
            copy(target.memory, chain.kept_memory)
            for block in range(blocks.size.size):
                _propose(chain, blocks, block)
                proposed = log_density(target, chain.proposal)
                accept = math.log(uniform(chain.random)) < proposed - current
                if accept:
                    current = proposed
                    chain.accepted[block] += 1
                    for i in range(chain.parameters.size):
                        chain.parameters[i] = chain.proposal[i]
                    copy(target.memory, chain.kept_memory)
                else:
                    copy(chain.kept_memory, target.memory)
                if adapt:  # Robbins-Monro, with a gain that fades through the window
                    miss = (1.0 if accept else 0.0) - TARGET_ACCEPTANCE
                    blocks.scale[block] *= math.exp(miss / (2.0 + 0.2 * sweep))
            if (sweep + 1) % thin == 0:
                for i in range(chain.parameters.size):
                    draws[sweep // thin, i] = chain.parameters[i]
        return current

    return sample
