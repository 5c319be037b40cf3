"""Driving one Metropolis-within-Gibbs chain: proposals adapt in warm-up, and only then."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mse.core.sampling.metropolis_kernels import Blocks, Chain

# Shares of the warm-up. Each window but the last ends with a new estimate of the covariance.
_WINDOWS = (0.02, 0.02, 0.03, 0.05, 0.08, 0.12, 0.2, 0.38, 0.1)


def shaped_blocks(members: Sequence[Sequence[int]], covariance: np.ndarray) -> Blocks:
    """Proposals shaped by each block's covariance given all the other moving parameters."""
    moving = np.unique(np.concatenate(members))
    precision = np.zeros_like(covariance)
    precision[np.ix_(moving, moving)] = np.linalg.inv(covariance[np.ix_(moving, moving)])
    sizes = np.array([len(block) for block in members], dtype=np.int64)
    shape = (len(members), int(sizes.max()))
    blocks = Blocks(
        sizes, np.zeros(shape, np.int64), np.zeros((*shape, shape[1])), 1.5 / np.sqrt(sizes)
    )
    for i, block in enumerate(members):
        conditional = np.linalg.inv(precision[np.ix_(block, block)])
        blocks.members[i, : len(block)] = block
        blocks.factor[i, : len(block), : len(block)] = np.linalg.cholesky(conditional)
    return blocks


class Sampler:
    """One chain on one target. `advance` is a kernel around `metropolis_within_gibbs`."""

    def __init__(
        self,
        advance: Callable[..., float],
        target: Any,
        start: np.ndarray,
        blocks: Blocks,
        key: np.uint64 | int,
    ) -> None:
        self._advance, self._target, self.blocks = advance, target, blocks
        self._chain = Chain(
            parameters=np.array(start, dtype=float),
            random=np.array([key], dtype=np.uint64),
            accepted=np.zeros(len(blocks.size)),
            proposal=np.empty(len(start)),
            noise=np.empty(len(start)),
            kept_memory=np.empty_like(target.memory),
        )
        self.log_density = np.nan
        self.acceptance = np.full(len(blocks.size), np.nan)

    @property
    def parameters(self) -> np.ndarray:
        return self._chain.parameters

    def move_to(self, parameters: np.ndarray) -> float:
        """Put the chain at a point, and return the log density there."""
        self.parameters[:] = parameters
        none = np.empty((0, self.parameters.size))
        self.log_density = self._advance(self._target, self._chain, self.blocks, 1, False, none)
        return self.log_density

    def draw(self, count: int, thin: int = 1, adapt: bool = False) -> np.ndarray:
        """Run `count × thin` sweeps, and return every `thin`-th as (draw, parameter)."""
        draws = np.empty((count, self.parameters.size))
        self._chain.accepted[:] = 0
        self.log_density = self._advance(self._target, self._chain, self.blocks, thin, adapt, draws)
        self.acceptance = self._chain.accepted / (count * thin)
        return draws

    def adapt(self, sweeps: int, covariance: np.ndarray) -> np.ndarray:
        """One window of warm-up: reshape the proposals, and return the new covariance."""
        members = [list(row[:size]) for size, row in zip(*self.blocks[:2], strict=True)]
        thin = -(-sweeps // 2000)
        draws = self.draw(sweeps // thin, thin, adapt=True)
        covariance = _blend(draws, covariance, sweeps, len(np.unique(np.concatenate(members))))
        self.blocks = shaped_blocks(members, covariance)
        return covariance

    def warm_up(self, sweeps: int, covariance: np.ndarray) -> np.ndarray:
        """Adapt the proposals from a first guess at the covariance; return the last estimate."""
        for share in _WINDOWS[:-1]:
            covariance = self.adapt(max(int(share * sweeps), 20), covariance)
        self.draw(1, max(int(_WINDOWS[-1] * sweeps), 20), adapt=True)
        return covariance


def _blend(draws: np.ndarray, earlier: np.ndarray, sweeps: int, dimensions: int) -> np.ndarray:
    """A window's covariance, shrunk toward the earlier estimate.

    A random walk needs some d² sweeps to see d directions. A shorter window's covariance is
    nearly singular, and would freeze the directions that it missed.
    """
    centred = draws - draws.mean(axis=0)
    # Not BLAS, whose sums depend on its number of threads.
    window = np.einsum("ni,nj->ij", centred, centred) / len(draws)
    weight = sweeps / (sweeps + dimensions**2)
    return weight * window + (1 - weight) * earlier
