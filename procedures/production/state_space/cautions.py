"""Signs that a fit rests on a bound, or that its indices are noisier than their stated errors."""

import math

import numpy as np
import xarray as xr
from scipy.special import chdtri

from procedures.production.bounds import k_bound_advice, leaning_warning, leans
from procedures.production.state_space.problem import Problem
from procedures.production.state_space.specification import Specification

_LOWEST_LIKELY_SD = 0.1
_CHANCE = 0.002
"""Of a warning about residuals, at most, for an index whose errors are as stated."""
_LEAST_EXCESS = 1.2
_LARGE_PROCESS_SD = 0.15
"""Of a year."""
_MOST_DRAWS = 200
_REMEDY = (
    "Noise that is read as process error inflates biomass and MSY. Estimate the missing variance "
    'with --extra-sd estimate (the key extra_sd = "estimate"), or add it with --extra-sd X.'
)


def bound_warnings(model: Specification, problem: Problem, fit: xr.Dataset) -> list[str]:
    priors, unit = problem.priors, problem.catch_unit
    k_setting = "k_bounds" if model.k_bounds else "k_over_max_catch"
    bounds = [
        ("K", "lower", math.exp(priors.log_k_lower) * unit, k_setting),
        ("K", "upper", math.exp(priors.log_k_upper) * unit, k_setting),
        ("r", "upper", math.exp(priors.log_r_upper) * problem.seasons, "r_max"),
    ]
    weights, warnings = np.full(fit.sizes["draw"], 1.0 / fit.sizes["draw"]), []
    for name, side, bound, setting in bounds:
        draws = fit[name.lower()].values
        if leans(np.log(draws), weights, math.log(bound)):
            advice = k_bound_advice(model, draws, fit["msy"].values, bound) if name == "K" else ""
            warnings.append(leaning_warning(name, side, bound, setting) + advice)
    return warnings


def index_warnings(model: Specification, problem: Problem, fit: xr.Dataset) -> list[str]:
    names = fit["index"].values
    warnings = [
        f"The index {name} has no values, so it was not fitted." for name in names[~problem.used]
    ]
    if "extra_sd" in fit:
        return warnings
    some = slice(None, None, max(fit.sizes["draw"] // _MOST_DRAWS, 1))
    observed = fit["observed"].transpose("step", "index").values
    squares = np.mean(np.log(observed / fit["predicted"].values[some]) ** 2, axis=0)
    misfits = []
    for column in np.flatnonzero(problem.used):
        seen = ~np.isnan(observed[:, column])
        sds, count = problem.index_sd[seen, column], seen.sum()
        # About a draw from the posterior, as about the truth, this sum is chi-squared.
        total = np.sum(squares[seen, column] / sds**2)
        if total > max(chdtri(count, _CHANCE), count * _LEAST_EXCESS**2):
            misfits.append(f"{names[column]} ({math.sqrt(total / count):.1f} times)")
        elif np.median(sds) < _LOWEST_LIKELY_SD:
            warnings.append(
                f"The index {names[column]} is fitted with an observation SD of about "
                f"{np.median(sds):.2f}. If that is only its sampling error, it is too low. "
                + _REMEDY
            )
    if misfits:
        warnings.append(
            f"The residuals are larger than the stated errors allow, for {', '.join(misfits)}. "
            + _REMEDY
        )
    elif _process_errors_undo_each_other(model, problem, fit, some):
        warnings.append(
            f"The process SD is large, {np.median(fit['process_sd']):.2f}, and each error tends to "
            f"undo the last, as when an index's stated errors are too small. {_REMEDY}"
        )
    return warnings


def _process_errors_undo_each_other(
    model: Specification, problem: Problem, fit: xr.Dataset, some: slice
) -> bool:
    """An index's noise, if it is read as changes in biomass, gives them a correlation of −1/2."""
    if np.median(fit["process_sd"]) * math.sqrt(problem.seasons) < _LARGE_PROCESS_SD:
        return False
    depletion, r, k = (fit[name].values[some] for name in ("depletion", "r", "k"))
    catch = fit["catch"].values / k[:, None]
    expected = model.advance(depletion, r[:, None], catch, problem.seasons)[0]
    seen = fit["observed"].notnull().any("index").values
    errors = np.log(depletion[:, 1:] / expected[:, :-1])
    errors -= errors.mean(axis=1, keepdims=True)
    pairs = seen[:-2] & seen[1:-1] & seen[2:]
    if not pairs.any():
        return False
    first, second = errors[:, :-1][:, pairs], errors[:, 1:][:, pairs]
    correlation = np.mean(first * second) / np.mean((first**2 + second**2) / 2)
    return bool(correlation < -1.3 / math.sqrt(pairs.sum()))
