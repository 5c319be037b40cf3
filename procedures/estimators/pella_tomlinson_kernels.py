"""The fit of IOTC Resolution 22/03: Laplace's method over the states, then Newton's over θ.

θ is (ln MSY, ln K, ln σ) and the states are u = ln B, with biomass and catch in units of m, the
prior's median MSY. The Hessian of the objective f in u is H = A − c d dᵀ, where A is tridiagonal,
d marks the years with an index, and c comes from the profiled catchability. So every step below
costs one pass over the years. `pella_tomlinson.py` has the equations.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core.compiler import inner, kernel

RESULTS = ("msy", "k", "process_sd", "catchability", "fitted_biomass", "biomass_se", "gradient")

_STEP = 1e-4
"""In θ, for the Hessian of L from differences of its exact gradient."""
_MOST_ITERATIONS = 100
_MOST_HALVINGS = 30

# The rows of the work array. G is next year's biomass before process error, and g = ln G.
_STATE, _TRIAL, _BEST, _SLOPE, _MOVE, _PIVOT, _BELOW, _SOLVED_MARKS = range(8)
_ERROR, _B_OVER_G, _P_OVER_G, _Q_OVER_G, _LOG_DET_SLOPE, _VARIANCE = range(8, 14)
_RESPONSE = 14
"""Three rows: dû/dθ."""
_ROWS = 17


class Model(NamedTuple):
    power: float
    index_sd: float
    initial_sd: float
    msy_sd: float
    log_process_sd: float
    process_sd_spread: float
    log_k_lower: float
    log_k_upper: float


class Data(NamedTuple):
    catch: np.ndarray
    log_index: np.ndarray
    """Zero where there is none."""
    marks: np.ndarray
    """1 in a year with an index, else 0."""
    values: float
    """How many years have an index."""


@inner
def _objective(model: Model, data: Data, theta: np.ndarray, work: np.ndarray, row: int) -> float:
    """The terms of f that hold the states in `row`; infinite if a catch leaves no stock.

    With G = B + P − Q − C, it keeps B/G, P/G, Q/G and the process errors for the derivatives.
    """
    p, years = model.power, data.catch.size
    growth = (1.0 + p) ** (1.0 + 1.0 / p) / p * math.exp(theta[0] - theta[1])
    process = 0.0
    for t in range(years - 1):
        biomass = math.exp(work[row, t])
        gain = growth * biomass
        loss = gain * math.exp(p * (work[row, t] - theta[1]))
        expected = biomass + gain - loss - data.catch[t]
        if not expected > 0.0:
            return math.inf
        inverse = 1.0 / expected
        work[_B_OVER_G, t] = biomass * inverse
        work[_P_OVER_G, t] = gain * inverse
        work[_Q_OVER_G, t] = loss * inverse
        work[_ERROR, t] = work[row, t + 1] - math.log(expected)
        process += work[_ERROR, t] ** 2
    log_q, index = _log_catchability(data, work, row), 0.0
    for t in range(years):
        index += data.marks[t] * (data.log_index[t] - log_q - work[row, t]) ** 2
    first = (work[row, 0] - theta[1]) / model.initial_sd
    squares = process * math.exp(-2.0 * theta[2]) + index / model.index_sd**2 + first**2
    return 0.5 * squares + (years - 1) * theta[2]


@inner
def _log_catchability(data: Data, work: np.ndarray, row: int) -> float:
    total = 0.0
    for t in range(data.catch.size):
        total += data.marks[t] * (data.log_index[t] - work[row, t])
    return total / data.values


@inner
def _factor(model: Model, data: Data, theta: np.ndarray, work: np.ndarray, exact: bool) -> float:
    """Fill ∂f/∂u and factor A. Returns det H / det A, or 0 if H is not positive definite.

    Unless `exact`, the curvature of g is left out, as in Gauss-Newton.
    """
    years, n = data.catch.size, 1.0 + model.power
    weight, precision = math.exp(-2.0 * theta[2]), model.index_sd**-2
    log_q = _log_catchability(data, work, _STATE)
    slope = (work[_STATE, 0] - theta[1]) / model.initial_sd**2
    pivot = model.initial_sd**-2
    for t in range(years):
        slope -= precision * data.marks[t] * (data.log_index[t] - log_q - work[_STATE, t])
        pivot += precision * data.marks[t]
        g1 = error = 0.0
        if t < years - 1:
            linear, error = work[_B_OVER_G, t] + work[_P_OVER_G, t], work[_ERROR, t]
            g1 = linear - n * work[_Q_OVER_G, t]
            g2 = linear - n * n * work[_Q_OVER_G, t] - g1 * g1 if exact else 0.0
            slope -= weight * error * g1
            pivot += weight * (g1 * g1 - error * g2)
        if not pivot > 0.0:
            return 0.0
        work[_SLOPE, t], work[_PIVOT, t] = slope, 1.0 / pivot
        work[_BELOW, t] = -weight * g1 * work[_PIVOT, t]
        work[_SOLVED_MARKS, t] = data.marks[t]
        slope, pivot = weight * error, weight * (1.0 + g1 * work[_BELOW, t])
    rest = 1.0 - precision / data.values * _solve_tridiagonal(data, work, _SOLVED_MARKS)
    return rest if rest > 0.0 else 0.0


@inner
def _solve_tridiagonal(data: Data, work: np.ndarray, row: int) -> float:
    """Replace a row x by A⁻¹x. Returns dᵀA⁻¹x."""
    years = data.catch.size
    for t in range(1, years):
        work[row, t] -= work[_BELOW, t - 1] * work[row, t - 1]
    later = total = 0.0
    for t in range(years - 1, -1, -1):
        later = work[row, t] * work[_PIVOT, t] - work[_BELOW, t] * later
        work[row, t] = later
        total += data.marks[t] * later
    return total


@inner
def _solve(data: Data, work: np.ndarray, row: int, rank_one: float) -> None:
    """Replace a row x by H⁻¹x, where H⁻¹ = A⁻¹ + rank_one (A⁻¹d)(A⁻¹d)ᵀ."""
    extra = rank_one * _solve_tridiagonal(data, work, row)
    for t in range(data.catch.size):
        work[row, t] += extra * work[_SOLVED_MARKS, t]


@inner
def _fit_states(
    model: Model, data: Data, theta: np.ndarray, work: np.ndarray
) -> tuple[float, float]:
    """Move the states to û. Returns f there, or infinity, and det H / det A."""
    years = data.catch.size
    value = _objective(model, data, theta, work, _STATE)
    for _ in range(_MOST_ITERATIONS if value < math.inf else 0):
        rest = exact_rest = _factor(model, data, theta, work, True)
        if rest == 0.0:
            rest = _factor(model, data, theta, work, False)
        for t in range(years):
            work[_MOVE, t] = -work[_SLOPE, t]
        _solve(data, work, _MOVE, 1.0 / (model.index_sd**2 * data.values * rest))
        descent = 0.0
        for t in range(years):
            descent -= work[_MOVE, t] * work[_SLOPE, t]
        if descent < 1e-19 and exact_rest > 0.0:
            return value, rest
        length, trial = 1.0, math.inf
        for _ in range(_MOST_HALVINGS):
            for t in range(years):
                work[_TRIAL, t] = work[_STATE, t] + length * work[_MOVE, t]
            trial = _objective(model, data, theta, work, _TRIAL)
            if trial <= value - 1e-4 * length * descent + 1e-10:  # the last term is rounding
                break
            length *= 0.5
        else:
            break
        value = trial
        _copy(work, _TRIAL, _STATE)
    return math.inf, 0.0


@inner
def _copy(work: np.ndarray, source: int, target: int) -> None:
    for t in range(work.shape[1]):
        work[target, t] = work[source, t]


@inner
def _marginal(
    model: Model, data: Data, theta: np.ndarray, work: np.ndarray, gradient: np.ndarray
) -> float:
    """L(θ), or infinity. Fills its gradient, dû/dθ and the diagonal of S = H⁻¹.

    dL/dθ = ∂f/∂θ + ½ tr(S ∂H/∂θ) + Σ ½ tr(S ∂H/∂u) dû/dθ, and dû/dθ = −S ∂²f/∂u∂θ.
    """
    _copy(work, _BEST, _STATE)
    value, rest = _fit_states(model, data, theta, work)
    if not value < math.inf:
        return math.inf
    years, n, weight = data.catch.size, 1.0 + model.power, math.exp(-2.0 * theta[2])
    rank_one = 1.0 / (model.index_sd**2 * data.values * rest)
    value += _priors(model, theta, gradient) + 0.5 * math.log(rest)
    gradient[1] -= (work[_STATE, 0] - theta[1]) / model.initial_sd**2
    for t in range(years):
        value -= 0.5 * math.log(work[_PIVOT, t])
        work[_LOG_DET_SLOPE, t] = 0.0
        for i in range(3):
            work[_RESPONSE + i, t] = 0.0
    work[_RESPONSE + 1, 0] = model.initial_sd**-2
    of_a = work[_PIVOT, years - 1]
    work[_VARIANCE, years - 1] = of_a + rank_one * work[_SOLVED_MARKS, years - 1] ** 2
    for t in range(years - 2, -1, -1):
        solved = work[_SOLVED_MARKS, t]
        covariance = -work[_BELOW, t] * of_a + rank_one * solved * work[_SOLVED_MARKS, t + 1]
        of_a = work[_PIVOT, t] + work[_BELOW, t] ** 2 * of_a
        variance = work[_VARIANCE, t] = of_a + rank_one * solved**2
        b, p, q = work[_B_OVER_G, t], work[_P_OVER_G, t], work[_Q_OVER_G, t]
        error, g1, second = work[_ERROR, t], b + p - n * q, b + p - n * n * q
        g2 = second - g1 * g1
        # By z = ln MSY, ln K and u, the kth derivative of G in u changes by G (linear − nᵏ bent).
        for z, linear, bent in ((0, p, q), (1, -p, -n * q), (2, b + p, n * q)):
            g_z = linear - bent
            g1_z = linear - n * bent - g1 * g_z
            g2_z = linear - n * n * bent - second * g_z - 2.0 * g1 * g1_z
            diagonal_z = 2.0 * g1 * g1_z + g_z * g2 - error * g2_z
            trace = weight * (0.5 * variance * diagonal_z - covariance * g1_z)
            if z == 2:
                work[_LOG_DET_SLOPE, t] += trace
            else:
                gradient[z] += trace - weight * error * g_z
                work[_RESPONSE + z, t] -= weight * (g_z * g1 - error * g1_z)
                work[_RESPONSE + z, t + 1] += weight * g_z
        work[_LOG_DET_SLOPE, t + 1] -= 0.5 * weight * variance * g2
        spread = variance * (g1 * g1 - error * g2) - 2.0 * covariance * g1 + work[_VARIANCE, t + 1]
        gradient[2] += 1.0 - weight * (error * error + spread)
        work[_RESPONSE + 2, t] -= 2.0 * weight * error * g1
        work[_RESPONSE + 2, t + 1] += 2.0 * weight * error
    for i in range(3):
        _solve(data, work, _RESPONSE + i, rank_one)
        for t in range(years):
            gradient[i] += work[_LOG_DET_SLOPE, t] * work[_RESPONSE + i, t]
    return value


@inner
def _priors(model: Model, theta: np.ndarray, gradient: np.ndarray) -> float:
    half_width = 0.5 * (model.log_k_upper - model.log_k_lower)
    msy = theta[0] / model.msy_sd
    k = (theta[1] - model.log_k_lower) / half_width - 1.0
    sd = (theta[2] - model.log_process_sd) / model.process_sd_spread
    gradient[0] = msy / model.msy_sd
    gradient[1] = 6.0 * k**5 / half_width
    gradient[2] = sd / model.process_sd_spread
    return 0.5 * (msy**2 + sd**2) + k**6


@inner
def _solve_three(matrix: np.ndarray, ridge: float, right: np.ndarray, out: np.ndarray) -> bool:
    """Solve with the symmetric part of a 3 × 3 matrix plus a ridge, if that is positive."""
    first = matrix[0, 0] + ridge
    b, c = 0.5 * (matrix[0, 1] + matrix[1, 0]), 0.5 * (matrix[0, 2] + matrix[2, 0])
    second = matrix[1, 1] + ridge - b * b / first
    cross = 0.5 * (matrix[1, 2] + matrix[2, 1]) - b * c / first
    third = matrix[2, 2] + ridge - c * c / first - cross * cross / second
    middle = right[1] - b / first * right[0]
    out[2] = (right[2] - c / first * right[0] - cross / second * middle) / third
    out[1] = (middle - cross * out[2]) / second
    out[0] = (right[0] - b * out[1] - c * out[2]) / first
    return first > 0.0 and second > 0.0 and third > 0.0


@kernel
def fit(model: Model, data: Data, result: np.ndarray) -> None:
    """Fill `result` with `RESULTS`, in units of m. It is left as it is if there is no fit."""
    work, last = np.zeros((_ROWS, data.catch.size)), data.catch.size - 1
    theta, trial, gradient = np.zeros(3), np.zeros(3), np.zeros(3)
    other, move, response, hessian = np.zeros(3), np.zeros(3), np.zeros(3), np.zeros((3, 3))
    # Two thirds of the way between K's bounds is the official start, 20 m.
    theta[1], theta[2] = (model.log_k_lower + 2.0 * model.log_k_upper) / 3.0, model.log_process_sd
    for t in range(last + 1):
        work[_BEST, t] = theta[1]
    value = _marginal(model, data, theta, work, gradient)
    for _ in range(_MOST_ITERATIONS if value < math.inf else 0):
        _copy(work, _STATE, _BEST)
        variance, steepest = work[_VARIANCE, last], 0.0
        for i in range(3):
            response[i] = work[_RESPONSE + i, last]
            steepest = max(steepest, abs(gradient[i]))
        # One side is enough to steer by. The standard error, near the mode, needs both.
        sides = 2 if steepest < 1e-3 else 1
        for i in range(3):
            for side in range(sides):
                step = _STEP * (1 - 2 * side)
                for j in range(3):
                    trial[j] = theta[j] + step * (i == j)
                if not _marginal(model, data, trial, work, other) < math.inf:
                    return
                for j in range(3):
                    hessian[i, j] = side * hessian[i, j] + (other[j] - gradient[j]) / step / sides
        if _solve_three(hessian, 0.0, response, move):
            for i in range(3):
                variance += response[i] * move[i]
                result[i] = math.exp(theta[i])
            result[3] = math.exp(_log_catchability(data, work, _BEST))
            result[4] = math.exp(work[_BEST, last])
            result[5], result[6] = result[4] * math.sqrt(variance), steepest
        else:  # no standard error here, and an earlier point's would not be this fit's
            for i in range(result.size):
                result[i] = math.nan
        ridge = 0.0
        while not _solve_three(hessian, ridge, gradient, move) and ridge < 1e12:
            ridge = 4.0 * ridge + 1.0
        longest = max(abs(move[0]), abs(move[1]), abs(move[2]))
        if not longest > 1e-7:
            return
        length = min(1.0, 0.5 / longest)
        for _ in range(_MOST_HALVINGS):
            for j in range(3):
                trial[j] = theta[j] - length * move[j]
            found = _marginal(model, data, trial, work, gradient)
            if found <= value + 1e-9:
                break
            length *= 0.5
        else:
            return
        value = found
        for j in range(3):
            theta[j] = trial[j]
