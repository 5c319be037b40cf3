"""The paper's model R1, for tests on the real data."""

import numpy as np
import pandas as pd
from scipy.special import expit

from mse.readers.tables.fishery import read_fishery
from operating_models import AbcModel, AbcParameters

CURVES = {
    "LL1": (120, 20, 35),
    "LL2": (125, 20, 30),
    "LL3": (85, 7, 25),
    "LL4": (85, 7, 15),
    "PS": (115, 10, 30),
}
STATUS_PRIORS = {
    "start": {"quantity": "depletion", "years": 2000, "mean": 0.5, "sd": 0.1},
    "2019": {"quantity": "ssb_ssbmsy", "years": 2019, "mean": 2.25, "sd": 0.35},
    "2020": {"quantity": "ssb_ssbmsy", "years": 2020, "mean": 2, "sd": 0.35},
}


def r1(**changes):
    keys = ("peak", "left_width", "right_width")
    settings = {
        "tables": {"fleets": "fleets.csv"},
        "spawning_season": 3,
        "recruitment_season": 4,
        "plus_group": False,
        "steepness": 0.8,
        "natural_mortality": 0.3,
        "sigma_r": 0.3,
        "r0": {"median": 14e6},
        "selectivity": {k: dict(zip(keys, v, strict=True)) for k, v in CURVES.items()},
        "indices": ["LL1"],
        "status_priors": STATUS_PRIORS,
    }
    return AbcModel(**settings | changes)


def r1_uncertain(**changes):
    pair = {
        "steepness": {"mean": 0.8, "sd": 0.04},
        "natural_mortality": {"mean": 0.3, "sd": 0.015},
        "steepness_mortality_correlation": -0.584,
    }
    return r1(**pair | changes)


def real_data(shared):
    return read_fishery(shared / "data/albacore-abc", r1().tables.model_dump())


def reference(shared, name, vector):
    table = pd.read_csv(shared / f"reference/albacore-abc/{name}.csv").query("vector == @vector")
    return table.query("variant == 'consistent'") if "variant" in table else table


def reference_parameters(shared, vector, sigma_r=None):
    row = reference(shared, "parameters", vector).iloc[0]
    return AbcParameters(
        r0=np.exp(row.log_r0),
        initial_depletion=expit(row.logit_d0),
        deviations=[row[f"eps_{year}"] for year in range(2001, 2021)],
        selectivity={
            name: [np.exp(row[f"log_{part}_{name}"]) for part in ("peak", "wleft", "wright")]
            for name in CURVES
        },
        steepness=row.h,
        natural_mortality=4 * row.m_season,
        sigma_r=sigma_r or row.sigma_r,
    )
