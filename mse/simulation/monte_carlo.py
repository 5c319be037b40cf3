"""Means and quantiles over replicates, and the Monte Carlo error that their sampling gives them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import xarray as xr

from operating_models.futures import in_rotation


@dataclass(frozen=True, eq=False)
class Independent:
    """Replicates that share nothing."""

    def standard_error(self, values: np.ndarray) -> float:
        return standard_error(values, None)

    def degrees(self, replicates: int) -> int:
        return replicates - 1


@dataclass(frozen=True, eq=False)
class Clustered:
    """Replicates that share the draws of a random sample, such as a posterior."""

    draws: np.ndarray

    def standard_error(self, values: np.ndarray) -> float:
        return standard_error(values, self.draws)

    def degrees(self, replicates: int) -> int:
        return np.unique(self.draws).size - 1


@dataclass(frozen=True, eq=False)
class Rotated:
    """Replicates that take the `count` draws of a whole set in rotation: a stratified sample."""

    draws: np.ndarray
    """Each replicate's stratum: its draw, or a group of like draws."""
    count: int

    def standard_error(self, values: np.ndarray) -> float:
        """With G draws, and r of the n replicates left after the last whole round:

            se² = W / n + B · r (G − r) / ((G − 1) n²)

        W and B are the variances within and between strata. The second term is that of sampling r
        of G without replacement (Cochran 1977, Sampling Techniques, chapters 2 and 5).
        """
        if np.all(values == values[0]):
            return 0.0
        replicates, sizes = values.size, np.bincount(self.draws)[self.draws]
        residuals = values - np.bincount(self.draws, values)[self.draws] / sizes
        repeated = sizes > 1
        within = np.mean(residuals[repeated] ** 2 * sizes[repeated] / (sizes[repeated] - 1))
        left = replicates % self.count
        share = left * (self.count - left) / ((self.count - 1) * replicates**2)
        # The replicates' own variance has the expectation W + B − se².
        between = max((values.var() - within * (1 - 1 / replicates)) / (1 - share), 0.0)
        return float(np.sqrt(within / replicates + share * between))

    def degrees(self, replicates: int) -> int:
        return replicates - np.unique(self.draws).size


Design = Independent | Clustered | Rotated


def design_of(draws: np.ndarray, history: xr.Dataset, among: np.ndarray | None = None) -> Design:
    """How replicates with these `draws` were sampled from a model, or from those `among` them."""
    if history.attrs["draws_are_sample"]:
        return Clustered(draws) if np.unique(draws).size < draws.size else Independent()
    weights = history["weight"].values
    count = weights.size if among is None else int(among.sum())
    if min(count, draws.size) < 2 or not in_rotation(weights):
        return Independent()
    labels = history["run"].values if "run" in history.coords else np.arange(weights.size)
    _, first, run = np.unique(labels, return_index=True, return_inverse=True)
    state = np.arange(weights.size) - first[run]
    # A stratum needs two replicates to show its variance. Where few have them, a run's
    # neighbouring starting states are joined, which errs on the large side.
    for joined in 2 ** np.arange(int(state.max()).bit_length() + 1):
        found, strata = np.unique((first[run] + state // joined)[draws], return_inverse=True)
        if draws.size - found.size >= draws.size / 4:
            return Rotated(strata, count)
    return Independent()


def standard_error(values: np.ndarray, draws: np.ndarray | None) -> float:
    """The Monte Carlo standard error of the mean of `values`, one for each of n replicates.

    Replicates that share one of the G `draws` form a cluster (Liang and Zeger 1986):

        se² = G / (G − 1) · Σ_g (Σ_{i in g} (x_i − mean))² / n²

    With `draws=None` each replicate is its own cluster, which gives SD / √n. A single cluster
    says nothing about the error, which is then NaN.
    """
    totals = values - np.mean(values)
    if draws is not None:
        totals = np.bincount(draws, weights=totals)[np.bincount(draws) > 0]
    clusters = len(totals)
    if clusters < 2:
        return float("nan")
    # The rounding of the mean is no Monte Carlo error.
    if np.all(values == values[0]):
        return 0.0
    return float(np.sqrt(clusters / (clusters - 1) * np.sum(totals**2)) / len(values))


class Mixture:
    """Operating models with weights. Its methods take values by (model, replicate).

    The models meet the same random numbers, so their errors do not average out as those of
    separate studies would.
    """

    def __init__(self, designs: Sequence[Design], weights: Iterable[float] = (1.0,)) -> None:
        stated = list(weights)
        self.designs, self.weights = designs, np.array(stated) / sum(stated)

    def mean(self, values: np.ndarray) -> float:
        return float(self._combined(values, range(len(self.designs))).mean())

    def standard_error(self, values: np.ndarray) -> float:
        """Models with one design are summed by replicate. Between designs, only luck is shared."""
        parts = [self._combined(values, models) for _, models in self._groups]
        errors = [
            design.standard_error(part)
            for (design, _), part in zip(self._groups, parts, strict=True)
        ]
        if len(errors) == 1 or np.isnan(errors).any():
            return sum(errors)
        variance = sum(each**2 for each in errors)
        for one, other in combinations(range(len(parts)), 2):
            most = errors[one] * errors[other]
            shared = np.cov(parts[one], parts[other])[0, 1] / values.shape[1]
            variance += 2 * np.clip(shared, -most, most)
        return float(np.sqrt(max(variance, 0.0)))

    def degrees(self, replicates: int) -> int:
        """Of freedom of the standard error: the fewest of any design."""
        return min(design.degrees(replicates) for design, _ in self._groups)

    def quantiles(self, values: np.ndarray, levels: Sequence[float]) -> np.ndarray:
        weights = np.repeat(self.weights, values.shape[1])
        return interpolated_quantiles(values.ravel(), levels, weights)

    def _combined(self, values: np.ndarray, models: Iterable[int]) -> np.ndarray:
        return sum((self.weights[at] * values[at] for at in models), np.zeros(values.shape[1]))

    @cached_property
    def _groups(self) -> list[tuple[Design, list[int]]]:
        """Each distinct design with its models. Any clustering also suits independent ones."""
        clustered = [each for each in self.designs if isinstance(each, Clustered)]
        host = min(clustered, key=lambda each: np.unique(each.draws).size, default=Independent())
        groups: dict[tuple, tuple[Design, list[int]]] = {}
        for at, own in enumerate(self.designs):
            design = host if isinstance(own, Independent) else own
            key = (type(design), *(np.asarray(each).tobytes() for each in vars(design).values()))
            groups.setdefault(key, (design, []))[1].append(at)
        return list(groups.values())


def interpolated_quantiles(
    values: np.ndarray, levels: Sequence[float], weights: np.ndarray | None
) -> np.ndarray:
    """Along the first axis, interpolating between the middles of the sorted values' weights.

    With equal weights that is NumPy's and R's default. Any NaN makes every quantile NaN.
    """
    if weights is None or np.all(weights == weights[0]):
        return np.quantile(values, levels, axis=0)
    if values.ndim > 1:
        return np.stack(
            [interpolated_quantiles(each, levels, weights) for each in values.T], axis=-1
        )
    if np.isnan(values).any():
        return np.full(len(levels), np.nan)
    order = np.argsort(values, kind="stable")
    middles = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(levels, (middles - middles[0]) / np.ptp(middles), values[order])
