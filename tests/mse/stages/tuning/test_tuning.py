import numpy as np
import pytest

from mse import InputError, Management, Procedure, Study
from mse.compute.workers import Workers
from mse.simulation.loop import project
from mse.simulation.performance import replicate_values
from mse.stages.tuning.parameters import with_values
from mse.stages.tuning.plan import check_tuning, tune_procedures
from mse.store.cache.kept_work import KeptWork
from mse.study.settings import reference_set, select
from procedures import RecentIndex
from tests.toy_model import toy_model

MANAGEMENT = Management(first_year=2022, last_year=2045, every=3)
PERIOD = (2034, 2038)
CONSTANT = {"kind": "constant", "catch": 9000}
INDEX_RULE = {
    "estimator": {"kind": "index", "index": "cpue"},
    "rule": {"kind": "index-target", "target": 0.7, "max_change": 0.2},
}
# The toy models stand in for what these would be conditioned to.
SETTINGS = {"steepness": 0.8, "natural_mortality": 0.3, "sigma_r": 0.3, "indices": ["cpue"]}
MODELS = {"a": toy_model(200), "b": toy_model(200, recruitment_mean=-0.1)}


def study_of(procedure, models=("a",), **changes):
    settings = {name: SETTINGS | {"sigma_r": 0.3 + i} for i, name in enumerate(models)}
    terms = {"management": MANAGEMENT, "periods": {"medium": PERIOD}, "replicates": 200}
    return Study(operating_models=settings, procedures={"p": procedure}, **terms | changes)


def tuned(procedure, models=("a",), workers=1, batch_size=None, **changes):
    study = study_of(procedure, models, **changes)
    chosen = {name: MODELS[name] for name in models}
    return tune_procedures(study, MANAGEMENT, chosen, KeptWork(Workers(workers)), batch_size)


def tuning(parameter, target=0.6, **more):
    return {"tune": {"parameter": parameter, "target": target, **more}}


def mean(procedure, model="a", statistic="p_green", seed=1, replicates=200):
    projection = project(MODELS[model], procedure, MANAGEMENT, seed, range(replicates))
    terms = (statistic, PERIOD, study_of(procedure).statistics)
    return replicate_values(projection, MODELS[model].dataset, *terms).mean()


def test_each_target_is_met_by_a_whole_projection_of_its_procedure():
    result = tuned(INDEX_RULE | tuning("rule.target", [0.5, 0.6, 0.7]))
    table = result.tables()["tuning"].set_index("procedure")
    assert list(result.procedures) == ["p-0.5", "p-0.6", "p-0.7"]
    for name, row in table.iterrows():
        assert result.procedures[name].rule.target == row.value
        assert mean(result.procedures[name]) == row.achieved == pytest.approx(row.target, abs=0.004)
        assert row.lower < row.value < row.upper
        assert 0 < abs(row.validated - row.achieved) < 5 * row.se
    assert table.projections.max() <= 10


def test_models_are_weighted():
    procedure = {"rule": CONSTANT} | tuning("rule.catch", models={"a": 3, "b": 1})
    found = tuned(procedure, ("a", "b")).procedures["p"]
    assert 0.75 * mean(found, "a") + 0.25 * mean(found, "b") == pytest.approx(0.6, abs=0.004)
    assert mean(found, "a") > mean(found, "b") + 0.1


def test_workers_and_batches_change_nothing():
    procedure = INDEX_RULE | tuning("rule.target")
    one, two = tuned(procedure), tuned(procedure, workers=2, batch_size=37)
    assert one.rows == two.rows


def test_the_first_estimate_is_made_once_and_no_year_after_the_period(monkeypatch):
    years, estimate = [], RecentIndex.estimate

    def counted(self, observations):
        years.append(observations.tac_year)
        return estimate(self, observations)

    monkeypatch.setattr(RecentIndex, "estimate", counted)
    count = tuned(INDEX_RULE | tuning("rule.target"), batch_size=200).rows["tuning"][0][
        "projections"
    ]
    assert (years.count(2022), years.count(2025), max(years)) == (2, count, 2037)


def test_an_estimators_parameter_is_not_served_a_stale_estimate():
    def scaled(data, scale):
        return {"index": scale * data.indices["cpue"][-1]}

    estimator = {"kind": "python", "function": scaled, "parameters": {"scale": 1}}
    result = tuned(INDEX_RULE | {"estimator": estimator} | tuning("estimator.scale"), replicates=50)
    assert mean(result.procedures["p"], replicates=50) == result.rows["tuning"][0]["achieved"]


def test_the_spread_over_seeds_matches_the_stated_interval():
    """Each seed's futures are new, but its draws are not, so the draws are made alike here."""
    alike = toy_model(200, ssb0=1e5, ssb_msy=5e4, msy=1e4, next_biomass=7e4)
    rows = [
        tune_procedures(
            study_of({"rule": CONSTANT} | tuning("rule.catch"), seed=seed),
            MANAGEMENT,
            {"a": alike},
            KeptWork(Workers(1)),
        ).rows["tuning"][0]
        for seed in range(20)
    ]
    stated = np.mean([(row["upper"] - row["lower"]) / 3.92 for row in rows])
    ratio = np.std([row["value"] for row in rows], ddof=1) / stated
    print(f"Spread over stated: {ratio:.2f}")
    assert 0.6 < ratio < 1.43  # the 99% range of an SD from 20 values


def test_an_unreachable_target_leaves_the_others():
    result = tuned({"rule": CONSTANT | {"min_catch": 9500}} | tuning("rule.catch", [0.3, 0.99]))
    assert list(result.procedures) == ["p-0.3"]
    most = mean(Procedure(rule=CONSTANT | {"catch": 9500}))
    assert "p-0.99 CANNOT REACH" in result.errors[0]
    assert f"p_green ranged from 0 to {most:.4g}" in result.errors[0]


def test_a_whole_number_parameter_reports_its_miss():
    result = tuned(
        INDEX_RULE | tuning("estimator.years", 8700, statistic="mean_catch", range=(1, 20))
    )
    assert all(row["value"] == round(row["value"]) for row in result.rows["tuning_curves"])


def test_a_sweep_keeps_the_best_that_meets_its_constraints():
    catches = [7000, 8000, 9000, 10_000, 11_000, 16_000]
    sweep = {
        "parameters": {"rule": {"catch": catches}},
        "constraints": [{"statistic": "p_green", "at_least": 0.6}],
    }
    result = tuned({"rule": CONSTANT, "sweep": sweep})
    greens = [mean(Procedure(rule=CONSTANT | {"catch": catch})) for catch in catches]
    best = max(catch for catch, green in zip(catches, greens, strict=True) if green >= 0.6)
    assert catches[0] < result.procedures["p"].rule.catch == best < catches[-2]
    table = result.tables()["sweeps"].query("quantity == 'p_green'")
    assert table.value.tolist() == greens
    assert table.on_front.tolist() == [True] * 5 + [False]  # the collapse yields less


def test_a_space_filling_sweep_that_cannot_meet_its_constraints():
    sweep = {
        "parameters": {"rule.target": (0.5, 0.9), "estimator.years": (1, 6)},
        "points": 8,
        "constraints": [{"statistic": "mean_catch", "at_least": 1e6}],
    }
    result = tuned(INDEX_RULE | {"sweep": sweep}, replicates=20)
    targets = result.tables()["sweeps"].query("quantity == 'rule.target'").value
    assert np.histogram(targets, 4, (0.5, 0.9))[0].tolist() == [2] * 4
    assert not result.procedures
    assert "CANNOT MEET" in result.errors[0]


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (tuning("rule.cacth"), "Did you mean 'rule.catch'"),
        (tuning("rule.kind"), "not a number"),
        (tuning("rule.max_catch"), "no positive value from which to start"),
        (tuning("rule.catch", range=(-1, 1)), "rule.catch = -1 is not allowed"),
        (tuning("rule.catch", 60), "Write a target of 60% as 0.6"),
        (tuning("rule.catch", statistic="p_gren"), "Did you mean 'p_green'"),
        (tuning("rule.catch", period="long"), "no period 'long'"),
        (tuning("rule.catch", period=(2021, 2021)), "ends before the first TAC"),
        ({"sweep": {"parameters": {"rule.max_change": [2, 3]}}}, "is a fraction"),
    ],
)
def test_a_request_that_cannot_work_is_refused_beforehand(request_, message):
    with pytest.raises(InputError, match=message):
        check_tuning(study_of({"rule": CONSTANT} | request_), MANAGEMENT, "p", MODELS["a"].dataset)


def test_variants_of_the_future_are_not_tuned_on_and_a_part_keeps_the_reference_set():
    models = {
        "a": SETTINGS,
        "poor": {"inherits": "a", "future": {"recruitment_mean": -0.2}},
        "steep": {"inherits": "a", "steepness": 0.9},
    }
    study = Study(
        operating_models=models, procedures={"p": {"rule": CONSTANT} | tuning("rule.catch")}
    )
    assert reference_set(study) == {"a": 1, "steep": 1}
    assert list(select(study, ["poor"]).operating_models) == ["a", "poor", "steep"]


def test_changing_one_value_keeps_the_rest():
    procedure = Procedure(**INDEX_RULE, **tuning("rule.target"))
    changed = with_values(procedure, {"rule.responsiveness": 0.5})
    assert changed == Procedure(
        **INDEX_RULE | {"rule": INDEX_RULE["rule"] | {"responsiveness": 0.5}}
    )
