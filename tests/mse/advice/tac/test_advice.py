"""Advice and comparisons, from one small stored run on the demo's simulated tables."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.advice.tac.decision import binding_limit
from mse.advice.tac.tested import changes
from mse.cli import main
from mse.readers.kinds import read_model_tables

DEMO = Path(__file__).resolve().parents[4] / "experiments/demo"
CATCH, CPUE = "simulated_catch.csv", "simulated_cpue.csv"
STUDY = f"""
replicates = 12

[management]
first_year = 2023
last_year = 2031
every = 3
data_lag = {{ catch = 1, LL1 = 0 }}

[operating_models.fit]
kind = "production"
indices = ["LL1"]
tables = {{ catch = "{CATCH}", indices = "{CPUE}", years = [2000, 2020] }}
model = {{ kind = "state-space", curve = "schaefer", r_median = 0.4, r_sd = 0.2 }}
sampling = {{ draws = 100 }}

[procedures.index-rule]
estimator = {{ kind = "index", index = "LL1" }}
rule = {{ kind = "index-target", target = 0.9, max_change = 0.5 }}
tune = {{ parameter = "rule.target", statistic = "mean_catch", target = [30000] }}

[procedures.bdm-skipjack]
estimator = {{ kind = "biomass-dynamic", r_median = 0.4, r_sd = 0.2 }}
rule = {{ kind = "skipjack", max_change = 1, max_intensity = 0.5 }}

[procedures.shortcut]
estimator = {{ kind = "shortcut", bias = 0.2, sd = 0 }}
rule = {{ kind = "harvest-rate", rate = 0.1 }}

[procedures.own]
estimator = {{ kind = "python", file = "own.py", function = "guess", returns = ["depletion"] }}
rule = {{ kind = "constant", catch = 20000 }}
"""
OWN = "def guess(data):\n    return None if data.last_tac == 7 else {'depletion': 0.5}\n"
INDEX_RULE = "index-rule-30000"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for name in (CATCH, CPUE):
        shutil.copy(DEMO / name, folder)
    (folder / "study.toml").write_text(STUDY)
    (folder / "own.py").write_text(OWN)
    return mse.run(folder, folder / "out", workers=1, progress=False, report=False)


@pytest.fixture
def folder(results, tmp_path):
    """The study, moved away from where it ran."""
    for name in (CATCH, CPUE, "study.toml", "own.py"):
        shutil.copy(results.path.parents[1] / name, tmp_path)
    return tmp_path


def add_years(folder, results, procedure, replicate, last):
    """A replicate's data as seasonal tables, with the index seen in its first season only."""
    future = results.projection("fit", procedure).isel(replicate=replicate)
    effect = float(np.exp(results.history("fit")["season_effect"].sel(season=1, index="LL1")))
    fleets = pd.read_csv(DEMO / CATCH)["fleet"].unique()
    with (folder / CATCH).open("a") as catch, (folder / CPUE).open("a") as cpue:
        for year in range(2021, last + 1):
            share = float(future["catch"].sel(year=year)) / 4 / len(fleets)
            catch.writelines(f"{s},{year},{f},{share!r}\n" for s in range(1, 5) for f in fleets)
        for year in range(2021, last + 2):
            value = float(future["observed_index"].sel(year=year, index="LL1")) * effect
            cpue.write(f"1,{year},LL1,{value!r}\n")
    return future


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    output = capsys.readouterr()
    assert stop.value.code == 0, output.err
    return output.out


@pytest.mark.parametrize("procedure", [INDEX_RULE, "bdm-skipjack"])
@pytest.mark.parametrize(("year", "last_data"), [(2023, 2021), (2029, 2027), (2026, 2029)])
def test_a_replicates_data_give_its_tac(results, folder, capsys, procedure, year, last_data):
    future = add_years(folder, results, procedure, 5, last_data)
    flags = ["--out", results.path, "--procedure", procedure, "--replicate", 5, "--json"]
    if year > 2023:
        flags += ["--last-tac", float(future["tac"].sel(year=year - 1))]
    if last_data > year - 2:
        flags += ["--year", year]
    (row,) = json.loads(command(capsys, "advise", folder, *flags))
    assert (row["year"], row["limit"]) == (year, "none")
    assert row["tac"] == pytest.approx(float(future["tac"].sel(year=year)), rel=1e-7)


def test_real_advice_repeats_and_states_its_noise(results, folder, capsys):
    future = add_years(folder, results, "bdm-skipjack", 0, 2021)
    one, again = (mse.advise(folder, results.path, procedure="bdm-skipjack") for _ in range(2))
    assert one.tac == again.tac
    assert 0 < abs(one.tac - float(future["tac"].sel(year=2023))) < 4 * one.tac_sd
    estimate = one.estimate
    assert one.tac == pytest.approx(
        one.steps["intensity"] * estimate["biomass"] * estimate["target_exploitation_rate"]
    )
    text = command(capsys, "advise", folder, "--out", results.path, "--procedure", "bdm-skipjack")
    assert f"TAC for 2023-2025: {one.tac:,.0f} t" in text


def test_plain_tables_are_checked_against_the_simulation(results, folder):
    history, future = results.history("fit"), results.projection("fit", "own")
    table = pd.DataFrame(
        {"catch": history["catch"].sum("fleet"), "LL1": history["observed_index"][:, 0]},
        pd.Index(history["year"].values, name="year"),
    )
    table.loc[2021] = float(future["catch"][0, 0]), float(future["observed_index"][:, 0].median())
    table.loc[2022] = table.loc[2021, "catch"], float(future["observed_index"][:, 1].median())

    def advice():
        table.to_csv(folder / "plain.csv")
        return mse.advise(
            folder, results.path, procedure="own", catch=folder / "plain.csv", year=2023
        )

    assert not advice().exceptional
    table.loc[2005, "LL1"] *= 1.1
    table.loc[2021] *= np.array([2, 0.01])
    table.loc[2022, "LL1"] = np.nan
    found = advice()
    assert found.ranges["status"].tolist() == ["above", "within", "below", "missing"]
    assert found.revisions[["series", "year"]].to_numpy().tolist() == [["LL1", 2005]]
    assert found.revisions["change"].item() == pytest.approx(0.1)
    assert sum("Exceptional" in each for each in found.warnings) == 4


def test_abc_tables_give_the_stored_series(results):
    model, history = mse.load_study(DEMO).operating_models["reference"], results.history("fit")
    real = read_model_tables(model, DEMO, history)
    np.testing.assert_allclose(real.indices["LL1"], history["observed_index"].sel(index="LL1"))
    np.testing.assert_allclose(real.catch, history["catch"].sum("fleet"))


def test_advice_sees_the_revised_catches_and_the_mean_that_a_run_would(folder):
    shutil.copytree(DEMO, folder, dirs_exist_ok=True)
    (folder / "revised.csv").write_text("year,catch\n2019,60000\n")
    model = "operating_models.reference"
    keys = [f'{model}.revised_catch="revised.csv"', f'{model}.future.season_mean="arithmetic"']
    study = mse.load_study(folder, keys)
    data = mse.advise(study, procedure="constant-catch", untested=True).data
    assert data.loc[2019, "catch"] == pytest.approx(60_000)
    seasons = pd.read_csv(DEMO / CPUE).query("fleet == 'LL1' and year == 2019")["cpue"]
    assert data.loc[2019, "LL1"] == pytest.approx(seasons.mean())


def test_a_warning_about_another_procedure_is_not_repeated(results, folder, monkeypatch):
    said = ["own: one.", "bdm-skipjack: two.", "Three."]
    monkeypatch.setattr(mse.Results, "warnings", said)
    warnings = mse.advise(folder, results.path, procedure="own").warnings
    assert warnings[:2] == ["In the test: own: one.", "In the test: Three."]


def test_a_model_fitted_by_year_keeps_its_season_effects(results, folder):
    future = add_years(folder, results, "own", 0, 2023)
    history = results.history("fit")
    by_year = history.isel(season=[0]).assign(season_effect=lambda d: 0 * d["season_effect"])
    real = read_model_tables(mse.load_study(folder).operating_models["fit"], folder, by_year)
    expected = [history["observed_index"][:, 0], future["observed_index"][:4, 0]]
    np.testing.assert_allclose(real.indices["LL1"], np.concatenate(expected))


def test_a_failed_fit_keeps_the_last_tac_loudly(results, folder):
    advice = mse.advise(folder, results.path, procedure="own", last_tac=7)
    assert (advice.tac, advice.failed, advice.steps) == (7, True, {})
    assert "FAILED" in advice.warnings[-1]


@pytest.mark.parametrize(
    ("file", "old", "new", "arguments", "message"),
    [
        ("study.toml", "20000", "21000", {}, "rule.catch was 20000.0 and is 21000.0"),
        ("own.py", "0.5", "0.6", {}, "not the file that was tested"),
        ("study.toml", "procedures.own", "procedures.other", {}, "no longer in the study"),
        ("own.py", "", "", {"year": 2026}, "--last-tac"),
        ("own.py", "", "", {"year": 2029, "last_tac": 1}, "catches through 2027"),
        ("own.py", "", "", {"procedure": None}, "--procedure"),
        ("own.py", "", "", {"procedure": "shortcut"}, "cannot give advice"),
        ("own.py", "", "", {"level": 95}, "fraction"),
    ],
)
def test_what_cannot_be_trusted_is_refused(results, folder, file, old, new, arguments, message):
    add_years(folder, results, "own", 0, 2024)
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    with pytest.raises(mse.InputError, match=message):
        mse.advise(folder, results.path, **{"procedure": "own"} | arguments)


@pytest.mark.parametrize(
    ("steps", "limit"),
    [
        ((9, 6, 6), "max_increase"),
        ((1, 4, 4), "max_decrease"),
        ((9, 8, 7), "max_catch"),
        ((1, 1, 2), "min_catch"),
        ((1, 1, 3), "subsistence_catch"),
    ],
)
def test_the_limit_that_bound_is_named(steps, limit):
    names = "proposed", "after_change_limit", "tac"
    assert binding_limit(dict(zip(names, steps, strict=True)), 2) == limit


def test_a_comparison_agrees_with_the_stored_catches(results, capsys):
    rows = json.loads(command(capsys, "compare", results.path, "own", "bdm-skipjack", "--json"))
    row = next(each for each in rows if each["statistic"] == "mean_catch")
    a, b = (
        results.projection("fit", name)["catch"].sel(year=slice(2023, None)).values.mean(axis=1)
        for name in ("own", "bdm-skipjack")
    )
    assert row["difference"] == pytest.approx(np.mean(a - b))
    assert row["se"] == pytest.approx(np.std(a - b, ddof=1) / np.sqrt(12))
    assert row["a_wins"] == np.mean(a > b)
    assert command(capsys, "compare", results.path).count("95% interval") == 6
    with pytest.raises(mse.InputError, match="two procedures"):
        results.compare("own", "own")


def test_estimates_meet_the_truth_of_their_own_year(results):
    future = results.projection("fit", "own")
    errors = 0.5 - (future["ssb"].sel(year=2025) / future["ssb0"]).values
    row = results.estimator_error("fit", "own").set_index("decision").loc[2026]
    assert row["year"] == 2025
    assert (row["bias"], row["rmse"]) == pytest.approx((errors.mean(), np.mean(errors**2) ** 0.5))
    table = results.estimator_error("fit", "bdm-skipjack").set_index(["quantity", "decision"])
    pressure = results.projection("fit", "bdm-skipjack")["f_fmsy"].sel(year=2024).mean()
    assert table.loc[("f_fmsy", 2026), "truth"] == pytest.approx(float(pressure))
    with pytest.raises(mse.InputError, match="no true value"):
        results.estimator_error("fit", INDEX_RULE)


def test_a_known_bias_is_found(results):
    table = results.estimator_error("fit", "shortcut").set_index("quantity")
    for name, bias in {"depletion": 0.2, "biomass": 0.2, "f_fmsy": 1 / 1.2 - 1, "k": 0}.items():
        np.testing.assert_allclose(table.loc[name, "median_relative_error"], bias, atol=1e-12)


def test_the_estimates_and_the_tac_are_judged_and_drawn(results, folder, capsys):
    future = add_years(folder, results, INDEX_RULE, 5, 2024)
    usual = {"procedure": INDEX_RULE, "last_tac": float(future["tac"].sel(year=2025))}
    advice = mse.advise(folder, results.path, **usual)
    assert advice.decision_ranges["series"].tolist() == ["estimate_index", "tac"]
    simulated = results.projection("fit", INDEX_RULE)["tac"].sel(year=2026)
    assert advice.decision_ranges["upper"][1] == pytest.approx(np.quantile(simulated, 0.975))
    assert not advice.exceptional

    # The data are as before, so only the TAC can raise the alarm.
    odd = mse.advise(folder, results.path, **usual | {"last_tac": 1000 * usual["last_tac"]})
    assert odd.ranges.equals(advice.ranges)
    assert odd.exceptional
    assert any("tac is above" in each for each in odd.warnings)
    titles = [panel.get_title() for panel in odd.figures()["circumstances"]().axes]
    assert titles == ["Catch (t)", "Index LL1", "Estimate: Index", "TAC (t)"]


@pytest.mark.parametrize("plain", [False, True])
def test_an_untested_procedure_is_applied_when_asked_and_says_so(results, folder, plain):
    add_years(folder, results, "own", 0, 2021)
    asked = {"procedure": "bdm-skipjack", "replicate": 0, "last_tac": 30_000}
    tested = mse.advise(folder, results.path, **asked)
    if plain:
        tested.data.dropna().to_csv(folder / "plain.csv")
        asked["catch"] = folder / "plain.csv"
        tested = mse.advise(folder, results.path, **asked)
    found = mse.advise(folder, folder / "no-run", untested=True, **asked)
    assert found.steps["proposed"] == pytest.approx(tested.steps["proposed"], rel=1e-6)
    assert (tested.tested, found.tested, found.figures()) == (True, False, {})
    assert "UNTESTED" in found.warnings[0]


def test_a_key_newer_than_the_run_is_a_change_only_if_it_is_set():
    before, after = {"rule": {"catch": 1}}, {"rule": {"catch": 1, "new": 2}}
    assert changes(before, after, stated=before) == ""
    assert changes(before, after, stated=after) == "rule.new was None and is 2"
