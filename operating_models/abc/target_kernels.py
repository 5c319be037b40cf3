"""The ABC target: from parameters to a trajectory, and from that to a discrepancy."""

import math

import numpy as np

from mse.core.compiler import inlined, inner, merged
from mse.core.simd import WIDTH, decay, dot, exp, load, multiply_add, splat, store, where_less
from operating_models.abc.discrepancy_kernels import (
    index_term,
    length_term,
    normal_log_density,
    overfishing_term,
    status_term,
    untaken_term,
)
from operating_models.abc.layout import (
    DEVIATIONS,
    DIVERGENCE,
    INDEX_TERM,
    LOG_R0,
    LOGIT_DEPLETION,
    MORTALITY,
    MSY,
    OVERFISHING_TERM,
    PARAMETER_TERM,
    RECRUITMENT_TERM,
    SHARE_OF_BOUND,
    SIGMA_R,
    SSB0,
    SSB_MSY,
    STATUS_TERM,
    STEEPNESS,
    UNTAKEN_TERM,
    Target,
)
from operating_models.age_structured.equilibrium_kernels import (
    fish_down,
    msy_at_pattern,
    ratio_at_depletion,
)
from operating_models.age_structured.season_kernels import (
    Curve,
    Year,
    advance_year,
    grow_older,
    harvest,
    relative_harvest,
)

_LN19 = math.log(19.0)


@inner
def _select(target: Target, curve: int, parameters: np.ndarray) -> None:
    """Selectivity at age, v = Σ_k ω_k S(μ + z_k σ), for the fleets that use one curve.

    Double normal: S(L) = 2^(−((L − peak)/width)²), with a width for each side.
    Logistic: S(L) = 1 / (1 + 19^(−(L − L₅₀)/width)). Lengths are in cm.
    """
    biology, stock = target.biology, target.stock
    centre, left, right = math.exp(parameters[0]), math.exp(parameters[1]), math.exp(parameters[2])
    rising, falling = -1.0 / left**2, -1.0 / right**2
    for season in range(stock.selectivity.shape[0]):
        for cell in range(0, stock.selectivity.shape[2], WIDTH):
            offset = load(biology.mean_length, (season, cell)) - centre
            spread = load(biology.sd_length, (season, cell))
            selected = splat(0.0)
            if biology.logistic[curve]:
                for k in range(biology.nodes.size):
                    gap = multiply_add(spread, biology.nodes[k], offset)
                    selected += biology.node_weights[k] / (1.0 + exp(gap * (-_LN19 / left)))
            else:
                for k in range(biology.nodes.size):
                    gap = multiply_add(spread, biology.nodes[k], offset)
                    at_length = decay(gap * gap * where_less(gap, 0.0, rising, falling))
                    selected = multiply_add(at_length, biology.node_weights[k], selected)
            # Arithmetic on numbers near underflow is very slow.
            selected = where_less(selected, 1e-100, 0.0, selected)
            for fleet in range(biology.curve_of_fleet.size):
                if biology.curve_of_fleet[fleet] == curve:
                    weight = load(biology.weight, (season, cell))
                    store(stock.selectivity, (season, fleet, cell), selected)
                    store(stock.selected_weight, (season, fleet, cell), selected * weight)


@merged
def _equilibrate(target: Target, steepness: float, depletion: float) -> None:
    """The first year's numbers per recruit, and MSY at their pattern of harvest rates."""
    stock, initial, points = target.stock, target.initial, target.per_r0
    ratio = ratio_at_depletion(depletion, steepness)
    points[SSB0] = fish_down(stock, target.data.first_shares, ratio, initial)
    if math.isnan(points[SSB0]):
        return
    highest = summed = 0.0
    for season in range(initial.rates.shape[0]):
        target.msy_rates[season] = 0.0
        for fleet in range(initial.rates.shape[1]):
            highest = max(highest, initial.rates[season, fleet])
            target.msy_rates[season] += initial.rates[season, fleet]
        summed += target.msy_rates[season]
    most = min(stock.harvest_cap / highest, target.options.msy_bound / summed)
    multiplier, points[MSY], points[SSB_MSY] = msy_at_pattern(
        stock, steepness, points[SSB0], initial, target.path.mean_weight, most
    )
    points[SHARE_OF_BOUND] = multiplier / most
    for season in range(initial.rates.shape[0]):
        target.msy_rates[season] *= multiplier


@merged
def _year(target: Target, y: int) -> Year:
    path = target.path
    return Year(path.numbers[y], path.rates[y], path.taken[y], path.combined)


@merged
def _run_history(target: Target, parameters: np.ndarray, depletion: float) -> None:
    """The trajectory. Every season of the first year holds the equilibrium numbers."""
    stock, path, catch = target.stock, target.path, target.data.catch
    r0, h = math.exp(parameters[LOG_R0]), parameters[STEEPNESS]
    curve = Curve(r0, r0 * target.per_r0[SSB0], h)
    path.ssb[0] = depletion * curve.ssb0
    path.recruits[0] = 4.0 * h * r0 * depletion / (1.0 - h + (5.0 * h - 1.0) * depletion)
    for season in range(catch.shape[1]):
        for cell in range(0, path.final.size, WIDTH):
            fish = load(target.initial.numbers, (season, cell)) * path.recruits[0]
            store(path.numbers, (0, season, cell), fish)
        harvest(stock, season, catch[0, season], _year(target, 0), path.final)
    grow_older(stock, path.final)
    for y in range(1, catch.shape[0]):
        deviation = parameters[DEVIATIONS + y - 1]
        path.ssb[y], path.recruits[y] = advance_year(
            stock, curve, path.final, path.ssb[y - 1], catch[y], deviation, _year(target, y)
        )
    for y in range(catch.shape[0]):
        path.status[0, y] = path.ssb[y] / curve.ssb0
        path.status[1, y] = path.ssb[y] / (r0 * target.per_r0[SSB_MSY])
        path.status[2, y] = relative_harvest(path.rates[y], target.msy_rates)
    for index in range(path.abundance.shape[0]):
        fleet = target.data.index_fleet[index]
        weights = stock.selectivity if target.data.in_numbers[index] else stock.selected_weight
        for y in range(catch.shape[0]):
            for season in range(catch.shape[1]):
                abundance = dot(path.numbers[y, season], weights[season, fleet])
                path.abundance[index, season, y] = abundance


@inlined
def _changed(parameters: np.ndarray, evaluated: np.ndarray, places: range) -> bool:
    changed = False
    for i in places:
        changed |= parameters[i] != evaluated[i]
    return changed


@merged
def _update(target: Target, parameters: np.ndarray) -> None:
    """Bring the terms up to date, redoing only the stages whose parameters have changed."""
    first_curve, evaluated = DEVIATIONS + target.data.catch.shape[0] - 1, target.evaluated
    stale = _changed(parameters, evaluated, range(LOGIT_DEPLETION, SIGMA_R))
    if _changed(parameters, evaluated, range(MORTALITY, MORTALITY + 1)):
        for season in range(target.stock.survival.shape[0]):
            for cell in range(0, target.stock.survival.shape[1], WIDTH):
                exposure = load(target.biology.exposure, (season, cell))
                store(target.stock.survival, (season, cell), exp(exposure * -parameters[MORTALITY]))
    for curve in range(target.biology.logistic.size):
        start = first_curve + 3 * curve
        if _changed(parameters, evaluated, range(start, start + 3)):
            _select(target, curve, parameters[start : start + 3])
            stale = True
    depletion = 1.0 / (1.0 + math.exp(-parameters[LOGIT_DEPLETION]))
    if stale:
        _equilibrate(target, parameters[STEEPNESS], depletion)
    stale |= _changed(parameters, evaluated, range(LOG_R0, LOG_R0 + 1))
    stale |= _changed(parameters, evaluated, range(DEVIATIONS, first_curve))
    if stale and not math.isnan(target.per_r0[SSB0]):
        _run_history(target, parameters, depletion)
        terms = target.terms
        terms[DIVERGENCE] = length_term(target.stock, target.data, target.path)
        terms[INDEX_TERM] = index_term(target.data, target.path)
        terms[STATUS_TERM] = status_term(target.priors, target.path)
        terms[OVERFISHING_TERM] = overfishing_term(target.options.overfishing_sd, target.path)
        terms[UNTAKEN_TERM] = untaken_term(target.options.untaken_sd, target.data, target.path)
    for i in range(parameters.size):
        evaluated[i] = parameters[i]


@inlined
def prior_terms(target: Target, parameters: np.ndarray) -> None:
    """Deviations are N(0, σr²), or N(−σr²/2, σr²) where the curve is a mean."""
    priors, sigma = target.priors, parameters[SIGMA_R]
    count = target.data.catch.shape[0] - 1
    mean = -0.5 * sigma * sigma if target.options.bias_correction else 0.0
    squares = 0.0
    for i in range(DEVIATIONS, DEVIATIONS + count):
        squares += (parameters[i] - mean) ** 2
    peak = normal_log_density(0.0, sigma)
    target.terms[RECRUITMENT_TERM] = count * peak - 0.5 * squares / sigma**2
    squares = 0.0
    for i in range(parameters.size):
        squares += priors.precision[i] * (parameters[i] - priors.mean[i]) ** 2
    steepness = parameters[STEEPNESS] - priors.mean[STEEPNESS]
    mortality = parameters[MORTALITY] - priors.mean[MORTALITY]
    target.terms[PARAMETER_TERM] = -0.5 * squares - priors.cross_precision * steepness * mortality


@inner
def log_density(target: Target, parameters: np.ndarray) -> float:
    """The log target, up to a constant, at a given σr.

    Past the cap on the KL divergence it falls by `wall[0] + wall[1] × excess`. With a vast first
    part no chain crosses the cap outward, while one that starts beyond it still finds its way in.
    """
    if not (0.2 < parameters[STEEPNESS] < 1.0 and parameters[MORTALITY] > 0.0):
        return -math.inf
    _update(target, parameters)
    if math.isnan(target.per_r0[SSB0]):
        return -math.inf
    prior_terms(target, parameters)
    terms, options = target.terms, target.options
    density = terms[INDEX_TERM] - options.length_weight * terms[DIVERGENCE]
    density += terms[STATUS_TERM] + terms[OVERFISHING_TERM] + terms[UNTAKEN_TERM]
    density += terms[RECRUITMENT_TERM] + terms[PARAMETER_TERM]
    excess = terms[DIVERGENCE] - options.divergence_cap
    if excess >= 0.0:
        density -= target.wall[0] + target.wall[1] * excess
    return -math.inf if math.isnan(density) else density
