from pathlib import Path

import pandas as pd
import pytest

import mse
from mse.stages.tuning.parameters import value_of, with_values

EXPERIMENTS = Path(__file__).resolve().parents[1] / "experiments"


@pytest.mark.parametrize("name", ["scenarios", "tuning"])
def test_the_albacore_studies_share_one_r1(name):
    """Each file stands alone, so that a user can copy it."""
    studies = (mse.load_study(EXPERIMENTS / f"albacore/{each}.toml") for each in ("study", name))
    one, other = (each.operating_models["R1"].model_dump(exclude={"future"}) for each in studies)
    assert one == other


def test_the_2025_mse_has_the_papers_model_and_the_published_catches(shared):
    study = mse.load_study(EXPERIMENTS / "albacore/mse-2025.toml")
    paper = mse.load_study(EXPERIMENTS / "albacore/scenarios.toml").operating_models["R2"]
    own = {"future", "reference_points", "sampling", "overfishing_sd"}
    assert study.operating_models["om5b"].model_dump(exclude=own) == paper.model_dump(exclude=own)
    catch = pd.read_csv(shared / "reference/albacore-mse-2025/catch.csv", index_col="year")
    published = catch.loc[2021:2024, "mse_catch_t"].to_dict()
    assert study.management.interim_catch == pytest.approx(published, abs=0.5)


@pytest.mark.slow
def test_the_2025_mse_tunes_as_a_separate_projection_does(shared, tmp_path):
    """That gave 42,400 t on 300 other draws. Two standard errors of the difference are 1,100 t."""
    results = mse.tune(
        EXPERIMENTS / "albacore/mse-2025.toml",
        tmp_path,
        data=shared / "data/albacore-abc",
        models=["om5b"],
        procedures=["constant-catch"],
        progress=False,
    )
    assert results.tuning["value"].item() == pytest.approx(42_400, abs=1100)


def test_the_skipjack_study_differs_from_its_design_only_in_seed_and_swept_values():
    study, design = (
        mse.load_study(EXPERIMENTS / f"skipjack/{name}.toml") for name in ("study", "design")
    )
    assert study.seed != design.seed
    assert (study.management, study.statistics) == (design.management, design.statistics)
    for name, model in design.operating_models.items():
        assert study.operating_models[name] == model
    for name, swept in design.procedures.items():
        chosen = study.procedures[name]
        values = {key: value_of(chosen, key) for key in swept.sweep.parameters}
        assert all(value in swept.sweep.parameters[key] for key, value in values.items())
        remade = with_values(swept, values)
        assert (remade.rule, remade.estimator) == (chosen.rule, chosen.estimator)


@pytest.mark.slow
def test_the_skipjack_procedure_beats_constant_catch_on_futures_that_never_shaped_it(
    shared, tmp_path
):
    study = mse.load_study(EXPERIMENTS / "skipjack", ["seed=3", "replicates=300"])
    results = mse.run(
        study,
        tmp_path,
        data=shared / "data/ss3/skipjack-2020",
        models=["assessment-2020", "overcatch"],
        procedures=["bdm-skipjack", "constant-catch", "perfect"],
        report=False,
        progress=False,
    )
    gains = results.compare("bdm-skipjack", "constant-catch").query(
        "period == 'long' and statistic in ['mean_catch', 'p_above_limit']"
    )
    assert len(gains) == 4
    assert (gains["lower"] > 0).all()
    estimates = results.projection("assessment-2020", "perfect")["estimate"]
    # The Commission's own rate, from the whole grid, is 0.59.
    rate = estimates.sel(quantity="target_exploitation_rate").values
    assert rate == pytest.approx(0.59, abs=0.005)
