"""The stated interval of a tuned value, against whole studies that differ only in their seed."""

from pathlib import Path

import pandas as pd
import pytest

import mse

DEMO = Path(__file__).parents[4] / "experiments" / "demo"
STUDY = """
replicates = 400

[management]
first_year = 2022
last_year = 2038

[periods]
medium = [2034, 2038]

[operating_models.fit]
kind = "production"
indices = ["LL1"]
tables = { catch = "simulated_catch.csv", indices = "simulated_cpue.csv", annual = true }
model = { kind = "state-space", curve = "schaefer", r_median = 0.4, r_sd = 0.2 }
sampling = { draws = 200 }  # two replicates to a draw, so that the clusters matter

[procedures.constant]
rule = { kind = "constant", catch = 36000 }
tune = { parameter = "rule.catch", statistic = "p_green", target = 0.6 }
"""


@pytest.mark.slow
def test_the_spread_over_whole_studies_matches_the_stated_interval(tmp_path):
    tables = []
    for seed in range(20):
        (study := tmp_path / "study.toml").write_text(f"seed = {seed}\n{STUDY}")
        results = mse.tune(study, tmp_path / str(seed), data=DEMO, workers=1, progress=False)
        tables.append(results.tuning)
    rows = pd.concat(tables)
    stated = (rows["upper"] - rows["lower"]).mean(skipna=False) / 3.92
    ratio, mean = rows["value"].std() / stated, rows["value"].mean()
    covered = ((rows["lower"] < mean) & (mean < rows["upper"])).sum()
    print(f"Spread over stated: {ratio:.2f}; {covered} of 20 intervals hold the mean, {mean:.0f}")
    assert 0.6 < ratio < 1.43  # the 99% range of an SD from 20 values
