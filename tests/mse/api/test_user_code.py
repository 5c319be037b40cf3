"""A user's estimator, rule and statistic together."""

import numpy as np
import pytest
from distributed import Client
from pydantic import ValidationError

from mse import InputError, Procedure, ProcedureError, StatisticSettings, run
from mse.compute.workers import Workers
from mse.simulation.loop import project
from mse.simulation.performance import performance_table, replicate_values
from mse.stages.inputs import read_inputs
from mse.stages.tuning.plan import check_tuning, tune_procedures
from mse.store.cache.kept_work import KeptWork
from tests.mse.api.test_production_study import STUDY, folder  # noqa: F401
from tests.mse.stages.tuning.test_tuning import MANAGEMENT, MODELS, PERIOD, study_of

SOURCE = """
from helpers import noisy

def estimator(data, scale):
    return {"index": scale * noisy(data.indices["cpue"][-1], data)}

def rule(data, estimate, tonnes):
    return tonnes * noisy(estimate["index"], data)

def fixed(data, tonnes):
    return float(tonnes)

def worst(data, unit):
    return data.ssb.min() / data.ssb0 / unit
"""
HELPERS = "def noisy(value, data): return value * data.random.lognormal(0, 0.1)"
MODEL = MODELS["a"]
PROJECTION = project(MODEL, Procedure(rule=lambda data: 9000), MANAGEMENT, 1, range(40, 46))


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    home = tmp_path_factory.mktemp("code")
    (home / "helpers.py").write_text(HELPERS)
    (home / "procedures.py").write_text(SOURCE)
    return home / "procedures.py"


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=1, threads_per_worker=2, processes=True, **options) as client:
        yield client


def part(file, function, **parameters):
    return {"kind": "python", "file": file, "function": function, "parameters": parameters}


def tuned(file, parameter, workers, batch_size=None):
    procedure = {
        "estimator": part(file, "estimator", scale=1.0),
        "rule": part(file, "rule", tonnes=10_000),
        "tune": {"parameter": parameter, "statistic": "worst", "target": 50},
    }
    statistics = {"custom": {"worst": part(file, "worst", unit=0.01)}}
    study = study_of(procedure, statistics=statistics, replicates=20)
    check_tuning(study, MANAGEMENT, "p", MODEL.dataset)
    return tune_procedures(study, MANAGEMENT, {"a": MODEL}, KeptWork(Workers(workers)), batch_size)


@pytest.mark.parametrize("parameter", ["rule.tonnes", "estimator.scale"])
def test_all_three_are_tuned_alike_on_threads_and_processes(file, client, parameter):
    result = tuned(file, parameter, 1)
    projection = project(MODEL, result.procedures["p"], MANAGEMENT, 1, range(20))
    built_in = replicate_values(
        projection, MODEL.dataset, "min_depletion", PERIOD, StatisticSettings()
    )
    assert built_in.mean() == pytest.approx(0.5, abs=0.005)
    assert tuned(file, parameter, 2, 7).rows == result.rows
    assert tuned(file, parameter, client).rows == result.rows


@pytest.mark.parametrize("tonnes", ["nan", -1])
def test_an_impossible_tac_comes_back_from_a_process(file, client, tonnes):
    task = (MODEL, Procedure(rule=part(file, "fixed", tonnes=tonnes)), MANAGEMENT, 1, range(7, 9))
    with pytest.raises(ProcedureError, match=f"replicate 7.*2021.*TAC of {tonnes}"):
        Workers(client)(project, [task], "Projecting")


def table(**functions):
    settings = StatisticSettings(custom={name: {"function": f} for name, f in functions.items()})
    rows = performance_table(PROJECTION, MODEL.dataset, {"p": PERIOD}, settings, block_size=4)
    return rows.set_index("statistic").value


def test_custom_statistics_match_built_in_ones_and_cannot_spoil_each_other():
    fleet = str(PROJECTION.fleet.values[-1])
    values = table(
        vandal=lambda data: data.ssb.fill(0) is None,
        green=lambda data: np.mean((data.ssb > data.ssb_msy) & (data.f_fmsy < 1)),
        status=lambda data: np.mean(data.ssb / data.ssb0),
        fleet=lambda data: data.fleet_catch[fleet].mean(),
        middle=lambda data: data.years.mean(),
    )
    built_in = values[["p_green", "mean_depletion", f"mean_fleet_catch[{fleet}]"]]
    assert values[["green", "status", "fleet"]].tolist() == pytest.approx(built_in.tolist())
    assert values[["vandal", "middle"]].tolist() == [1, 2036]


@pytest.mark.parametrize("answer", [None, "1", np.nan, np.inf, np.ones(2), 1j])
def test_a_statistic_that_is_no_number_is_caught(answer):
    with pytest.raises(ProcedureError, match=r"replicate 40.*one finite number"):
        table(mine=lambda data: answer)


def test_an_exception_names_its_replicate():
    last = PROJECTION.ssb.sel(replicate=45, year=2034).item()
    with pytest.raises(ProcedureError, match=r"(?s)replicate 45.*test_user_code.py.*ZeroDivision"):
        table(mine=lambda data: 1 / int(data.ssb[0] != last))


@pytest.mark.parametrize("name", ["p_green", "a[b]"])
def test_a_name_that_would_be_mistaken_is_refused(name):
    with pytest.raises(ValidationError, match="name"):
        table(**{name: lambda data: 1})


def test_a_statistics_files_are_located_checked_and_hashed(folder):  # noqa: F811
    (folder / "procedures.py").write_text(SOURCE)
    (folder / "helpers.py").write_text(HELPERS)
    study = STUDY + '[statistics.custom.worst]\nfile = "procedures.py"\nfunction = "worst"\n'
    (folder / "study.toml").write_text(study)
    with pytest.raises(InputError, match=r"statistics\.custom\.worst.*'unit'"):
        read_inputs(folder / "study.toml", None, (), ())
    (folder / "study.toml").write_text(study + "parameters = { unit = 1 }")
    assert {"procedures.py", "helpers.py"} < set(
        read_inputs(folder / "study.toml", None, (), ()).hashes
    )


def test_a_statistic_has_its_own_random_stream():
    def values(name="a", projection=PROJECTION, period=PERIOD, **options):
        custom = {name: {"function": lambda data: data.random.uniform()}}
        terms = (name, period, StatisticSettings(custom=custom))
        return replicate_values(projection, MODEL.dataset, *terms, **options).tolist()

    part_of_another = project(MODEL, Procedure(rule=lambda data: 0), MANAGEMENT, 1, range(43, 46))
    assert values(block_size=4) == values()
    assert values(projection=part_of_another) == values()[3:]
    assert len({*values(), *values("b"), *values(seed=2), *values(period=(2030, 2031))}) == 24


def with_statistic(home, body):
    (home / "mine.py").write_text(f"def income(data):\n    return {body}\n")
    tuning = 'tune = { parameter = "rule.catch", statistic = "income", target = 50 }\n'
    statistic = '[statistics.custom.income]\nfile = "mine.py"\nfunction = "income"\n'
    (home / "study.toml").write_text("seed = 7\n" + STUDY + tuning + statistic)
    return home / "study.toml"


def test_a_whole_run_reports_the_random_statistic_that_it_tuned_to(folder):  # noqa: F811
    study = with_statistic(folder, "data.tac.mean() * data.random.lognormal(0, 0.3)")
    results = run(study, folder / "out", workers=1, progress=False)
    tuning = results.tuning.iloc[0]
    rows = results.performance.set_index(["procedure", "statistic"])
    assert rows.value["heavy", "income"] == pytest.approx(tuning.achieved, rel=1e-12)
    assert tuning.achieved == pytest.approx(50, abs=0.3)
    assert tuning.validated != tuning.achieved  # only the statistic's own numbers can differ


def test_a_broken_statistic_stops_a_run_before_it_tunes(folder, monkeypatch):  # noqa: F811
    monkeypatch.setattr(
        "mse.stages.tune.tune_procedures", lambda *_: pytest.fail("It began to tune")
    )
    with pytest.raises(ProcedureError, match=r"(?s)before any tuning.*mine.py.*catches"):
        run(with_statistic(folder, "data.catches.mean()"), folder / "out", workers=1)
