"""Chains of the No-U-Turn sampler: their warm-up and their diagnostics."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mse.core.random_streams import stream_key
from mse.core.sampling.convergence import LEAST_ESS, MOST_RHAT
from mse.core.sampling.nuts_kernels import MOST_DEPTH, Chain

CHAINS = 4

# Warm-up iterations. The metric is estimated anew after each window but the first and the last.
_WINDOWS = (50, 50, 100, 250, 100)
_FEWEST_ITERATIONS = 4

RunChain = Callable[[Any, Chain, float, bool, np.ndarray], tuple[float, int]]


def sample(
    run_chain: RunChain,
    target: Any,
    starts: np.ndarray,
    draws: int,
    seed: int,
    dense: int = 0,
    pilot: np.ndarray | None = None,
    step_share: float = 1.0,
) -> tuple[np.ndarray, int]:
    """At least `draws` positions as (chain, iteration, parameter), and the divergences among them.

    `run_chain` is a kernel around `no_u_turn`. One chain leaves each row of `starts`. The metric
    is dense for the last `dense` parameters and diagonal for the others. Rows of `pilot`, rough
    draws from the target, give it a start that shortens the first trajectories. The kept draws
    take steps of `step_share` times the size that the warm-up found.
    """
    count, size = starts.shape
    positions = np.empty((count, max(math.ceil(draws / count), _FEWEST_ITERATIONS), size))
    divergences = 0
    for number, start in enumerate(starts):
        chain = _new_chain(start, dense, stream_key(seed, "nuts", number))
        if pilot is not None:
            _adapt_metric(chain, pilot)
        step = 0.05
        for window, length in enumerate(_WINDOWS):
            visited = np.empty((length, size))
            step, _ = run_chain(target, chain, step, True, visited)
            if 0 < window < len(_WINDOWS) - 1:
                _adapt_metric(chain, visited)
        divergences += run_chain(target, chain, step_share * step, False, positions[number])[1]
    return positions, divergences


def diagnose(traces: np.ndarray, divergences: int) -> tuple[dict[str, Any], list[str]]:
    """A fit's attributes and warnings, from the worst of `traces(chain, iteration, quantity)`."""
    from arviz_stats.base import array_stats

    by_quantity = np.moveaxis(traces, -1, 0)
    with np.errstate(all="ignore"):  # chains that never moved give NaN, and so the warning
        ess = float(np.min(array_stats.ess(by_quantity, method="bulk")))
        rhat = float(np.max(array_stats.rhat(by_quantity, method="rank")))
    warnings = []
    if not (rhat <= MOST_RHAT and ess >= LEAST_ESS):
        warnings.append(
            f"The chains have NOT CONVERGED: R-hat is {rhat:.3f} (at most {MOST_RHAT}) and the "
            f"effective sample size is {ess:.0f} (at least {LEAST_ESS}). Ask for more draws."
        )
    if divergences:
        warnings.append(
            f"{divergences} of {by_quantity[0].size} trajectories diverged, so the chains may have "
            "missed part of the posterior. Compare with another seed, or the engine `importance`."
        )
    return {"ess": ess, "rhat": rhat, "divergences": divergences}, warnings


def _new_chain(start: np.ndarray, dense: int, key: np.uint64) -> Chain:
    size = start.size
    return Chain(
        position=np.array(start, dtype=float),
        random=np.array([key]),
        scale=np.ones(size - dense),
        factor=np.eye(dense),
        ends=np.zeros((2, 3, size)),
        candidate=np.zeros(size),
        momentum_sum=np.zeros(size),
        openings=np.zeros((MOST_DEPTH, 2, size)),
    )


def _adapt_metric(chain: Chain, visited: np.ndarray) -> None:
    """Match the metric to a window's draws, with their correlations shrunk a little."""
    lead, count = chain.scale.size, len(visited)
    if not np.ptp(visited, axis=0).all():  # the chain never moved
        return
    deviations = visited - visited.mean(axis=0)
    variance = (deviations**2).mean(axis=0)
    covariance = deviations[:, lead:].T @ deviations[:, lead:] + np.diag(variance[lead:])
    chain.scale[:] = np.sqrt(variance[:lead])
    chain.factor[:] = np.linalg.cholesky(covariance / (count + 1))
