"""The sampler, joined to the ABC target."""

import numpy as np

from operating_models.abc.layout import Target
from operating_models.abc.target_kernels import log_density
from operating_models.sampling.metropolis_kernels import Blocks, Chain, metropolis_within_gibbs
from procedures.compiler import inlined, kernel


@inlined
def _gibbs_step(
    target: Target, parameters: np.ndarray, random: np.ndarray, current: float
) -> float:
    return current


_sample = metropolis_within_gibbs(log_density, _gibbs_step)


@kernel
def advance(
    target: Target, chain: Chain, blocks: Blocks, thin: int, adapt: bool, draws: np.ndarray
) -> float:
    return _sample(target, chain, blocks, thin, adapt, draws)
