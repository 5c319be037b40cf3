"""Whether chains have converged (Vehtari and others 2021; Geweke 1992)."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.special import chdtrc, ndtri
from scipy.stats import rankdata

MOST_DRIFT = 4.0
LEAST_ORIGIN_P = 1e-5
# With fewer independent chains than this, their checks could hardly fail.
FEWEST_CHAINS = 200

_BATCHES = 20
_FEWEST_ITERATIONS = 4


def chain_diagnostics(draws: np.ndarray) -> pd.DataFrame:
    """Rank-normalised R̂, bulk and tail ESS and Geweke's z, for `draws(quantity, chain, iteration)`.

    They are NaN for a quantity that never changes.
    """
    table = pd.DataFrame(np.nan, range(len(draws)), ["rhat", "ess", "ess_tail", "geweke"])
    moving = np.ptp(draws, axis=(1, 2)) > 0
    if draws.shape[2] < _FEWEST_ITERATIONS:
        return table
    with np.errstate(all="ignore"):
        table.loc[moving, "rhat"] = array_stats.rhat(draws[moving], method="rank")
        table.loc[moving, "ess"] = bulk_ess(draws[moving])
        tail = array_stats.ess(draws[moving], method="tail", prob=(0.05, 0.95))
        table.loc[moving, "ess_tail"] = tail
        if draws.shape[2] >= _BATCHES:
            scores = geweke(draws[moving])
            table.loc[moving, "geweke"] = scores[range(len(scores)), abs(scores).argmax(axis=1)]
    return table


def bulk_ess(draws: np.ndarray) -> np.ndarray:
    return array_stats.ess(draws, method="bulk")


def geweke(draws: np.ndarray) -> np.ndarray:
    """By quantity and chain: the mean of the first tenth less that of the last half, in SEs.

    The variance is that of batch means in the last halves, pooled over the chains.
    """
    size = draws.shape[2] // _BATCHES
    tenth, half = _BATCHES // 10, _BATCHES // 2
    first = draws[..., : tenth * size].mean(axis=-1)
    batches = draws[..., -half * size :].reshape(*draws.shape[:2], half, size).mean(axis=-1)
    variance = batches.var(axis=-1, ddof=1).mean(axis=1, keepdims=True)
    return (first - batches.mean(axis=-1)) / np.sqrt(variance * (1 / tenth + 1 / half))


def independent_chain_diagnostics(
    start: np.ndarray, middle: np.ndarray, end: np.ndarray, given: np.ndarray, origins: int
) -> pd.DataFrame:
    """Whether many short chains, of which only the ends are kept, ran for long enough.

    Each argument is (chain, quantity); `given` holds what each chain was conditioned on.
    `drift` is the mean change from the middle to the end, in standard errors. `memory` is the
    correlation of the end with the start, once a cubic in `given` is taken from both. The chains
    come in `origins` equal groups, by where they started, and `origin_p` is the p-value of equal
    means in those. All three use ranks, since a long tail would hide a fault.
    """
    count = len(end)
    both = rankdata(np.concatenate([middle, end]), axis=0)
    change = both[count:] - both[:count]
    terms = [
        _normal_scores(given)[:, list(columns)].prod(axis=1)
        for degree in range(4)
        for columns in combinations_with_replacement(range(given.shape[1]), degree)
    ]
    design = np.column_stack(terms)
    before, after = (
        scores - design @ np.linalg.lstsq(design, scores)[0]
        for scores in (_normal_scores(start), _normal_scores(end))
    )
    with np.errstate(all="ignore"):
        drift = change.mean(axis=0) / change.std(axis=0, ddof=1) * np.sqrt(count)
        memory = (before * after).sum(0) / np.sqrt((before**2).sum(0) * (after**2).sum(0))
        means = after.reshape(origins, count // origins, -1).mean(axis=1)
        between = count * means.var(axis=0) / after.var(axis=0)
    table = {"drift": drift, "memory": memory, "origin_p": chdtrc(origins - 1, between)}
    return pd.DataFrame(table).where(pd.Series(after.std(axis=0) > 1e-6), axis=0)


def _normal_scores(values: np.ndarray) -> np.ndarray:
    return ndtri((rankdata(values, axis=0) - 0.5) / len(values))


def most_memory(chains: int) -> float:
    """A correlation of 0.1, and what chance can add to the largest of some hundred."""
    return 0.1 + 3.5 / chains**0.5
