"""A study of a simulated production stock that runs in about a second."""

import numpy as np
import pandas as pd

STUDY = """
replicates = 8
management = { first_year = 2022, last_year = 2027, every = 3 }

[operating_models.stock]
kind = "production"
indices = ["cpue"]
model = { kind = "state-space", curve = "schaefer", r_median = 0.4, r_sd = 0.2 }
sampling = { draws = 20 }

[procedures.own]
rule = { kind = "python", file = "own.py", function = "rule" }
"""


def write_tiny_study(folder, code, more=""):
    random, biomass, rows = np.random.default_rng(1), 1000.0, []
    for year, rate in enumerate(np.interp(range(25), [0, 14, 24], [0.02, 0.35, 0.1]), start=1996):
        rows.append((year, rate * biomass, biomass / 500 * random.lognormal(0, 0.1)))
        biomass += 0.4 * biomass * (1 - biomass / 1000) - rate * biomass
    folder.mkdir(exist_ok=True)
    pd.DataFrame(rows, columns=["year", "catch_t", "cpue"]).to_csv(
        folder / "catch.csv", index=False
    )
    (folder / "study.toml").write_text(STUDY + more)
    (folder / "own.py").write_text(code)
    return folder
