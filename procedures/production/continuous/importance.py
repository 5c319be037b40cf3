"""Adaptive importance sampling in a few dimensions, from a mixture of t distributions.

The mixture is refitted to its own weighted draws (Cappé et al. 2008), with the weights tempered
while they are too uneven to fit to (Koblents and Míguez 2015). The target's prior should be close
to a standard normal, since fixed components, by default one at the origin, always keep a share.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp, softmax

from mse.core.sampling.convergence import MOST_PARETO_K
from procedures.production.resampling import resample
from procedures.production.weight_kernels import pareto_k

_FREEDOM = 5.0
_COMPONENTS = 8
_WIDE_SHARE = 0.05
_BATCH = 4000
_WIDENING = 1.15  # a proposal that is too narrow costs far more than one too wide
_ROUNDS = 20
_ATTEMPTS = 3
_MOST_PROPOSALS_PER_DRAW = 25

LogDensity = Callable[[np.ndarray], np.ndarray]


class NoSupport(Exception):
    """Too few proposals had a positive density."""


class Weighted(NamedTuple):
    positions: np.ndarray
    weights: np.ndarray
    """They sum to 1."""
    ess: float
    pareto_k: float
    log_proposal: LogDensity
    log_mass: float
    """The log of the target's integral, so far as these draws have found it."""

    def is_good(self, ess: int) -> bool:
        return self.ess >= ess and self.pareto_k <= MOST_PARETO_K

    def resample(self, draws: int, random: np.random.Generator) -> np.ndarray:
        """Positions of equal weight."""
        return self.positions[resample(self.weights, draws, random)]


class Mixture(NamedTuple):
    shares: np.ndarray
    means: np.ndarray
    factors: np.ndarray  # Cholesky factors of the scale matrices

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        chosen = random.choice(len(self.shares), count, p=self.shares)
        noise = random.standard_normal((count, self.means.shape[1]))
        noise /= np.sqrt(random.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        return self.means[chosen] + np.einsum("nij,nj->ni", self.factors[chosen], noise)

    def distances(self, positions: np.ndarray) -> np.ndarray:
        """Squared Mahalanobis distances, as (component, position)."""
        scores = np.linalg.inv(self.factors) @ (positions.T - self.means[:, :, None])
        return (scores**2).sum(axis=1)

    def log_parts(self, positions: np.ndarray) -> np.ndarray:
        """Each component's part of the density, up to one constant, as (component, position)."""
        log_heights = np.log(self.shares) - np.linalg.slogdet(self.factors)[1]
        power = 0.5 * (_FREEDOM + positions.shape[1])
        return log_heights[:, None] - power * np.log1p(self.distances(positions) / _FREEDOM)

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        half, size = 0.5 * _FREEDOM, positions.shape[1]
        constant = gammaln(half + size / 2) - gammaln(half) - size / 2 * np.log(_FREEDOM * np.pi)
        return constant + logsumexp(self.log_parts(positions), axis=0)


def at_origin(size: int) -> Mixture:
    return Mixture(np.ones(1), np.zeros((1, size)), np.eye(size)[None])


def sample(
    log_density: LogDensity, fixed: Mixture, ess: int, random: np.random.Generator
) -> Weighted:
    """Draw until the effective sample size reaches `ess`, adapting anew if the weights are poor.

    The effort is bounded, so the caller must look at the result's `ess` and `pareto_k`.
    """
    positions, log_weights = _propose(log_density, fixed, 2 * _BATCH, random)
    for _ in range(_ATTEMPTS):
        for _ in range(_ROUNDS):
            mixture = _refit(positions, _temper(log_weights), fixed, random)
            settled = _ess(log_weights) > 0.3 * len(log_weights)
            positions, log_weights = _propose(log_density, mixture, _BATCH, random)
            if settled:
                break
        most = _MOST_PROPOSALS_PER_DRAW * max(ess, _BATCH)
        while (reached := _ess(log_weights)) < ess and len(positions) < most:
            count = max(_BATCH, min(ess, 25 * _BATCH))
            more, more_weights = _propose(log_density, mixture, count, random)
            positions, log_weights = np.vstack([positions, more]), np.r_[log_weights, more_weights]
        weights = softmax(log_weights)
        log_mass = float(logsumexp(log_weights) - np.log(len(weights)))
        result = Weighted(
            positions, weights, reached, pareto_k(weights), mixture.log_density, log_mass
        )
        if result.is_good(ess):
            break
    return result


def _propose(
    log_density: LogDensity, mixture: Mixture, count: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    positions = mixture.draw(count, random)
    log_weights = log_density(positions) - mixture.log_density(positions)
    if np.isfinite(log_weights).sum() < 2 * _COMPONENTS:
        raise NoSupport
    return positions, log_weights


def _ess(log_weights: np.ndarray) -> float:
    return float(1.0 / (softmax(log_weights) ** 2).sum())


def _temper(log_weights: np.ndarray) -> np.ndarray:
    """Weights, flattened until enough points carry them.

    Clipping the greatest instead would adapt sooner, but can lose a narrow mode without a sign.
    """
    wanted = min(0.03 * _BATCH, 0.5 * np.isfinite(log_weights).sum())
    while _ess(log_weights) < wanted:
        log_weights = 0.8 * log_weights
    return softmax(log_weights)


def _refit(
    positions: np.ndarray, weights: np.ndarray, fixed: Mixture, random: np.random.Generator
) -> Mixture:
    """A mixture fitted by expectation-maximisation, and the fixed components."""
    size = positions.shape[1]
    points = positions[random.choice(len(positions), _BATCH // 2, p=weights)]
    ess = 1.0 / (weights**2).sum()
    overall = np.cov(points.T) + 1e-10 * np.eye(size)
    factors = np.tile(0.5 * np.linalg.cholesky(overall), (_COMPONENTS, 1, 1))
    mixture = Mixture(np.full(_COMPONENTS, 1.0 / _COMPONENTS), points[:_COMPONENTS], factors)
    for _ in range(12):
        membership = softmax(mixture.log_parts(points), axis=0) + 1e-12
        shares = membership.mean(axis=1)
        # Far points count for less, or a t's own tails would widen it at every round.
        membership /= _FREEDOM + mixture.distances(points)
        membership /= membership.sum(axis=1, keepdims=True)
        means = membership @ points
        deviations = points.T - means[:, :, None]
        scatter = (deviations * membership[:, None]) @ deviations.swapaxes(1, 2)
        # A component that rests on few points borrows the shape of the others.
        borrowed = (size / (size + ess * shares))[:, None, None]
        scatter += borrowed * (np.tensordot(shares, scatter, 1) + 1e-6 * overall - scatter)
        mixture = Mixture(shares, means, np.linalg.cholesky(scatter))
    return Mixture(
        np.append((1.0 - _WIDE_SHARE) * mixture.shares, _WIDE_SHARE * fixed.shares),
        np.vstack([mixture.means, fixed.means]),
        np.concatenate([_WIDENING * mixture.factors, fixed.factors]),
    )
