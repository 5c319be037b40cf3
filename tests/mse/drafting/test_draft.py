"""Drafts from simulated reports, and from real runs where they are at hand."""

import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from jsonschema import Draft7Validator

import mse
from mse.drafting import indices, text
from mse.drafting.assessment import read_assessment
from mse.drafting.objective import calendar, reachable_objective
from operating_models import GridModel
from tests.mse.cli.test_commands import command
from tests.mse.readers.ss3.ss3_dynamics_files import SimulatedRun
from tests.operating_models.grid.plain_baranov import PlainStock


class Fished(SimulatedRun):
    def __init__(self, times):
        self.times = times
        super().__init__(PlainStock())

    def fishing(self, usual, year):
        return self.times * usual


def drafted(tmp_path, truth, *changes):
    truth.write(tmp_path / "the run", *changes)
    done = command("new", tmp_path / "study", "--assessment", tmp_path / "the run")
    assert done.status == 0 and "keep their shares" not in done.out, done.err
    check_schema(tmp_path / "study")
    return tmp_path / "study"


def check_schema(folder):
    study = (folder / "study.toml").read_text("utf-8")
    schema = folder / study.splitlines()[0].removeprefix("#:schema ")
    Draft7Validator(json.loads(schema.read_text("utf-8"))).validate(tomllib.loads(study))


def run(study, replicates=20, **more):
    study = mse.load_study(study, [f"replicates={replicates}"])
    terms = {"models": ["reference"], "workers": 1, "progress": False, "report": False}
    return mse.run(study, study._file.parent / "out", **terms, **more)


def test_a_draft_follows_its_assessment_and_moves_with_it(tmp_path):
    truth = Fished(1)
    drafted(tmp_path / "here", truth)
    folder = (tmp_path / "here").rename(tmp_path / "there") / "study"
    study = mse.load_study(folder)
    assert mse.check(study)["tac_from"].iloc[0] == truth.final + 3
    assert study.operating_models["reference"].reference_points == "assessment"
    estimator = study.procedures["biomass-dynamic"].estimator
    assert estimator.msy_median == pytest.approx(truth.msy, rel=0.005)
    status = truth.years[truth.final].ssb / truth.ssb_msy
    expected = min(status * estimator.shape, 1)
    assert estimator.status_depletion_median == pytest.approx(expected, rel=0.03)
    before = (folder / "study.toml").read_bytes()
    again = command("new", folder, "--assessment", folder.parent / "the run")
    assert again.status == 2 and (folder / "study.toml").read_bytes() == before


@pytest.mark.parametrize("times", [0.1, pytest.param(6, marks=pytest.mark.slow)])
def test_every_target_is_reached_from_a_barely_fished_or_an_overfished_stock(tmp_path, times):
    tuning = run(drafted(tmp_path, Fished(times))).tuning
    assert len(tuning) == 3 and (tuning["achieved"] > 0.55).all()


def test_with_no_index_a_shortcut_stands_in(tmp_path):
    folder = drafted(tmp_path, Fished(1), ("Surv_lambda: _ 0 0 1 1", "Surv_lambda: _ 0 0 0 0"))
    assert list(mse.load_study(folder).procedures) == ["constant-catch", "shortcut"]
    mse.check(folder)


def test_a_target_beyond_a_closure_is_not_set(tmp_path):
    Fished(1).write(tmp_path / "run")
    found = read_assessment(tmp_path / "run", GridModel(reference_points="assessment"))
    assert reachable_objective(found, calendar(found)).periods
    beyond = replace(found, data=found.data.assign(ssb_msy=100 * found.data["ssb_msy"]))
    assert reachable_objective(beyond, calendar(beyond)).periods == ()


@pytest.mark.parametrize(
    ("names", "joined"),
    [
        (["LL1_Q1", "LL1_Q2", "LL2_Q1", "PL"], {"LL1": 2, "LL2_Q1": 1, "PL": 1}),
        (["S01_JPN_qt1_late", "S02_JPN_qt3_late"], {"JPN_late": 2}),
        (["SURVEY3Q1", "SURVEY3Q2", "SURVEY4"], {"SURVEY3": 2, "SURVEY4": 1}),
        (["LL", "LL_Q1", "LL_Q2"], {"LL": 1, "LL_Q1": 1, "LL_Q2": 1}),
    ],
)
def test_seasonal_indices_are_found_by_name(monkeypatch, names, joined):
    monkeypatch.setattr(indices, "_is_usable", lambda *_: True)
    found = indices._joined(names, {}, GridModel())
    assert {name: len(fleets) for name, fleets in found.items()} == joined


def test_any_name_stays_text():
    values = {'a "b".c': ["été", "x\ny", "c:\\new"], "t": {"1 2": 0.5, "no": False}}
    assert tomllib.loads("\n".join(text.comment("one\n[two]") + text.keys(values))) == values


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--kind", "abc"], "Give --assessment"),
        (["--assessment", "none"], "no such file or folder"),
        (["--assessment", ".", "--from", "demo"], "not both"),
        (["--assessment", ".", "--kind", "spict"], "Choose grid or abc"),
        (["--assessment", ".", "--quarter", "2", "--quarters", "1", "1950"], "1, 4 or mean"),
    ],
)
def test_bad_flags_write_nothing(tmp_path, flags, said):
    done = command("new", tmp_path / "study", *flags)
    assert done.status == 2 and said in done.err and not (tmp_path / "study").exists()


def test_swordfish_is_overfished_at_its_recent_shares_and_the_draft_says_so(shared, tmp_path):
    done = command("new", tmp_path, "--assessment", shared / "data/ss3/swordfish-2020")
    assert "WARNING: If the fleets keep their shares" in done.out and "0.80" in done.out
    assert "REVIEW: If the fleets keep their shares" in (tmp_path / "study.toml").read_text()


def test_albacores_quarters_are_one_index_in_an_abc_draft(shared, tmp_path):
    source = shared / "data/ss3/albacore-2022"
    assert command("new", tmp_path, "--assessment", source, "--kind", "abc").status == 0
    check_schema(tmp_path)
    model = mse.load_study(tmp_path).operating_models["reference"]
    assert model.ss3.fleets["LLCPUE3"].index == tuple(f"LLCPUE3_Q{n}" for n in range(1, 5))
    np.testing.assert_allclose(model.status_priors["recent"].mean, 1.995, atol=0.01)
    mse.check(tmp_path)
