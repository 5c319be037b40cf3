"""The No-U-Turn sampler (Hoffman and Gelman 2014) for any target with a gradient.

Draws along a trajectory are multinomial (Betancourt 2017), and the tree is built without
recursion (Phan et al. 2019). Momentum is standard normal; the metric maps it to a velocity.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mse.core.compiler import inner
from mse.core.random_kernels import fill_normal, uniform

MOST_DEPTH = 10
TARGET_ACCEPTANCE = 0.9

_DIVERGENT_ENERGY = 1000.0
_POSITION, _MOMENTUM, _GRADIENT = 0, 1, 2
_GROWN, _TURNED, _DIVERGED = 0, 1, 2


class Chain(NamedTuple):
    """A chain's state and metric, and room to work."""

    position: np.ndarray
    random: np.ndarray
    scale: np.ndarray  # the posterior SDs of the leading parameters
    factor: np.ndarray  # the Cholesky factor of the covariance of the others
    ends: np.ndarray  # (backward | forward, position | momentum | gradient, parameter)
    candidate: np.ndarray  # the position drawn from the newest half of the trajectory
    momentum_sum: np.ndarray
    openings: np.ndarray  # (level, first momentum | sum before it, parameter) of open subtrees


@inner
def _copy(source: np.ndarray, destination: np.ndarray) -> None:
    for i in range(source.size):
        destination[i] = source[i]


@inner
def _kick(chain: Chain, end: np.ndarray, step: float) -> float:
    """Move the momentum along the gradient, and return the kinetic energy."""
    lead, energy = chain.scale.size, 0.0
    for i in range(lead):
        end[_MOMENTUM, i] += step * chain.scale[i] * end[_GRADIENT, i]
    for i in range(len(chain.factor)):
        for j in range(i + 1):
            end[_MOMENTUM, lead + j] += step * chain.factor[i, j] * end[_GRADIENT, lead + i]
    for i in range(chain.position.size):
        energy += 0.5 * end[_MOMENTUM, i] * end[_MOMENTUM, i]
    return energy


@inner
def _drift(chain: Chain, end: np.ndarray, step: float) -> None:
    lead = chain.scale.size
    for i in range(lead):
        end[_POSITION, i] += step * chain.scale[i] * end[_MOMENTUM, i]
    for i in range(len(chain.factor)):
        for j in range(i + 1):
            end[_POSITION, lead + i] += step * chain.factor[i, j] * end[_MOMENTUM, lead + j]


@inner
def _turned(chain: Chain, momentum: np.ndarray, leaf: int, depth: int) -> bool:
    """Add a leaf to the sum of momenta, and say whether a subtree that it closes turns back."""
    total, openings = chain.momentum_sum, chain.openings
    for level in range(depth):
        if leaf & ((2 << level) - 1) == 0:
            _copy(momentum, openings[level, 0])
            _copy(total, openings[level, 1])
    for i in range(total.size):
        total[i] += momentum[i]
    for level in range(depth):
        if (leaf + 1) & ((2 << level) - 1) == 0:
            first = last = 0.0
            for i in range(total.size):
                span = total[i] - openings[level, 1, i]
                first += span * openings[level, 0, i]
                last += span * momentum[i]
            if min(first, last) <= 0.0:
                return True
    return False


@inner
def _whole_turned(chain: Chain) -> bool:
    backward = forward = 0.0
    for i in range(chain.position.size):
        backward += chain.momentum_sum[i] * chain.ends[0, _MOMENTUM, i]
        forward += chain.momentum_sum[i] * chain.ends[1, _MOMENTUM, i]
    return min(backward, forward) <= 0.0


def no_u_turn(log_density: Callable[..., float]) -> Callable[..., tuple[float, int]]:
    """Build the sampler for one kind of target, to be called from a kernel.

    `log_density(target, position, gradient)` fills in the gradient. It may be −inf or NaN, both
    of which count as a divergence.
    """

    @inner
    def extend(
        target: Any, chain: Chain, step: float, depth: int, energy: float
    ) -> tuple[int, float, float, int]:
        """Double the trajectory. Returns how that ended, and its weight, acceptance and steps."""
        end = chain.ends[int(step > 0.0)]
        weight = acceptance = 0.0
        for leaf in range(1 << depth):
            _kick(chain, end, 0.5 * step)
            _drift(chain, end, step)
            density = log_density(target, end[_POSITION], end[_GRADIENT])
            error = _kick(chain, end, 0.5 * step) - density - energy
            if not error < _DIVERGENT_ENERGY:
                return _DIVERGED, weight, acceptance, leaf + 1
            leaf_weight = math.exp(min(-error, 500.0))  # no overflow, even from a poor start
            weight += leaf_weight
            acceptance += min(leaf_weight, 1.0)
            if uniform(chain.random) * weight <= leaf_weight:
                _copy(end[_POSITION], chain.candidate)
            if _turned(chain, end[_MOMENTUM], leaf, depth):
                return _TURNED, weight, acceptance, leaf + 1
        return _GROWN, weight, acceptance, 1 << depth

    @inner
    def transition(target: Any, chain: Chain, step: float) -> tuple[float, bool]:
        """Move the chain. Returns the mean acceptance, and whether the trajectory diverged."""
        end = chain.ends[0]
        _copy(chain.position, end[_POSITION])
        fill_normal(chain.random, end[_MOMENTUM])
        _copy(end[_MOMENTUM], chain.momentum_sum)
        density = log_density(target, end[_POSITION], end[_GRADIENT])
        energy = _kick(chain, end, 0.0) - density
        for row in range(3):
            _copy(end[row], chain.ends[1, row])
        weight, acceptance, steps, outcome = 1.0, 0.0, 0, _GROWN
        for depth in range(MOST_DEPTH):
            signed = step if uniform(chain.random) < 0.5 else -step
            outcome, new_weight, accepted, taken = extend(target, chain, signed, depth, energy)
            acceptance += accepted
            steps += taken
            if outcome != _GROWN:
                break
            if uniform(chain.random) * weight < new_weight:
                _copy(chain.candidate, chain.position)
            weight += new_weight
            if _whole_turned(chain):
                break
        return acceptance / steps, outcome == _DIVERGED

    @inner
    def sample(
        target: Any, chain: Chain, step: float, adapt: bool, draws: np.ndarray
    ) -> tuple[float, int]:
        """Fill `draws`. Returns the step size, tuned by dual averaging, and the divergences."""
        log_step = log_average = math.log(step)
        anchor, miss, divergences = math.log(2.0 * step), 0.0, 0
        for iteration in range(len(draws)):
            # A varying step keeps trajectories from resonating with a nearly normal target.
            jitter = 0.8 + 0.4 * uniform(chain.random)
            acceptance, diverged = transition(target, chain, jitter * math.exp(log_step))
            divergences += diverged
            _copy(chain.position, draws[iteration])
            if adapt:
                count = iteration + 1.0
                miss += (TARGET_ACCEPTANCE - acceptance - miss) / (count + 10.0)
                log_step = anchor - miss * math.sqrt(count) / 0.05
                log_average += (log_step - log_average) * count**-0.75
        return math.exp(log_average), divergences

    return sample
