"""Weighted draws of a continuous-time model, with the ridge of stocks that just survive.

Ridge coordinates cost a search for the least K at every draw. So the plain ones are tried first,
and are kept if a search in ridge coordinates finds no mass that their proposal has missed.
"""

from contextlib import suppress
from functools import partial

import numpy as np
from scipy.special import ndtri

from mse.core.errors import InputError
from procedures.production.continuous import importance
from procedures.production.continuous.density_kernels import RIDGE_SCALE, Target, evaluate
from procedures.production.continuous.importance import Mixture, NoSupport, Weighted

_R_SCORES = np.linspace(-7.0, 7.0, 15)
_DEPLETION_SCORES = np.array([-1.5, 0.0, 1.5])
_K_SCORES = np.linspace(-28.0, 2.0, 31) / RIDGE_SCALE
_SEARCH_STEPS = (0.6, 0.4, 0.25, 0.15)
"""The SDs of the steps by which the best point of that grid is improved."""
_MISSED_WEIGHT = 100.0
"""A point is missed if its importance weight would be this many times the mean."""
_NOTABLE_MASS = 0.005
_LOCAL_DRAWS = 240


def weigh(
    target: Target, ess: int, random: np.random.Generator, *, ridge: bool = False
) -> tuple[Target, Weighted]:
    """The target in the coordinates that it needs, or with `ridge` in those, and draws in them."""
    size, plain = 3 + target.log_index.shape[1], None
    if not ridge:
        with suppress(NoSupport):
            plain = importance.sample(
                partial(_log_density, target), importance.at_origin(size), ess, random
            )
    opened = target._replace(ridge=True)
    # A stream of its own, so that a search which finds nothing changes nothing.
    search = random.spawn(1)[0]
    if plain is not None and plain.is_good(ess):
        point, height = _highest(opened, search, plain)
        # The posterior is no wider than the prior, which bounds the mass about that point.
        most = height + 0.5 * size * np.log(2 * np.pi) - plain.log_mass
        if (
            most < np.log(_NOTABLE_MASS)
            or _missed_mass(opened, plain, point, search) < _NOTABLE_MASS
        ):
            return target, plain
    else:
        point = _highest(opened, search, None)[0]
    try:
        fixed = _fixed_components(point)
        return opened, importance.sample(partial(_log_density, opened), fixed, ess, random)
    except NoSupport:
        raise InputError(
            "Hardly any stock within the priors could have yielded these catches. Raise the upper "
            "bound of k_over_max_catch, or check the priors on r and on initial depletion."
        ) from None


def _log_density(target: Target, positions: np.ndarray) -> np.ndarray:
    return evaluate(target, positions)[0]


def _fixed_components(point: np.ndarray) -> Mixture:
    """One about the priors, one that spans the ridge's depths, and one about a point on it."""
    means, scales = np.zeros((3, point.size)), np.ones((3, point.size))
    means[1, 1], scales[1, :2] = -2.0, (2.5, 2.0)
    means[2], scales[2, :3] = point, (0.5, 0.2, 0.5)
    return Mixture(np.full(3, 1 / 3), means, scales[:, None] * np.eye(point.size))


def _highest(
    opened: Target, random: np.random.Generator, plain: Weighted | None
) -> tuple[np.ndarray, float]:
    """The densest point found in ridge coordinates that `plain` missed, and its log density."""
    best, top = np.zeros(3 + opened.log_index.shape[1]), -np.inf
    grid = _R_SCORES, _DEPLETION_SCORES, _K_SCORES
    for step in (0.0, *_SEARCH_STEPS):
        if step:
            noise = step * random.standard_normal((2, 3))
            grid = (
                best[0] + noise[0],
                best[2] + noise[1],
                best[1] + step * np.linspace(-0.5, 0.5, 9),
            )
        # K varies fastest, so that each least K is found once.
        r, start, k = (scores.ravel() for scores in np.meshgrid(*grid, indexing="ij"))
        points = np.zeros((r.size, best.size))
        points[:, :3] = np.column_stack([r, k, start])
        heights, _, values = evaluate(opened, points)
        if plain is not None:
            heights[~_missed(opened, plain, points, values[:, 1], heights)] = -np.inf
        if heights.max() > top:
            best, top = points[heights.argmax()], float(heights.max())
    return best, top


def _missed_mass(
    opened: Target, plain: Weighted, point: np.ndarray, random: np.random.Generator
) -> float:
    """The mass that `plain` missed about a point, over all that it found."""
    local = Mixture(np.ones(1), point[None], _fixed_components(point).factors[-1:])
    points = np.vstack([point, local.draw(_LOCAL_DRAWS, random)])
    heights, _, values = evaluate(opened, points)
    missed = _missed(opened, plain, points, values[:, 1], heights)
    log_weights = heights - local.log_density(points) - plain.log_mass
    return float(np.mean(missed * np.exp(np.minimum(log_weights, 100.0))))


def _missed(
    opened: Target, plain: Weighted, points: np.ndarray, k: np.ndarray, heights: np.ndarray
) -> np.ndarray:
    scale = np.log if opened.log_uniform_k else np.asarray
    low, high = scale(opened.priors[1])
    alive = np.isfinite(heights)
    moved = points[alive]
    moved[:, 1] = ndtri(np.clip((scale(k[alive]) - low) / (high - low), 1e-300, 1 - 1e-16))
    log_weights = _log_density(opened._replace(ridge=False), moved) - plain.log_proposal(moved)
    alive[alive] = log_weights > plain.log_mass + np.log(_MISSED_WEIGHT)
    return alive
