"""Medians, for the statistics whose mean over replicates can mislead.

Once a stock collapses its F is the model's cap, and a few such replicates set the mean F/Fmsy.
"""

import numpy as np
import pandas as pd

MEDIANS = {"mean_f_fmsy": "median_f_fmsy", "mean_f_ftarget": "median_f_ftarget"}
"""The name under which each one's median over replicates is shown."""


def with_medians(performance: pd.DataFrame) -> pd.DataFrame:
    """A performance table for people to read, with each median in a row before its mean."""
    table = performance.reset_index(drop=True)
    taken = set(table["statistic"])  # a user's own statistic keeps its name
    rows = table[table["statistic"].isin([k for k, name in MEDIANS.items() if name not in taken])]
    medians = rows.assign(statistic=rows["statistic"].map(MEDIANS), value=rows["q50"], se=np.nan)
    return pd.concat([medians, table]).sort_index(kind="stable").reset_index(drop=True)
