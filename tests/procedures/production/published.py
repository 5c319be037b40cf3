"""The hake and skipjack data as `StateSpace` takes them, with the reference fits' priors."""

import numpy as np
import pandas as pd
import xarray as xr

HAKE = {"r_median": np.exp(-0.913), "r_sd": 0.405, "k_bounds": (np.e, np.exp(12))}
SKIPJACK = {"r_median": 4 * np.exp(-1.97), "r_sd": 0.2, "k_bounds": (np.e, np.exp(12))}


def dataset(catch, seasons=1, **indices):
    step = np.arange(len(catch))
    return xr.Dataset(
        {
            "catch": ("step", np.asarray(catch, float)),
            "observed": (("step", "index"), np.column_stack(list(indices.values()))),
        },
        {
            "index": list(indices),
            "year": ("step", 1950 + step // seasons),
            "season": ("step", 1 + step % seasons),
        },
        {"seasons": seasons},
    )


def hake(shared):
    table = pd.read_csv(shared / "data/hake/hake.csv")
    scaled = table / table.mean()
    return dataset(table.catch_t, survey=scaled.survey_t, cpue=scaled.cpue)


def skipjack(shared):
    """1950 to 2016 by quarter, in thousand tonnes."""
    when = ["year", "quarter"]
    catch = pd.read_csv(shared / "data/skipjack/catch.csv", index_col=when).catch_t.loc[:2016]
    cpue = pd.read_csv(shared / "data/skipjack/cpue.csv")
    wide = cpue.pivot_table("value", when, "index").reindex(catch.index)
    return dataset(catch / 1000, 4, PL=wide.PL, PSLS=wide.PSLS)
