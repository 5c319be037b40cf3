"""NUTS for the continuous-time models, in a file of its own so that it compiles only if used."""

import numpy as np

from mse.core.compiler import kernel
from mse.core.sampling.nuts_kernels import Chain, no_u_turn
from procedures.production.continuous.density_kernels import Target, log_density

_sample = no_u_turn(log_density)


@kernel
def run_chain(
    target: Target, chain: Chain, step: float, adapt: bool, draws: np.ndarray
) -> tuple[float, int]:
    return _sample(target, chain, step, adapt, draws)
