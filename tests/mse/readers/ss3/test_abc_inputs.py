import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from mse.core.errors import InputError
from mse.readers.kinds import read_model_data
from operating_models import AbcModel, AbcParameters
from tests.mse.readers.ss3.ss3_files import Run

EXPERIMENT = Path(__file__).resolve().parents[4] / "experiments/albacore"
DATA_FILE = """2001 2004 2 6 6 2 1 2 2 2
3
1 -1 1 1 0 line
1 -1 2 2 0 seine # in numbers
3 1 1 2 0 survey
2001 1 1 150.5 0.01
2002 2 1 330 0.01
2002 2 2 7 0.01
-9999 0 0 0 0
1 1 0 0  2 2 0 0  3 1 0 0
2001 6.9 3 1.5 0.2
2002 1007 3 1.2 0.2
2003 7 -3 9 0.2 # not fitted
2003 7 2 4 0.2 # effort
-9999 1 1 1 1
1  1 1 0  2001 1 1 5 0.1  -9999 0 0 0 0 # discards
1 30  2001 1 1 0 1 5 0.1  -9999 0 0 0 0 0 0 # mean sizes
2 2 10 90
1  -1 0 0 0 0 0 1  -1 0 0 0 0 0 1  -1 0 0 0 0 0 1
4 20 30 40 50
2001 1 1 0 0 10  1 2 3 4  9 9 9 9
2002 7 1 3 2 10  1 0 0 0  0 1 0 0
2003 7 1 2 0 10  9 9 9 9  0 0 4 4
2003 7 1 0 1 10  9 9 9 9  0 0 0 0 # discarded
2003 7 -1 0 0 10  9 9 9 9  0 0 0 0
-9999 0 0 0 0 0  0 0 0 0  0 0 0 0
"""
FLEETS = {"LL": {"catch": ["line"], "index": [3]}, "PS": {"catch": [2], "selectivity_group": "LL"}}


def biology():
    rows = ["Seas Morph Sex int_Age Age_Beg M Len_Beg SD_Beg Wt_Beg Mat*Fecund"]
    for season, sex, age in np.ndindex(2, 2, 3):
        weight, mature = 1 + age + season, age / 2 * (sex == season == 0)
        values = 0.4 - 0.1 * age, 20 + 10 * age + 5 * season + sex, 2, weight, weight * mature
        rows.append(f"{season + 1} {sex + 1} {sex + 1} {age} {age} {' '.join(map(str, values))}")
    return rows


def read(folder, data_file=DATA_FILE, sections=(), **ss3):
    Run(sections={"Biology_at_age_in_endyr": biology(), **dict(sections)}).write(folder)
    (folder / "DATA.SS").write_text(data_file)
    stock = {"steepness": 0.8, "natural_mortality": 0.2, "sigma_r": 0.3, "indices": ["LL"]}
    return read_model_data(AbcModel(**stock, ss3={"fleets": FLEETS} | ss3), folder, {})


def test_inputs_worked_by_hand(tmp_path):
    data = read(tmp_path)
    assert data["catch"].sel(fleet="LL").values.tolist() == [[150.5, 0], [0, 330], [0, 0], [0, 0]]
    assert data["catch"].sel(fleet="PS", season=2).values.tolist() == [50, 110, 150, 170]
    observed = data["observed"].to_series().dropna().to_dict()
    assert observed == {(2001, 1, "LL"): 1.5, (2002, 2, "LL"): 1.2}
    assert data["length_composition"].values.tolist() == [[0.1, 0.15, 0.35, 0.4]]
    assert data["length"].values.tolist() == [25, 35, 45, 55]
    assert data["selectivity_group"].values.tolist() == ["LL", "LL"]
    males = data.sel(season=2, sex="M")
    assert males["mean_length"].values.tolist() == [26, 36, 46]
    assert males["weight"].values.tolist() == [0.002, 0.003, 0.004]
    assert males["maturity"].values.tolist() == [0, 0.5, 1]
    np.testing.assert_allclose(males["relative_mortality"], [2, 1.5, 1])


def test_years_and_bins_can_be_chosen(tmp_path):
    data = read(tmp_path, years=[2002, 2004], length_bins={"lower": 20, "upper": 60, "width": 20})
    assert data["year"].values.tolist() == [2002, 2003, 2004]
    assert data["length_composition"].values.tolist() == [[0.2, 0.8]]


@pytest.mark.parametrize(
    ("ss3", "message"),
    [
        ({"fleets": {"LL": FLEETS["LL"]}}, r"fleet 2 \(seine\) caught 960 t"),
        ({"ignored_fleets": [2]}, "fleet 2 is listed twice"),
        ({"ignored_fleets": ["Seine"]}, "no fleet 'Seine'. It has 1 line, 2 seine"),
        ({"fleets": {"LL": {"catch": [1, 2], "index": [2]}}}, "line 14: not a positive index"),
        ({"years": [2000, 2004]}, "covers 2001–2004"),
        ({"length_bins": {"lower": 20, "upper": 50, "width": 15}}, "edges are among"),
        ({"data_file": DATA_FILE.replace("2 6 6", "2 4 8")}, "equal seasons"),
        ({"data_file": DATA_FILE.replace("2002 1007", "2001 2")}, "line 12: a second value"),
        ({"data_file": DATA_FILE[:-30]}, "the file ends before"),
    ],
)
def test_what_cannot_be_used_is_named(tmp_path, ss3, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, **ss3)


STATED = {"steepness": 0.8, "sigma_r": 0.3}


def test_an_index_has_the_runs_units_unless_the_study_states_others(tmp_path):
    data = read(tmp_path, DATA_FILE.replace("2 2 0 0  3 1 0 0", "2 2 0 0  3 0 0 0"))
    assert AbcModel(**STATED, indices=["LL"]).completed(data)[0].indices[0].units == "numbers"
    model, notes = AbcModel(**STATED, indices=[{"name": "LL", "units": "biomass"}]).completed(data)
    assert model.indices[0].units == "biomass"
    assert "is in numbers in the assessment" in notes[-1]


def test_what_is_left_out_is_the_runs_and_what_differs_is_noted(tmp_path):
    data = read(tmp_path)
    model, _ = AbcModel(**STATED, indices=["LL"]).completed(data)
    assert model.natural_mortality == pytest.approx(0.2)
    assert model.completed(data)[0] == model
    prior = {"mean": 0.3, "sd": 0.01}
    model, notes = AbcModel(**STATED, natural_mortality=prior, indices=["LL"]).completed(data)
    assert model.natural_mortality.mean == 0.3
    assert any("natural_mortality (a prior centred on 0.3, against 0.2)" in each for each in notes)
    with pytest.raises(InputError, match="sigma_r: is missing"):
        AbcModel(steepness=0.8, natural_mortality=0.2, indices=["LL"]).check(data.drop_attrs())


def test_without_a_mapping_the_fleets_are_the_runs(tmp_path):
    curves = {1: "0 0.5 1", 2: "1 0.5 0", 3: "0 0.25 0.5"}
    rows = [f"Asel2 {fleet} 2004 1 1 1 label {curve}" for fleet, curve in curves.items()]
    data = read(tmp_path, sections={"AGE_SELEX": rows}, fleets={})
    assert data["fleet"].values.tolist() == ["line", "seine"]
    assert data["selectivity_group"].values.tolist() == ["line", "line"]
    assert data["index_fleet"].to_series().to_dict() == {"survey": "line"}
    notes = " ".join(AbcModel(**STATED, indices=["survey"]).completed(data)[1])
    assert "in the run: seine that of line." in notes
    assert "cannot be fitted: seine" in notes
    with pytest.raises(InputError, match="'LL', which the run's data file lacks"):
        AbcModel(**STATED, indices=["LL"]).check(data)


def test_settlements_are_pooled_by_their_numbers(tmp_path):
    rows = ["Seas Morph Sex Settlement int_Age M Len_Beg SD_Beg Wt_Beg Mat*Fecund"]
    for season, late, age in np.ndindex(2, 2, 3):
        weight = 4 - 2 * late
        rows.append(
            f"{season + 1} {late + 1} 1 {late + 1} {age} 0.4 {10 * weight} 3 {weight} {weight}"
        )
    settling = ["Settle# settle_timing# Seas Age Frac/sex", "1 1 1 0 0.75", "2 2 2 0 0.25"]
    data = read(tmp_path, sections={"Biology_at_age_in_endyr": rows, "RECRUITMENT_DIST": settling})
    early = 0.75 * np.exp(-0.2) / (0.75 * np.exp(-0.2) + 0.25)
    np.testing.assert_allclose(data["weight"][:, 0, 0], np.array([4, 2 + 2 * early]) / 1e3)
    np.testing.assert_allclose(data["sd_length"][0, 0, 1] ** 2, 9 + 400 * early * (1 - early))
    model, _ = AbcModel(**STATED, indices=["LL"]).completed(data)
    assert model.recruitment_shares == (0.75, 0.25)
    stated, notes = AbcModel(**STATED, indices=["LL"], recruitment_season=1).completed(data)
    assert stated.recruitment_shares is None
    assert any("recruitment_season (1, against" in each for each in notes)


def test_skipjacks_pooled_settlements_give_its_spawning_biomass_per_recruit(shared):
    settings = AbcModel(indices=["PL_CPUE"])
    data = read_model_data(settings, shared / "data/ss3/skipjack-2020", {})
    model, _ = settings.completed(data)
    assert (model.steepness, model.natural_mortality, model.sigma_r) == pytest.approx(
        (0.7, 0.8, 0.3)
    )
    point = AbcParameters(
        r0=727_012e3,
        initial_depletion=0.95,
        deviations=[0] * 69,
        selectivity=dict.fromkeys(data["selectivity_group"].values.tolist(), (55, 10, 20)),
        steepness=0.7,
        natural_mortality=0.8,
        sigma_r=0.3,
    )
    # Summed over the report's four morphs. Its virgin SSB, at the fecundity of 1950, is 0.7% less.
    assert settings.evaluate(data, point)["ssb0"] == pytest.approx(2_206_697, rel=1e-5)


def albacore(name):
    study = tomllib.loads((EXPERIMENT / name).read_text(encoding="utf-8"))
    return study["operating_models"]["R1"]


def test_the_albacore_run_gives_the_authors_tables(shared):
    settings = albacore("study.toml")
    assert settings["ss3"] == albacore("scenarios.toml")["ss3"]
    tables, run = (
        read_model_data(AbcModel(**settings), shared / "data" / name, {})
        for name in ("albacore-abc", "ss3/albacore-2022")
    )
    xr.testing.assert_allclose(run, tables, rtol=1e-14, atol=0)
    exact = ["catch", "observed", "length_composition", "weight", "maturity"]
    xr.testing.assert_equal(run[exact], tables[exact])

    del settings["ss3"]["length_at_age"]
    own = read_model_data(AbcModel(**settings), shared / "data/ss3/albacore-2022", {})
    females = own["mean_length"].sel(season=1, sex="F", age=[0, 10])
    np.testing.assert_allclose(females, [10, 102.1], atol=0.05)
