import codecs

import pytest

from mse import AbcModel, InputError, Management, Procedure, Study, load_study
from procedures import ConstantCatch

TEXT = """
replicates = 10

[management]
first_year = 2024
last_year = 2040

[operating_models.base]
kind = "abc"
steepness = 0.8
natural_mortality = 0.3
sigma_r = 0.3
indices = ["LL1"]
future = { recruitment_mean = -0.1, recruitment_sd = 0.2 }

[operating_models.noisy]
inherits = "base"
future.recruitment_sd = 0.5

[procedures."été 1.5"]
rule = { kind = "constant", catch = 100 }
"""
RULE = 'procedures."été 1.5".rule'


@pytest.fixture
def file(tmp_path):
    (tmp_path / "study.toml").write_text(TEXT, encoding="utf-8")
    return tmp_path / "study.toml"


def test_python_and_toml_describe_the_same_study(file):
    base = AbcModel(
        steepness=0.8,
        natural_mortality=0.3,
        sigma_r=0.3,
        indices=["LL1"],
        future={"recruitment_mean": -0.1, "recruitment_sd": 0.2},
    )
    noisy = {"inherits": "base", "future": {"recruitment_sd": 0.5}}
    study = Study(
        replicates=10,
        management=Management(first_year=2024, last_year=2040),
        operating_models={"base": base, "noisy": noisy},
        procedures={"été 1.5": Procedure(rule=ConstantCatch(catch=100))},
    )
    assert study.model_dump() == load_study(file).model_dump()
    assert Study.model_validate_json(study.model_dump_json()) == study


def test_a_variant_follows_its_base_except_where_it_differs(file):
    changes = ["operating_models.base.steepness=0.7", "operating_models.third.inherits=noisy"]
    models = load_study(file, changes).operating_models
    third = models["third"]
    assert (third.steepness, third.future.recruitment_mean) == (0.7, -0.1)
    assert (third.future.recruitment_sd, models["base"].future.recruitment_sd) == (0.5, 0.2)


def test_set_takes_toml_values_bare_words_and_quoted_keys(file):
    changes = [f"{RULE}.catch=2e3", "periods.a = [2030, 2031]", "statistics.limit_relative_to=ssb0"]
    study = load_study(file, [*changes, "statistics.limit=0.2"])
    assert study.procedures["été 1.5"].rule.catch == 2000
    assert study.periods == {"a": (2030, 2031)}
    assert study.statistics.limit_relative_to == "ssb0"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("replicats=5", "replicats: unknown key. Did you mean 'replicates'?"),
        ("replicates=0", "replicates: is 0, but must be at least 1."),
        ("replicates=true", "replicates: is true, but must be a whole number."),
        ("management.evry=2", "management.evry: unknown key. Did you mean 'every'?"),
        ("management.data_lag=-1", "management.data_lag: is -1, but must be at least 0."),
        ("management.data_lag.LL1=-1", "management.data_lag.LL1: is -1, but must be at least 0."),
        ("management.initial_tac.mean=1", "unknown key. Did you mean 'mean_of'?"),
        ("management.last_year=2000", "management: last_year (2000) is before first_year"),
        (f"{RULE}.cach=1", f"{RULE}.cach: unknown key. Did you mean 'catch'?"),
        (f"{RULE}.catch=-1", f"{RULE}.catch: is -1, but must be at least 0."),
        (f"{RULE}.catch=nan", "must be a finite number"),
        (f"{RULE}.catch=38,000", 'is "38,000", but must be a number.'),
        (f"{RULE}.kind=constnat", f"{RULE}: unknown kind 'constnat'. Did you mean 'constant'?"),
        (f'{RULE}={{kind="constant"}}', f"{RULE}.catch: is missing."),
        (f'{RULE}={{kind="constant", cach=1}}', "Did you mean 'catch'?"),
        (f"{RULE}=3", "must be a table"),
        ("procedures.été.rule.catch=1", 'The file has no procedures."été".'),
        ("operating_models.base.steepness=1.2", "base.steepness: is 1.2, but must be below 1."),
        ("operating_models.base.indices=[]", "base.indices: has 0 entries. Give at least 1."),
        ('operating_models.base.indices=[{name="a", wieght=1}]', "indices[1].wieght: unknown key"),
        ("operating_models.base.future.recruitment_mean=fit", "'unchanged' or a number"),
        ("operating_models.base.selectivity.a.peek=1", "a.peek: unknown key. Did you mean 'peak'?"),
        ("operating_models.base.inherit=1", "Did you mean 'inherits'?"),
        ("operating_models.noisy.inherits=bse", "Did you mean 'base'?"),
        ("operating_models.base.inherits=noisy", "base -> noisy -> base"),
        ("periods.a=[2040, 2030]", "Give its first and last year"),
        ("periods.a=2040", "Give its first and last year"),
        ("operating_models.BASE.inherits=base", "differ only in case"),
    ],
)
def test_a_bad_setting_gets_one_line_with_the_file_the_place_and_the_fix(file, change, message):
    with pytest.raises(InputError) as caught:
        load_study(file, [change])
    (line,) = str(caught.value).splitlines()
    assert line.startswith(f"{file} with --set: ")
    assert message in line


@pytest.mark.parametrize("change", ["replicates", "replicates=", "=3", "replicates.a=1"])
def test_a_malformed_change_is_refused(file, change):
    with pytest.raises(InputError, match="--set"):
        load_study(file, [change])


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TEXT.replace("\n", "\r\n").encode(),
        TEXT.encode("utf-16"),
    ],
    ids=["utf-8 with a mark", "utf-16"],
)
def test_a_file_saved_by_notepad_gives_the_same_study(file, content):
    expected = load_study(file)
    file.write_bytes(content)
    assert load_study(file) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.encode("cp1252"), "line 20 is not UTF-8"),
        (rb'catch = "C:\Users\catch.csv"', "Write paths with /"),
        (rb'catch = "data\tables.csv"', "Write paths with /"),
        ("kind = “abc”".encode(), "plain quotes"),
        (b"seed = 1\nseed = 2\n", "line 2.*once"),
        (b"", "operating_models: is missing"),
    ],
)
def test_a_file_that_cannot_be_read_says_what_to_change(file, content, message):
    file.write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_study(file)
