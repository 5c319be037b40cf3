"""Importance sampling of the state-space model: draw, judge the weights, adapt, draw more."""

import math
from typing import NamedTuple

import numpy as np

from mse.core.sampling.convergence import MOST_PARETO_K
from mse.core.simd import WIDTH
from procedures.production.curves import Curve
from procedures.production.state_space.grid_kernels import lay_grid
from procedures.production.state_space.layout import Priors, Series
from procedures.production.state_space.proposal_kernels import Tuning, propose
from procedures.production.weight_kernels import normalise, pareto_k

ROUNDS = (
    (Tuning(spread=1.15, passes=1, memory=1.0), 0.05, 6),
    (Tuning(spread=1.4, passes=2, memory=0.94), 0.2, 25),  # suits sparse indices
    (Tuning(spread=1.3, passes=0, memory=1.0), 0.2, 60),  # suits collapses
)
"""Each round's tuning, share of draws spread wider, and most draws per effective draw."""
_MOST_NUMBERS = 30_000_000
"""A round keeps no more numbers than this, unless four times the draws wanted need more."""


class Sample(NamedTuple):
    """Weighted draws."""

    positions: np.ndarray
    process_sd: np.ndarray
    weights: np.ndarray
    """They sum to 1."""
    ess: float
    """Kish's effective sample size."""

    @property
    def pareto_k(self) -> float:
        return pareto_k(self.weights)


def sample(
    curve: Curve, priors: Priors, series: Series, wanted: int, key: np.uint64, *, tail: bool = False
) -> tuple[Sample | None, bool]:
    """Draw until the effective sample size is `wanted`, and with `tail` until Pareto k is low.

    Returns the sample and whether that was achieved; otherwise the best sample, if there is any.
    """
    grid, log_mass = lay_grid(curve, priors, series)
    if not log_mass.size:
        return None, False
    mass, state, best = normalise(log_mass)[0], np.array([key], np.uint64), None
    for tuning, defensive, effort in ROUNDS:
        shares = cell_shares(mass, log_mass, defensive)
        most = min(effort * wanted, max(4 * wanted, _MOST_NUMBERS // grid.modes.shape[1]))
        parts, drawn, more = [], 0, 1.8 * wanted
        while more > 0:
            blocks = math.ceil(more / WIDTH)
            parts.append(propose(curve, priors, series, grid, shares, tuning, state, blocks))
            drawn += blocks * WIDTH
            weights, ess = normalise(_joined(parts, 3))
            if not ess < wanted:
                break
            more = min(drawn * min(1.2 * wanted / ess - 1.0, 2.0), most - drawn)
        if math.isnan(ess):
            continue
        nodes, positions, process_sd = (_joined(parts, i) for i in range(3))
        found = Sample(positions, process_sd, weights, ess)
        if ess >= wanted and not (tail and found.pareto_k > MOST_PARETO_K):
            return found, True
        if best is None or ess > best.ess:
            best = found
        mass = 0.5 * (mass + np.bincount(nodes, weights, mass.size))
    return best, False


def cell_shares(mass: np.ndarray, log_mass: np.ndarray, defensive: float) -> np.ndarray:
    """The probability of each cell of the grid, with a share spread wider than its mass."""
    return (1.0 - defensive) * mass + defensive * normalise(log_mass / 3.0)[0] + 1e-12


def _joined(parts: list[tuple], position: int) -> np.ndarray:
    return np.concatenate([part[position] for part in parts]) if parts[1:] else parts[0][position]
