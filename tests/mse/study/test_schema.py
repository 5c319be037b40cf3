"""The schema accepts the studies that mse does, and refuses the slips that an editor can see."""

import copy
import json
import subprocess
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from pydantic import ValidationError

import mse
from mse.study.schema import schema_text
from mse.study.templates import copy_study

ROOT = Path(__file__).resolve().parents[3]
FIRST_RELEASE = "8bb55b6"
SCHEMA = json.loads(schema_text())
VALIDATOR = Draft7Validator(SCHEMA)
SHORTHANDS = """
management = { first_year = 2024, last_year = 2040, interim_catch = { 2022 = 1, 2023 = 2 } }

[operating_models.fitted]
indices = ["LL1", { name = "LL3", weight = 0 }]
selectivity.LL1 = { peak = 90 }
msy_harvest_bound = false

[operating_models.assessed]
kind = "grid"
calendar = { steps_per_year = 4, first_step = 1, first_year = 1950, ssb = "mean" }

[operating_models.variant]
inherits = "assessed"
calendar.ssb = "last"
future.index_gap = { LL1 = [2030, 2031] }

[procedures.changed]
adopted = "iotc-bigeye"
rule = { multiplier = 3, max_change = false, max_increase = false }
tune = false
sweep = { parameters.rule.multiplier = [2, 3], models = "assessed" }

[procedures.own]
rule = { kind = "r", file = "own.R", function = "rule", parameters = { any = ["thing"] } }
tune = { parameter = "rule.min_catch", target = [0.5, 0.6], models = ["fitted"] }
"""


def test_the_schema_is_itself_valid_and_describes_every_key():
    Draft7Validator.check_schema(SCHEMA)
    for table in (SCHEMA, *SCHEMA["definitions"].values()):
        assert all(each["description"] for each in table["properties"].values())


@pytest.mark.parametrize(
    "file", sorted(ROOT.glob("experiments/*/*.toml")), ids=lambda f: f"{f.parent.name}/{f.name}"
)
def test_a_shipped_study_is_accepted(file):
    VALIDATOR.validate(tomllib.loads(file.read_text(encoding="utf-8")))


def test_the_studies_of_the_first_release_are_accepted():
    def git(*words):
        return subprocess.check_output(["git", *words], cwd=ROOT, encoding="utf-8")

    try:
        names = git("ls-tree", "-r", "--name-only", FIRST_RELEASE, "experiments").split()
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this copy has no history")
    studies = [name for name in names if name.endswith(".toml")]
    assert len(studies) > 5
    for name in studies:
        VALIDATOR.validate(tomllib.loads(git("show", f"{FIRST_RELEASE}:{name}")))


def test_shorthands_and_partial_tables_are_accepted():
    study = tomllib.loads(SHORTHANDS)
    mse.Study.model_validate(study)
    VALIDATOR.validate(study)


def places(value, place=()):
    """The place of each key, at any depth."""
    entries = enumerate(value) if isinstance(value, list) else ()
    for key, inner in value.items() if isinstance(value, dict) else entries:
        yield from [(*place, key)] * isinstance(key, str)
        yield from places(inner, (*place, key))


@pytest.mark.parametrize(
    "text",
    [SHORTHANDS, (ROOT / "experiments/demo/study.toml").read_text("utf-8")],
    ids=["shorthands", "demo"],
)
def test_a_misspelt_key_is_refused_wherever_mse_calls_it_unknown(text):
    study, refused = tomllib.loads(text), 0
    for *parents, key in places(study):
        table = changed = copy.deepcopy(study)
        for parent in parents:
            table = table[parent]
        table[key + "x"] = table[key]
        try:
            mse.Study.model_validate(changed)
        except ValidationError as error:
            if any(each["type"] == "extra_forbidden" for each in error.errors()):
                assert not VALIDATOR.is_valid(changed), (*parents, key)
                refused += 1
        else:
            VALIDATOR.validate(changed)  # a name of the user's own
    assert refused > 30


@pytest.mark.parametrize(
    "slip",
    [
        "replicates = 0",
        'seed = "one"',
        "periods.late = [2040]",
        "management.interim_catch = { soon = 1 }",
        'procedures.a.rule = { kind = "constant", rate = 0.2 }',
        'procedures.a.rule = { kind = "constant", max_change = true }',
        'procedures.a.rule = { kind = "konstant" }',
        "operating_models.a.steepness = 1.2",
        "operating_models.a.future.index_sd = { LL1 = -1 }",
    ],
)
def test_a_wrong_type_or_range_is_refused(slip):
    assert not VALIDATOR.is_valid(tomllib.loads(slip))


def test_a_new_study_points_to_the_schema_beside_it(tmp_path):
    copy_study("albacore", tmp_path)
    for study in ("study.toml", "tuning.toml"):
        directive, name = (tmp_path / study).read_text("utf-8").splitlines()[0].split()
        assert directive == "#:schema"
        assert json.loads((tmp_path / name).read_text("utf-8")) == SCHEMA


def test_a_schema_that_is_there_already_is_left_alone(tmp_path):
    (tmp_path / "study.schema.json").write_text("mine")
    copy_study("demo", tmp_path)
    assert (tmp_path / "study.schema.json").read_text() == "mine"
