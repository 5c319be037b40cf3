"""Importance sampling of the state-space model, with an extra SD estimated for each index.

Each *group* draws one set of extra SDs, and then a few of all else given those. Its mean weight
estimates their likelihood without bias (Tran and others 2013, importance sampling squared).
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from mse.core.sampling.convergence import MOST_PARETO_K
from procedures.production.curves import Curve
from procedures.production.resampling import resample
from procedures.production.state_space.grid_kernels import lay_grid
from procedures.production.state_space.importance import ROUNDS, Sample, cell_shares
from procedures.production.state_space.layout import Priors, Series
from procedures.production.state_space.proposal_kernels import propose
from procedures.production.weight_kernels import normalise

_EDGES = np.append(0.0, np.geomspace(0.005, 5.0, 140))
"""Of the cells in which an extra SD is drawn."""
_WIDTHS, _CENTRES = np.diff(_EDGES), 0.5 * (_EDGES[1:] + _EDGES[:-1])
_PILOTS, _PILOT_GROUPS, _PILOT_DRAWS = 3, 80, 200
_FLATTENING, _PRIOR_SHARE = 0.8, 0.02
_MOST_GROUPS_PER_DRAW = 5
_LEAST_ROUGH_SD = 0.05


class _NoDraws(Exception):
    """The model could not be fitted under some extra SDs."""


class _Draws(NamedTuple):
    positions: np.ndarray
    process_sd: np.ndarray
    log_weights: np.ndarray
    extra_sd: np.ndarray


def rough_extra_sd(series: Series) -> np.ndarray:
    """What the stated errors leave of the jumps between each index's values."""
    variances = []
    for values, precision in zip(series.log_index.T, series.precision.T, strict=True):
        jumps = np.diff(values[precision > 0.0])
        stated = np.mean(1.0 / precision[precision > 0.0])
        variances.append(0.5 * (jumps**2).sum() / max(jumps.size, 1) - stated)
    return np.sqrt(np.maximum(variances, _LEAST_ROUGH_SD**2))


def widened(series: Series, extra_sd: np.ndarray) -> Series:
    return series._replace(
        log_index=series.log_index + 0.5 * extra_sd**2 * (series.precision > 0.0),
        precision=series.precision / (1.0 + series.precision * extra_sd**2),
    )


def sample_with_extra_sd(
    curve: Curve, priors: Priors, series: Series, mean: float, wanted: int, rng: np.random.Generator
) -> tuple[Sample, np.ndarray] | None:
    """Weighted draws with their extra SDs, whose priors are exponential with this mean.

    None if the weights stay poor. The effective sample size is that of the groups, which
    understates it for all but the extra SDs.
    """
    distances = np.log(_CENTRES / rough_extra_sd(series)[:, None])
    shares = softmax(-0.5 * (distances / 0.3) ** 2, axis=1)
    for effort in range(len(ROUNDS)):
        draw = partial(_draw, curve, priors, series, mean, effort, rng)
        with suppress(_NoDraws):
            for _ in range(_PILOTS):
                draws = _joined(draw(shares, _PILOT_GROUPS))
                kept = resample(softmax(draws.log_weights), _PILOT_DRAWS, rng)
                shares = _given_states(series, mean, draws, kept)
            if found := _until_enough(partial(draw, shares), wanted):
                return found
    return None


def _until_enough(
    draw: Callable[[int], list[_Draws]], wanted: int
) -> tuple[Sample, np.ndarray] | None:
    groups: list[_Draws] = []
    more = wanted
    while len(groups) + more <= _MOST_GROUPS_PER_DRAW * wanted:
        groups += draw(more)
        draws = _joined(groups)
        weights = softmax(draws.log_weights)
        ess = float(1.0 / (weights.reshape(len(groups), -1).sum(axis=1) ** 2).sum())
        found = Sample(draws.positions, draws.process_sd, weights, ess)
        if ess >= wanted and found.pareto_k <= MOST_PARETO_K:
            return found, draws.extra_sd
        more = int(len(groups) * max(1.1 * wanted / ess - 1.0, 0.25))
    return None


def _joined(groups: list[_Draws]) -> _Draws:
    draws = _Draws(*map(np.concatenate, zip(*groups, strict=True)))
    if not np.isfinite(draws.log_weights).any():
        raise _NoDraws
    return draws


def _draw(
    curve: Curve,
    priors: Priors,
    series: Series,
    mean: float,
    effort: int,
    rng: np.random.Generator,
    shares: np.ndarray,
    count: int,
) -> list[_Draws]:
    """So many groups. `shares` are the probabilities of the cells, by index."""
    chosen = np.column_stack([rng.choice(row.size, count, p=row) for row in shares])
    extra_sds = _EDGES[chosen] + _WIDTHS[chosen] * rng.random(chosen.shape)
    densities = shares[np.arange(len(shares)), chosen] / _WIDTHS[chosen]
    log_ratios = -(extra_sds / mean + np.log(densities)).sum(axis=1)
    (tuning, defensive, _), state = ROUNDS[effort], rng.integers(2**63, size=1, dtype=np.uint64)
    groups = []
    for extra_sd, log_ratio in zip(extra_sds, log_ratios, strict=True):
        given = widened(series, extra_sd)
        grid, log_mass = lay_grid(curve, priors, given)
        if not log_mass.size:
            raise _NoDraws
        nodes = cell_shares(normalise(log_mass)[0], log_mass, defensive)
        _, positions, process_sd, log_weights = propose(
            curve, priors, given, grid, nodes, tuning, state, 2 << effort
        )
        # Those weights leave out the normal densities' constants, which here vary.
        log_weights += log_ratio + 0.5 * np.log(given.precision[given.precision > 0.0]).sum()
        repeated = np.tile(extra_sd, (len(positions), 1))
        groups.append(_Draws(positions, process_sd, log_weights, repeated))
    return groups


def _given_states(series: Series, mean: float, draws: _Draws, kept: np.ndarray) -> np.ndarray:
    """Each index's cell probabilities given all else, averaged over some draws and flattened."""
    steps, positions, rows = series.catch.size, draws.positions[kept], []
    for i, timing in enumerate(series.timing):
        seen = np.flatnonzero(series.precision[:, i])
        followed = (1.0 - timing) * positions[:, seen] + timing * positions[:, seen + 1]
        log_median_q = positions[:, steps + i] - 0.5 * draws.extra_sd[kept, i] ** 2
        residuals = series.log_index[seen, i] - log_median_q[:, None] - followed
        variances = 1.0 / series.precision[seen, i, None] + _CENTRES**2
        log_densities = -0.5 * (residuals**2 @ (1.0 / variances) + np.log(variances).sum(axis=0))
        masses = softmax(log_densities - _CENTRES / mean + np.log(_WIDTHS), axis=1).mean(axis=0)
        flattened = (masses / _WIDTHS) ** _FLATTENING * _WIDTHS
        rows.append(flattened / flattened.sum())
    prior = softmax(np.log(_WIDTHS) - _CENTRES / mean)
    return (1.0 - _PRIOR_SHARE) * np.array(rows) + _PRIOR_SHARE * prior
