"""Whether chains have converged (Vehtari and others 2021; Geweke 1992)."""

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

MOST_RHAT = 1.01
LEAST_ESS = 400


def chain_diagnostics(draws: np.ndarray) -> pd.DataFrame:
    """Rank-normalised R̂, and bulk and tail ESS, for `draws(quantity, chain, iteration)`.

    They are NaN for a quantity that never changes.
    """
    table = pd.DataFrame(np.nan, range(len(draws)), ["rhat", "ess", "ess_tail"])
    moving = np.ptp(draws, axis=(1, 2)) > 0
    with np.errstate(all="ignore"):
        table.loc[moving, "rhat"] = array_stats.rhat(draws[moving], method="rank")
        table.loc[moving, "ess"] = array_stats.ess(draws[moving], method="bulk")
        tail = array_stats.ess(draws[moving], method="tail", prob=(0.05, 0.95))
        table.loc[moving, "ess_tail"] = tail
    return table
