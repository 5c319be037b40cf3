"""Studies with a production operating model, on data simulated here."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.simulation.statistics.standard import STATISTICS
from mse.stages.inputs import read_inputs

STUDY = """
replicates = 20

[management]
first_year = 2022
last_year = 2033

[operating_models.fit]
kind = "production"
indices = ["cpue"]
model = { kind = "state-space", curve = "schaefer", r_median = 0.4, r_sd = 0.2 }
sampling = { draws = 200 }

[procedures.closed]
rule = { kind = "constant", catch = 0 }

[procedures.heavy]
rule = { kind = "constant", catch = 300 }
"""
EARLIER = """1978 1981 2 6 6 2 1 1 10 1
1  1 -1 1 1 0 longline
1978 1 1 3 0.01  1979 1 1 4 0.01  1979 2 1 5 0.01  1980 1 1 7 0.01  1981 1 1 10 0.01
-9999 0 0 0 0
"""
MODEL = "operating_models.fit"


@pytest.fixture
def folder(tmp_path):
    """A Schaefer stock with r = 0.4 and K = 1,000, fished down and then eased."""
    rng, biomass, rows = np.random.default_rng(1), 1000.0, []
    for year, rate in enumerate(np.interp(range(40), [0, 22, 39], [0.02, 0.35, 0.1]), start=1981):
        rows.append((year, rate * biomass, biomass / 500 * rng.lognormal(0, 0.1)))
        biomass += 0.4 * biomass * (1 - biomass / 1000) - rate * biomass
    table = pd.DataFrame(rows, columns=["year", "catch_t", "cpue"])
    table.to_csv(tmp_path / "catch.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "data.ss").write_text(EARLIER)
    return tmp_path


def test_a_whole_run_recovers_the_stock_and_gives_every_statistic(folder):
    results = mse.run(folder, folder / "out", workers=1, progress=False, report=False)
    summary = results.conditioning.set_index("quantity")
    for name, truth in {"r": 0.4, "k": 1000, "msy": 100}.items():
        assert summary.loc[name, "lower"] < truth < summary.loc[name, "upper"]
        assert summary.loc[name, "ess"] >= 200
    table = results.performance.pivot(index="statistic", columns="procedure", values="value")
    assert {name.partition("[")[0] for name in table.index} == set(STATISTICS)
    assert np.isfinite(table.to_numpy()).all()
    assert table.loc["p_green", "closed"] > 0.95
    assert table.loc["p_red", "heavy"] > 0.8
    assert set(results.tree.attrs["input_hashes"]) == {"catch.csv"}
    posterior = results.posterior("fit")
    assert posterior["posterior"]["r"].sizes == {"chain": 1, "draw": 200}
    assert posterior["prior"]["r"].dims == ("chain", "draw")


def test_a_conditioning_draws_the_figures_of_an_assessment(folder):
    mse.condition(folder, folder / "out", workers=1, progress=False)
    drawn = {file.name for file in folder.glob("out/figures/*.png")}
    assert {"indices-fit.png", "kobe-fit.png"} <= drawn
    assert "traces-fit.png" not in drawn


def test_earlier_catches_lead_the_table_and_never_replace_it(folder):
    tables = f'{MODEL}.tables={{earlier_catch="data.ss", years=[1979, 2020]}}'
    inputs = read_inputs(mse.load_study(folder, tables), None, (), ())
    data = inputs.data["fit"]
    assert data["year"].values.tolist() == list(range(1979, 2021))
    assert data["catch"].values[:3].tolist() == [9, 7, 20]
    assert data["observed"].isnull().values.ravel().tolist() == [True] * 2 + [False] * 40
    assert "1979–1980 come from another source: data.ss" in data.attrs["table_notes"][-1]
    assert "50% of the catch table's" in data.attrs["table_notes"][-1]
    assert set(inputs.hashes) == {"catch.csv", "data.ss"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("kind=productoin", "fit: unknown kind 'productoin'. Did you mean 'production'?"),
        ("kind=3", "fit: unknown kind '3'. Choose from: abc, production, grid."),
        ("model.kind=statespace", "fit.model: unknown kind 'statespace'. Did you mean"),
        ("model={r_median=0.4}", "fit.model: has no kind."),
        ("model.r_meidan=1", "fit.model.r_meidan: unknown key. Did you mean 'r_median'?"),
        ("model.r_sd=-1", "fit.model.r_sd: is -1, but must be above 0."),
        ("tables.year=[1990, 2000]", "fit.tables.year: unknown key. Did you mean 'years'?"),
        ("future.share_years=[1900, 2000]", "the catches run from 1981 to 2020"),
        ('tables={earlier_catch="data.ss", years=[1970, 2020]}', "1978–1981 cannot lead"),
    ],
)
def test_a_fault_is_named_with_its_fix(folder, change, message):
    with pytest.raises(mse.InputError) as error:
        mse.check(mse.load_study(folder, f"{MODEL}.{change}"))
    assert message in str(error.value)
    assert "\n" not in str(error.value)
