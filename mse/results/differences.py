"""The difference between two procedures that met the same futures."""

from itertools import combinations

import numpy as np

from mse.core.errors import InputError
from mse.simulation.monte_carlo import Mixture

# Catches are solved for, so equal ones still differ by the solver's tolerance.
_ROUNDING = 1e-9


def reach(values: np.ndarray, mixture: Mixture) -> float:
    """Half the 95% Monte Carlo interval of the mean of values by (model, replicate)."""
    from scipy.special import stdtrit

    return float(stdtrit(mixture.degrees(values.shape[1]), 0.975)) * mixture.standard_error(values)


def exceeds(differences: np.ndarray, mixture: Mixture) -> bool:
    """Whether their mean is above zero by more than Monte Carlo error and rounding."""
    return mixture.mean(differences) > reach(differences, mixture) + _ROUNDING


def paired_difference(
    a: np.ndarray, b: np.ndarray, mixture: Mixture, more_is_better: bool
) -> dict[str, float]:
    """The mean of a − b, both by (model, replicate), ± t × se."""
    differences = np.where(np.isclose(a, b, rtol=_ROUNDING, atol=_ROUNDING), 0.0, a - b)
    mean, error = mixture.mean(differences), mixture.standard_error(differences)
    half = reach(differences, mixture)
    gain = differences if more_is_better else -differences
    shares = {"a_wins": gain > 0, "ties": gain == 0, "b_wins": gain < 0}
    return {
        "value_a": mixture.mean(a),
        "value_b": mixture.mean(b),
        "difference": mean,
        "se": error,
        "lower": mean - half,
        "upper": mean + half,
        **{name: np.nan if np.isnan(mean) else mixture.mean(each) for name, each in shares.items()},
        "median_a": float(mixture.quantiles(a, [0.5])[0]),
        "median_b": float(mixture.quantiles(b, [0.5])[0]),
    }


def chosen_pairs(names: list[str], a: str | None, b: str | None) -> list[tuple[str, str]]:
    if a is not None and b is not None:
        pairs = [(a, b)]
    elif a is None and b is None:
        pairs = list(combinations(names, 2))
    else:
        pairs = [(a or name, b or name) for name in names if name not in (a, b)]
    if not pairs or pairs[0][0] == pairs[0][1]:
        raise InputError(f"A comparison takes two procedures. The run has: {', '.join(names)}.")
    return pairs
