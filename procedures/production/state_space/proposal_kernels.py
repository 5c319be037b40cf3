"""Draws from an approximation to the posterior, with their exact importance weights.

A draw picks a cell of the grid, ln K and ln σp within it, and ln q and ln r from a Student t about
the cell's mode. Its states then go forward, each from the product of the exact transition and a
quadratic summary of the later data. Unlike a joint normal, this follows the dynamics however
small σp is. States are drawn for eight draws at once.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core import simd
from mse.core.compiler import inlined, inner, kernel, merged
from mse.core.random_kernels import fill_normal, uniform
from mse.core.simd import WIDTH, Lanes, load, store
from procedures.production.curve_kernels import lane_growth
from procedures.production.curves import Curve
from procedures.production.state_space.density_kernels import (
    FLOOR,
    PENALISED_RATE,
    log_sd_prior,
    scale_prior,
)
from procedures.production.state_space.grid_kernels import CENTRE, HIGH, LOW, SLOPE, Grid, log_width
from procedures.production.state_space.layout import Priors, Series
from procedures.production.state_space.objective_kernels import CORNER_WIDTH, EXACT_RATE

_DEGREES_OF_FREEDOM = 8


class Tuning(NamedTuple):
    """Choices that change the proposal's efficiency, never its target."""

    spread: float
    """Widens ln q and ln r."""
    passes: int
    """How often the path moves towards the mode of the states, given a draw's own parameters."""
    memory: float
    """Below 1, discounts later data at each step, which widens the states."""


class _Block(NamedTuple):
    """Eight draws, along the last axis."""

    position: np.ndarray
    """Its states are at first the path about which the dynamics are linearised."""
    process_sd: np.ndarray
    noise: np.ndarray
    curvature: np.ndarray
    pull: np.ndarray
    """The data from a step onwards add pull δ − curvature δ²/2, for a state δ off the path."""
    tie: np.ndarray
    """Indices taken during the step before lower a state's pull by this times the last δ."""
    rates: np.ndarray
    """Along the path, by step: the harvest rate, and the two results of `lane_growth`."""


@inner
def _within(cell: np.ndarray, state: np.ndarray) -> tuple[float, float]:
    """A point from a cell's truncated exponential distribution, and its log density."""
    slope, width, u = cell[SLOPE], cell[HIGH] - cell[LOW], uniform(state)
    if abs(slope * width) < 1e-9:
        x = cell[LOW] + u * width
    else:
        peak = cell[HIGH] if slope > 0.0 else cell[LOW]
        x = peak + math.log1p(u * math.expm1(-abs(slope) * width)) / slope
    return x, slope * (x - cell[CENTRE]) - log_width(cell)


@inner
def _draw_parameters(
    priors: Priors,
    grid: Grid,
    node: int,
    spread: float,
    state: np.ndarray,
    position: np.ndarray,
) -> tuple[float, float]:
    """Fill in the parameters and a path. Returns σp, and the log of prior over proposal."""
    last = grid.factors.shape[1] - 1
    steps = position.size - last - 1
    log_k, log_proposal = _within(grid.k_cells[node], state)
    process_sd, log_prior = priors.process_sd, 0.0
    if math.isnan(process_sd):
        log_sd, log_density = _within(grid.sd_cells[node], state)
        process_sd, log_proposal = math.exp(log_sd), log_proposal + log_density
        log_prior = log_sd_prior(priors, log_sd, process_sd)

    product = 1.0
    for _ in range(_DEGREES_OF_FREEDOM // 2):
        product *= uniform(state)
    scale = math.sqrt(-0.5 * _DEGREES_OF_FREEDOM / math.log(product))
    offset, shift, square = position[steps:], log_k - grid.k_cells[node, CENTRE], 0.0
    fill_normal(state, offset)
    offset[last] = shift
    for i in range(last - 1, -1, -1):
        sd = spread / math.sqrt(grid.factors[node, i, i])
        square += (scale * offset[i]) ** 2
        log_proposal -= math.log(sd)
        offset[i] *= scale * sd
        for j in range(i + 1, last + 1):
            offset[i] -= grid.factors[node, j, i] * offset[j]
    log_proposal -= 0.5 * (_DEGREES_OF_FREEDOM + last) * math.log1p(square / _DEGREES_OF_FREEDOM)

    for t in range(steps):
        position[t] = shift * grid.tangents[node, t]
    for j in range(position.size):
        position[j] += grid.modes[node, j]
    log_prior -= 0.5 * ((position[-2] - priors.log_r_mean) / priors.log_r_sd) ** 2
    log_prior += scale_prior(priors, position[-2], position[-1])[0]
    return process_sd, log_prior - log_proposal if position[-2] <= priors.log_r_upper else -math.inf


@inlined
def _row(array: np.ndarray, i: int) -> Lanes:
    return load(array, (i, 0))


@inlined
def _timed_residual(series: Series, position: np.ndarray, t: int, i: int) -> Lanes:
    timing = series.timing[i]
    state = (1.0 - timing) * _row(position, t) + timing * _row(position, t + 1)
    return series.log_index[t, i] - _row(position, series.catch.size + i) - state


@inlined
def _keep_rates(
    curve: Curve, block: _Block, t: int, state: Lanes, catch: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """A state's depletion, harvest rate and production, given the catch over K."""
    depletion = simd.exp(state)
    rate = catch / depletion
    production, slope = lane_growth(curve, depletion, state)
    store(block.rates, (t, 0), rate)
    store(block.rates, (t, WIDTH), production)
    store(block.rates, (t, 2 * WIDTH), slope)
    return depletion, rate, production


@inner
def _look_back(priors: Priors, series: Series, block: _Block, memory: float) -> None:
    """Summarise the data from each step onwards, by a backward information filter."""
    steps, indices = series.precision.shape
    position, sd = block.position, load(block.process_sd, 0)
    r, variance = simd.exp(_row(position, steps + indices)), sd * sd
    curvature = pull = following = simd.splat(0.0)
    tie = 0.0
    for t in range(steps - 1, -1, -1):
        state, rate = _row(position, t), _row(block.rates, t)
        production, slope = load(block.rates, (t, WIDTH)), load(block.rates, (t, 2 * WIDTH))
        # The removal and the penalty are rounded as in the search for the mode.
        ratio = (1.0 - EXACT_RATE) / (simd.maximum(rate, EXACT_RATE) + (1.0 - 2.0 * EXACT_RATE))
        removal = simd.minimum(rate, 1.0 - (1.0 - EXACT_RATE) * ratio)
        change = simd.maximum(1.0 + r * production - removal, 1e-3)
        by_state = 1.0 + (r * slope + rate * ratio * ratio) / change
        miss = state + simd.log(change) - 0.5 * variance - following
        carried = memory * by_state / (1.0 + variance * curvature)
        later_pull, later_curvature = pull, curvature
        pull = carried * (pull - curvature * miss)
        curvature = carried * by_state * curvature
        if tie > 0.0:
            share = memory * tie / (1.0 + variance * later_curvature)
            pull -= share * (miss + variance * later_pull)
            curvature += share * (2.0 * by_state - variance * tie)
        if simd.any_greater(rate, EXACT_RATE):
            s = simd.log(rate * (1.0 / EXACT_RATE)) * (1.0 / CORNER_WIDTH)
            s = simd.minimum(simd.maximum(s, 0.0), 1.0)
            pull += s * s * (3.0 - 2.0 * s) / variance
            curvature += 6.0 / CORNER_WIDTH * s * (1.0 - s) / variance
        if t == priors.status_step:
            pull += priors.log_status_precision * (priors.log_status_mean - state)
            curvature += priors.log_status_precision
        tie = 0.0
        for i in range(indices):
            precision, timing = series.precision[t, i], series.timing[i]
            if timing == 0.0:
                pull += precision * (series.log_index[t, i] - _row(position, steps + i) - state)
                curvature += precision
                continue
            if precision > 0.0:
                pull += precision * (1.0 - timing) * _timed_residual(series, position, t, i)
                curvature += precision * (1.0 - timing) ** 2
            if t > 0:
                earlier = series.precision[t - 1, i]
                pull += earlier * timing * _timed_residual(series, position, t - 1, i)
                curvature += earlier * timing**2
                tie += earlier * timing * (1.0 - timing)
        block.tie[t] = tie
        store(block.curvature, (t, 0), curvature)
        store(block.pull, (t, 0), pull)
        following = state


@inner
def _go_forward(curve: Curve, priors: Priors, series: Series, block: _Block) -> Lanes:
    """Replace the path with drawn states. Returns the log of their density over the proposal's."""
    steps, indices = series.precision.shape
    position, process_sd = block.position, load(block.process_sd, 0)
    r, per_k = (
        simd.exp(_row(position, steps + indices)),
        1.0 / simd.exp(_row(position, len(position) - 1)),
    )
    process_variance = process_sd * process_sd
    mean, sd = -0.5 * process_variance, process_sd
    if not math.isnan(priors.log_initial_sd):
        mean, sd = simd.splat(priors.log_initial_mean), simd.splat(priors.log_initial_sd)
    total = moved = simd.splat(0.0)
    for t in range(steps):
        curvature, noise = _row(block.curvature, t), load(block.noise, t * WIDTH)
        log_shrink = -0.5 * simd.log(1.0 + sd * sd * curvature)
        shrink = simd.exp(log_shrink)
        pull = _row(block.pull, t) - curvature * (mean - _row(position, t))
        if block.tie[t] > 0.0:
            pull -= block.tie[t] * moved
        error = shrink * (shrink * sd * pull + noise)
        state = mean + sd * error
        moved = state - _row(position, t)
        store(position, (t, 0), state)
        total += log_shrink + 0.5 * (noise * noise - error * error)
        for i in range(indices):
            if series.timing[i] == 0.0:
                residual = series.log_index[t, i] - _row(position, steps + i) - state
                total -= 0.5 * series.precision[t, i] * residual * residual
            elif t > 0:
                residual = _timed_residual(series, position, t - 1, i)
                total -= 0.5 * series.precision[t - 1, i] * residual * residual
        if t == priors.status_step:
            residual = state - priors.log_status_mean
            total -= 0.5 * priors.log_status_precision * residual * residual
        depletion, rate, production = _keep_rates(curve, block, t, state, series.catch[t] * per_k)
        if simd.any_greater(rate, PENALISED_RATE):
            total -= simd.log(simd.maximum(rate / PENALISED_RATE, 1.0)) / process_variance
        expected = depletion * (1.0 + r * production - simd.minimum(rate, 1.0))
        mean = simd.log(simd.where_less(0.0, expected, expected, FLOOR)) - 0.5 * process_variance
        sd = process_sd
    return total


@merged
def _draw_states(
    curve: Curve, priors: Priors, series: Series, tuning: Tuning, state: np.ndarray, block: _Block
) -> Lanes:
    for j in range(block.noise.size):
        block.noise[j] = 0.0
    per_k = 1.0 / simd.exp(_row(block.position, len(block.position) - 1))
    for t in range(series.catch.size):
        _keep_rates(curve, block, t, _row(block.position, t), series.catch[t] * per_k)
    for _ in range(tuning.passes):
        _look_back(priors, series, block, 1.0)
        _go_forward(curve, priors, series, block)
    fill_normal(state, block.noise)
    _look_back(priors, series, block, tuning.memory)
    return _go_forward(curve, priors, series, block)


@kernel
def propose(
    curve: Curve,
    priors: Priors,
    series: Series,
    grid: Grid,
    shares: np.ndarray,
    tuning: Tuning,
    state: np.ndarray,
    blocks: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Blocks of eight draws: their nodes, positions, process SDs and log weights.

    `shares` are the cells' probabilities, and `state` is the random generator's. Log weights
    lack a constant that depends on the model and data alone.
    """
    count, steps, size = blocks * WIDTH, series.catch.size, grid.modes.shape[1]
    nodes, positions = np.empty(count, np.int64), np.empty((count, size))
    process_sd, log_weight = np.empty(count), np.empty(count)
    work, noise = np.empty((3, size, WIDTH)), np.empty(steps * WIDTH)
    tie, rates = np.empty(steps), np.empty((steps, 3 * WIDTH))
    block = _Block(work[0], np.empty(WIDTH), noise, work[1], work[2], tie, rates)
    node, reached, offset = 0, shares[0], uniform(state)
    for first in range(0, count, WIDTH):
        for n in range(first, first + WIDTH):
            while reached < (n + offset) / count and node + 1 < shares.size:
                node += 1
                reached += shares[node]
            sd, ratio = _draw_parameters(priors, grid, node, tuning.spread, state, positions[n])
            nodes[n], log_weight[n] = node, ratio - math.log(shares[node])
            process_sd[n] = block.process_sd[n - first] = sd
            for j in range(size):
                block.position[j, n - first] = positions[n, j]
        ratios = _draw_states(curve, priors, series, tuning, state, block)
        for n in range(first, first + WIDTH):
            weight = log_weight[n] + simd.lane(ratios, n - first)
            log_weight[n] = weight if math.isfinite(weight) else -math.inf
            for t in range(steps):
                positions[n, t] = block.position[t, n - first]
    return nodes, positions, process_sd, log_weight
