"""A grid over ln K and ln σp, with the Laplace approximation at each node.

These two are far from normal: K has a long right tail and bounds, and σp may be near zero. Given
both, the other unknowns are nearly normal. Each row of the grid has one σp. Nodes are laid
outwards until the density has died away, each searched from its neighbour's mode.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core.compiler import inner, kernel, merged
from procedures.production.curves import Curve
from procedures.production.state_space.bordered_kernels import solve_upper
from procedures.production.state_space.density_kernels import process_sd_terms
from procedures.production.state_space.laplace_kernels import (
    Fit,
    copy,
    line_search,
    new_fit,
    newton_step,
)
from procedures.production.state_space.layout import Priors, Series
from procedures.production.state_space.objective_kernels import linearise

CENTRE, HEIGHT, LOW, HIGH, SLOPE = range(5)
"""A cell along one axis: its node, the log density there, its ends, and the log density's slope."""

_MOST_ROWS = 40
_MOST_EACH_WAY = 20
_MAX_ITERATIONS = 40
_TOLERANCE = 0.3
"""On the squared length of a Newton step, in SDs. The weights correct what is left."""
_LONGEST_STRIDE = 0.6
_LOG_SD_RANGE = (math.log(1e-3), math.log(5.0))
# How far the log density must fall before the grid ends. A tail in K can be low but long.
_K_DROP_BELOW, _K_DROP_ABOVE, _SD_DROP = 6.0, 9.0, 4.0


class Grid(NamedTuple):
    """Arrays by node."""

    k_cells: np.ndarray
    sd_cells: np.ndarray
    modes: np.ndarray
    """The best position, given the node's K and σp."""
    tangents: np.ndarray
    """Its derivative by ln K."""
    factors: np.ndarray
    """L D Lᵀ of the precision of ln q, ln r and ln K: L below the diagonal, and D on it."""


@merged
def _settle(fit: Fit, process_sd: float, lower: float, upper: float) -> float:
    """Move towards the mode with ln K in a range, factorise, and return the objective."""
    value = linearise(fit.curve, fit.priors, fit.series, fit.position, process_sd, fit.system)
    patience = _MAX_ITERATIONS
    while math.isfinite(value):
        descent = newton_step(fit, lower, upper)
        if abs(descent) < _TOLERANCE:
            for j in range(fit.step.size):
                fit.position[j] += fit.step[j]
            return value - 0.5 * descent
        if patience <= 0 or not descent > 0.0:
            break
        patience -= 1
        value = line_search(fit, process_sd, value, descent)
        if math.isnan(value):  # stuck: make do with this position
            patience = 0
            value = linearise(
                fit.curve, fit.priors, fit.series, fit.position, process_sd, fit.system
            )
    return value


@inner
def _add_node(fit: Fit, grid: Grid, node: int, log_sd: float, lower: float, upper: float) -> float:
    """Fill in a node, and return its Laplace log density: −∞ on failure."""
    steps, size, system = fit.series.catch.size, fit.position.size, fit.system
    process_sd = math.exp(log_sd)
    value = _settle(fit, process_sd, lower, upper)
    height = process_sd_terms(fit.priors, steps, process_sd) - value
    for j in range(size - 1):
        height -= 0.5 * math.log(system.diagonal[j])
        grid.tangents[node, j] = 0.0
    grid.tangents[node, size - 1] = 1.0
    solve_upper(system, grid.tangents[node])
    copy(fit.position, grid.modes[node])
    for i in range(size - steps):
        for j in range(i):
            grid.factors[node, i, j] = system.border[i, steps + j]
        grid.factors[node, i, i] = system.diagonal[steps + i]
    grid.k_cells[node, CENTRE], grid.k_cells[node, HEIGHT] = fit.position[-1], height
    return height if math.isfinite(height) else -math.inf


@merged
def _march(
    fit: Fit, grid: Grid, last: int, count: int, log_sd: float, bound: float, top: float
) -> int:
    """Add nodes from the node `last` towards a bound of ln K, and return the new count."""
    cells, edge = grid.k_cells, grid.factors.shape[1] - 1
    drop = _K_DROP_ABOVE if bound > cells[last, CENTRE] else _K_DROP_BELOW
    longest = _LONGEST_STRIDE
    for _ in range(_MOST_EACH_WAY):
        log_k, height = cells[last, CENTRE], cells[last, HEIGHT]
        top = max(top, height)
        spread = 1.0 / math.sqrt(max(grid.factors[last, edge, edge], 1e-6))
        stride = min(1.2 * spread, longest) * min(1.0 + 0.15 * (top - height), 2.0)
        if abs(bound - log_k) < 0.3 * stride:
            break
        shift = math.copysign(min(stride, abs(bound - log_k)), bound - log_k)
        for j in range(fit.position.size):
            fit.position[j] = grid.modes[last, j] + shift * grid.tangents[last, j]
        found = _add_node(fit, grid, count, log_sd, log_k + shift, log_k + shift)
        if found == -math.inf or (found < height - 5.0 and height > top - 4.0):  # over a cliff
            longest = 0.4 * abs(shift)
            continue
        last, count, longest = count, count + 1, min(2.0 * longest, _LONGEST_STRIDE)
        if found < min(height, top - drop):
            break
    return count


@inner
def _outline(cells: np.ndarray, lower: float, upper: float) -> None:
    """Give each node the cell that reaches halfway to its neighbours, or to a bound."""
    for i in range(len(cells)):
        before, after = -math.inf, math.inf
        rise = fall = math.nan
        for j in range(len(cells)):
            gap = cells[j, CENTRE] - cells[i, CENTRE]
            if before < gap < 0.0:
                before, rise = gap, (cells[j, HEIGHT] - cells[i, HEIGHT]) / gap
            elif 0.0 < gap < after:
                after, fall = gap, (cells[j, HEIGHT] - cells[i, HEIGHT]) / gap
        cells[i, LOW] = max(cells[i, CENTRE] + 0.5 * before, lower)
        cells[i, HIGH] = min(cells[i, CENTRE] + 0.5 * after, upper)
        # The gentler slope, and none at a peak. An outermost cell never rises outwards.
        if math.isnan(rise):
            cells[i, SLOPE] = 0.7 * fall if fall > 0.0 else 0.0
        elif math.isnan(fall):
            cells[i, SLOPE] = 0.7 * rise if rise < 0.0 else 0.0
        else:
            cells[i, SLOPE] = max(min(rise, fall), 0.0) + min(max(rise, fall), 0.0)


@inner
def log_width(cell: np.ndarray) -> float:
    """ln ∫ exp(slope × (x − centre)) dx over a cell."""
    slope, width = cell[SLOPE], cell[HIGH] - cell[LOW]
    if abs(slope * width) < 1e-9:
        return math.log(width)
    peak = cell[HIGH] if slope > 0.0 else cell[LOW]
    return slope * (peak - cell[CENTRE]) + math.log(-math.expm1(-abs(slope) * width) / abs(slope))


@merged
def _add_row(fit: Fit, grid: Grid, first: int, row: np.ndarray, top: float) -> tuple[int, float]:
    """Add a row's nodes and fill in its height. Returns the new count and highest node."""
    lower, upper, log_sd = fit.priors.log_k_lower, fit.priors.log_k_upper, row[CENTRE]
    if _add_node(fit, grid, first, log_sd, lower, upper) == -math.inf:
        return first, top
    count = first + 1
    for bound in (upper, lower):
        count = _march(fit, grid, first, count, log_sd, bound, top)
        for node in range(first, count):
            top = max(top, grid.k_cells[node, HEIGHT])
    _outline(grid.k_cells[first:count], lower, upper)
    total = 1e-300
    for node in range(first, count):
        total += math.exp(grid.k_cells[node, HEIGHT] + log_width(grid.k_cells[node]) - top)
    row[HEIGHT] = top + math.log(total)
    return count, top


@inner
def _row_stride(priors: Priors, series: Series) -> float:
    """About one posterior SD of ln σp, where the data say much about it."""
    observed = 0
    for t in range(series.catch.size):
        precision = 0.0
        for i in range(series.precision.shape[1]):
            precision += series.precision[t, i]
        observed += precision > 0.0
    # An inverse-gamma prior gives ln σp a precision of four times its shape.
    return min(2.2 / math.sqrt(observed + 2.2**2 * 4.0 * priors.variance_shape), _LONGEST_STRIDE)


@inner
def _add_rows(fit: Fit, grid: Grid, rows: np.ndarray, starts: np.ndarray) -> int:
    """Lay rows upwards from the prior's mean, then downwards. Returns their number."""
    fixed, shortest = fit.priors.process_sd, _row_stride(fit.priors, fit.series)
    highest = 1.0 if fit.priors.variance_shape > 0.0 else 0.1
    origin = math.log(min(fit.priors.process_sd_mean, highest) if math.isnan(fixed) else fixed)
    log_sd, stride, direction = origin, shortest, 1.0
    top = best = previous = -math.inf
    n = starts[0] = 0
    while n < len(rows):
        rows[n, CENTRE] = log_sd
        starts[n + 1], top = _add_row(fit, grid, starts[n], rows[n], top)
        height = -math.inf
        if starts[n + 1] > starts[n]:
            height = rows[n, HEIGHT]
            copy(grid.modes[starts[n]], fit.position)
            n += 1
        if n == 0 or not math.isnan(fixed):
            break
        best = max(best, height)
        level = abs(height - previous) < 1.5 * stride
        stride = min(1.5 * stride, _LONGEST_STRIDE) if level else shortest
        if height < min(best - _SD_DROP, previous) or direction * log_sd > (
            _LOG_SD_RANGE[1] if direction > 0.0 else -_LOG_SD_RANGE[0]
        ):
            if direction < 0.0 or rows[0, HEIGHT] < best - _SD_DROP:
                break
            log_sd, stride, direction, height = origin, shortest, -1.0, rows[0, HEIGHT]
            copy(grid.modes[0], fit.position)
        log_sd, previous = log_sd + direction * stride, height
    return n


@kernel
def lay_grid(curve: Curve, priors: Priors, series: Series) -> tuple[Grid, np.ndarray]:
    """The grid, which is empty on failure, and the approximate log mass of each node's cell."""
    fit = new_fit(curve, priors, series)
    most, size = _MOST_ROWS * (2 * _MOST_EACH_WAY + 1), fit.position.size
    parameters = size - series.catch.size
    k_cells, sd_cells, rows = np.empty((most, 5)), np.empty((most, 5)), np.empty((_MOST_ROWS, 5))
    modes, tangents = np.empty((most, size)), np.empty((most, size))
    factors, starts = np.empty((most, parameters, parameters)), np.empty(_MOST_ROWS + 1, np.int64)
    n = _add_rows(fit, Grid(k_cells, sd_cells, modes, tangents, factors), rows, starts)
    _outline(rows[:n], -20.0, 3.0)
    count = starts[n]
    log_mass = np.empty(count)
    for i in range(n):
        # Towards zero, the density of σp itself levels off, unless its prior is inverse gamma.
        if rows[i, LOW] == -20.0:
            rows[i, SLOPE] = max(rows[i, SLOPE], 1.0) if priors.variance_shape > 0.0 else 1.0
        for node in range(starts[i], starts[i + 1]):
            copy(rows[i], sd_cells[node])
            log_mass[node] = k_cells[node, HEIGHT] + log_width(k_cells[node]) + log_width(rows[i])
    grid = Grid(k_cells[:count], sd_cells[:count], modes[:count], tangents[:count], factors[:count])
    return grid, log_mass
