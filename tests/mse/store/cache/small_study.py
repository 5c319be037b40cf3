"""A study that conditions by the cut, tunes and projects in a few seconds."""

import numpy as np
import xarray as xr

from mse.study.templates import copy_study

STUDY = """
replicates = 60
management = { first_year = 2022, last_year = 2036, every = 3 }

[operating_models.stock]
spawning_season = 3
recruitment_season = 4
steepness = { mean = 0.8, sd = 0.04 }
natural_mortality = 0.3
sigma_r = 0.3
indices = ["LL1"]
sampling = { draws = 20, chains = 2, warmup = 300, sweeps = 100, inner_sweeps = 20 }

[operating_models.stock.tables]
catch = "simulated_catch.csv"
indices = "simulated_cpue.csv"
lengths = "simulated_length_composition.csv"
biology = "simulated_biology.csv"

[procedures.own]
rule = { kind = "python", file = "own.py", function = "rule", parameters = { level = 30000 } }
tune = { parameter = "rule.level", statistic = "mean_catch", target = 33000 }

[procedures.index]
estimator = { kind = "index", index = "LL1" }
rule = { kind = "index-target", target = 0.7 }
"""
OWN_CODE = """
import time

def rule(data, level, pause=0):
    time.sleep(pause)
    return level * data.random.lognormal(0, 0.1)
"""


def write_study(folder):
    copy_study("demo", folder)
    (folder / "study.toml").write_text(STUDY)
    (folder / "own.py").write_text(OWN_CODE)
    return folder


def contents(out):
    """Every number and name in a run's store, and its tables' bytes."""
    found = {file.name: file.read_bytes() for file in out.glob("*.csv")}
    with xr.open_datatree(out / "results.zarr", engine="zarr") as tree:
        found["remarks"] = tree.attrs["warnings"], tree.attrs["notes"]
        for node in tree.subtree:
            for name, variable in node.to_dataset(inherit=False).variables.items():
                values = np.asarray(variable.values)
                text = values.dtype.kind in "OUT"
                found[node.path, name] = values.tolist() if text else values.tobytes()
    return found
