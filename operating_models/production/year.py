"""One year of a biomass dynamic stock, season by season."""

from typing import NamedTuple

import numpy as np

from procedures.production.assessment import AssessmentModel

LEAST_DEPLETION = 1e-12
"""A collapsed stock stays here, so that its logarithm and its harvest rate remain finite."""


class Year(NamedTuple):
    """One year of some stocks. Biomass and catch are over K."""

    next_depletion: np.ndarray
    catch: np.ndarray
    f_fmsy: np.ndarray
    """The mean over seasons, against the fit's own Fmsy."""
    followed: list[np.ndarray]
    """By season, the depletion that an index follows, unless it has a timing."""
    ends: list[np.ndarray]
    """By season, the depletion at its end."""


def fish_year(
    dynamics: AssessmentModel,
    depletion: np.ndarray,
    r: np.ndarray,
    catch: np.ndarray,
    shares: np.ndarray,
    deviation: np.ndarray | float = 0.0,
) -> Year:
    """x ← f(x, share × catch) exp(ε/n) in each of n seasons, with f the fitted step."""
    seasons = shares.size
    error = np.exp(deviation / seasons)
    total, pressure, followed, ends = np.zeros(r.size), np.zeros(r.size), [], []
    for share in shares:
        expected, taken, f_fmsy, seen = dynamics.advance(depletion, r, share * catch, seasons)
        depletion = np.maximum(expected * error, LEAST_DEPLETION)
        total += taken
        pressure += f_fmsy
        followed.append(np.maximum(seen, LEAST_DEPLETION))
        ends.append(depletion)
    return Year(depletion, total, pressure / seasons, followed, ends)
