"""The model in plain NumPy and SciPy, written from the paper, and stocks simulated from it."""

import numpy as np
from scipy.optimize import brentq, least_squares, minimize_scalar

from procedures.observations import Observations


def exponent(shape):
    """Fletcher's n, from equation 6a of Edwards (2020)."""
    bracket = (1 + 1e-9, 100) if shape > 1 / np.e else (1e-3, 1 - 1e-9)
    return brentq(lambda n: (1 / n) ** (1 / (n - 1)) - shape, *bracket, xtol=1e-15)


def production(x, r, shape, n):
    """Equations 5, 6b and 6c."""
    gamma, m = n ** (n / (n - 1)) / (n - 1), r * shape / 2
    return np.where(x <= shape, r * x * (1 - x / (2 * shape)), gamma * m * (x - x**n))


def fit(settings, catch, indices):
    """Fit one stock with a general optimiser, numerical derivatives and a dense determinant.

    `catch` is complete and `indices` is (index, year), with up to one year more. There is no
    harvest cap or penalty, so this serves only where harvest rates stay below 0.9.
    """
    states, n = len(catch) + 1, exponent(settings.shape)
    which, year = np.nonzero(~np.isnan(indices))
    lower, upper = np.log(np.array(settings.k_over_max_catch) * catch.max())

    def initial(sd):
        if settings.initial_depletion_median is None:
            return -(sd**2) / 2, sd
        return np.log(settings.initial_depletion_median), settings.initial_depletion_sd

    def residuals(unknowns, sd):
        log_x, log_q, (log_r, log_k) = unknowns[:states], unknowns[states:-2], unknowns[-2:]
        x, observation_sd = np.exp(log_x[:-1]), settings.observation_sd
        expected = x + production(x, np.exp(log_r), settings.shape, n) - catch / np.exp(log_k)
        predicted = log_q[which] + log_x[year] - observation_sd**2 / 2
        return np.r_[
            (log_x[0] - initial(sd)[0]) / initial(sd)[1],
            (log_x[1:] - np.log(np.maximum(expected, 1e-9)) + sd**2 / 2) / sd,
            (np.log(indices[which, year]) - predicted) / observation_sd,
            (log_r - np.log(settings.r_median)) / settings.r_sd,
        ]

    log_q = np.nanmean(np.log(indices), axis=1)
    start = np.r_[np.full(states, -0.3), log_q, np.log(settings.r_median), (lower + upper) / 2]
    free = np.full(start.size - 1, np.inf)
    bounds = np.r_[-free, lower], np.r_[free, upper]

    def mode(sd):
        found = least_squares(residuals, start, bounds=bounds, args=(sd,), ftol=1e-13, xtol=1e-13)
        start[:] = found.x
        return found

    def negative_log_marginal(log_sd):
        sd = np.exp(log_sd)
        found = mode(sd)
        hessian = found.jac.T @ found.jac
        hessian[-1, -1] += 12 / (upper - lower) ** 2
        constants = len(catch) * log_sd + np.log(initial(sd)[1])
        prior = sd / settings.process_sd_mean - log_sd
        return found.cost + constants + np.linalg.slogdet(hessian)[1] / 2 + prior

    sd = settings.process_sd
    if sd is None:
        search = minimize_scalar(negative_log_marginal, bounds=(-5, 0), options={"xatol": 1e-3})
        sd = np.exp(search.x)
    best = np.exp(mode(sd).x)
    return {
        "depletion": best[states - 1],
        "f_fmsy": catch[-1] / (best[states - 2] * best[-1]) / (best[-2] / 2),
        "r": best[-2],
        "k": best[-1],
        "process_sd": sd,
    }


def simulate(seed, replicates, years, *, peak=1.6, process_sd=0.08, observation_sd=0.2, start=1.0):
    """Stocks with r = 0.4, K = 1000 and φ = 0.4, fished up to `peak` times Hmsy and back to half.

    Returns catch, an index, and true depletion, which has one more year.
    """
    rng, n = np.random.default_rng(seed), exponent(0.4)

    def error(sd, size):
        return np.exp(sd * rng.standard_normal(size) - sd**2 / 2)

    effort = np.interp(np.arange(years), [0, 0.6 * years, years], [0.1, 1, 0.5])
    rate = np.minimum(0.2 * peak * effort * error(0.15, (replicates, years)), 0.99)
    x = np.full((replicates, years + 1), start) * error(process_sd, (replicates, 1))
    for t in range(years):
        expected = x[:, t] * (1 - rate[:, t]) + production(x[:, t], 0.4, 0.4, n)
        x[:, t + 1] = np.maximum(expected, 0.01 * x[:, t]) * error(process_sd, replicates)
    return 1000 * rate * x[:, :-1], 3 * x[:, :-1] * error(observation_sd, rate.shape), x


def observe(catch, **indices):
    """A batch of observations, from series of one replicate or of many."""
    catch = np.atleast_2d(catch)
    replicates, years = catch.shape
    return Observations(
        year=2000 + years,
        tac_year=2001 + years,
        years=2000 + np.arange(years),
        catch=catch,
        indices={name: np.atleast_2d(values) for name, values in indices.items()},
        last_tac=np.zeros(replicates),
        random_key=np.zeros(replicates, np.uint64),
    )


def hard_cases(seed, replicates, years):
    """Catch and index, by name, for stocks that strain the estimator."""
    rng = np.random.default_rng(seed)
    catch, index, _ = simulate(seed, replicates, years)
    noise = np.exp(0.2 * rng.standard_normal(catch.shape))
    late = np.arange(years) >= 0.7 * years
    crash = np.exp(-0.7 * np.cumsum(late))
    return {
        "ordinary": (catch, index),
        "depleted start": simulate(seed + 1, replicates, years, start=0.3)[:2],
        "lightly fished": simulate(seed + 2, replicates, years, peak=0.1)[:2],
        "noisy": simulate(seed + 3, replicates, years, process_sd=0.3, observation_sd=0.5)[:2],
        "overfished": simulate(seed + 4, replicates, years, peak=3.0)[:2],
        "collapsed": simulate(seed + 5, replicates, years, peak=5.0)[:2],
        "crash, then closure": (catch * ~late, index * crash),
        "crash under steady catch": (catch, index * crash),
        "flat index": (catch, noise),
        "constant index": (catch, np.ones_like(index)),
        "rising index": (catch, noise * np.linspace(1, 3, years)),
        "zero catches": (catch * (rng.random(catch.shape) < 0.6), index),
        "sparse index": (catch, np.where(np.arange(years) % 5 == 2, index, np.nan)),
    }


def draw_from_prior(model, catch, count, rng):
    """Stocks from the model in plain NumPy, thinned by the harvest penalty."""
    r = model.r_median * np.exp(model.r_sd * rng.standard_normal(count))
    k = np.exp(rng.uniform(*np.log(model.k_bounds), count))
    sd = rng.exponential(model.process_sd_mean, count)
    x, penalty = [np.exp(rng.normal(-(sd**2) / 2, sd))], 0.0
    if model.initial_depletion_sd:
        x = [
            rng.lognormal(np.log(model.initial_depletion_median), model.initial_depletion_sd, count)
        ]
    for removed in catch:
        penalty += np.log(np.maximum(removed / (k * x[-1]) / 0.95, 1.0)) / sd**2
        x.append(model.advance(x[-1], r, removed / k, 1)[0] * np.exp(rng.normal(-(sd**2) / 2, sd)))
    kept = (rng.random(count) < np.exp(-penalty)) & (r < (model.r_max or np.inf))
    return r[kept], k[kept], sd[kept], np.transpose(x)[kept]
