"""The reference set: roles, weights, and the index that each model gives a procedure."""

import numpy as np
import pytest
import xarray as xr
from pydantic import ValidationError

import mse
from mse.simulation.loop import project
from mse.store.fingerprints import fingerprint
from mse.study.settings import conditioning_key, reference_set, select
from operating_models.index_aliases import record_aliases, seen_indices
from tests.toy_model import toy_model

BASE = {"kind": "grid", "runs": "runs"}
POOR = {"inherits": "a", "future": {"recruitment_mean": -0.2}}


def study(**models):
    return mse.Study(operating_models={"a": BASE} | models)


def test_a_stated_role_overrides_the_default_in_either_direction():
    refitted = {"inherits": "a", "runs": "others"}
    assert reference_set(study(b=refitted, poor=POOR)) == {"a": 1, "b": 1}
    stated = study(b=refitted | {"role": "robustness"}, poor=POOR | {"role": "reference"})
    assert reference_set(stated) == {"a": 1, "poor": 1}


def test_a_variant_inherits_neither_a_place_in_the_reference_set_nor_a_weight():
    models = {
        "a": BASE | {"role": "reference", "weight": 3},
        "poor": POOR,
        "b": {"inherits": "a", "runs": "others"},
        "trial": {"inherits": "a", "runs": "third", "role": "robustness"},
        "worse": {"inherits": "trial", "runs": "fourth"},
    }
    assert reference_set(study(**models)) == {"a": 3, "b": 1}


def test_a_trial_stays_one_when_it_is_run_without_its_base():
    whole = study(b={"inherits": "a", "runs": "others"}, poor=POOR, again=POOR)
    assert reference_set(select(whole, ["poor", "again", "b"])) == {"b": 1}
    assert select(whole).operating_models == whole.operating_models


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ({"a": BASE | {"role": "robustness"}}, "all are robustness models"),
        ({"poor": POOR | {"weight": 2}}, "its weight would do nothing"),
        ({"a": BASE | {"index_aliases": {"x": "LL1", "y": "LL1"}}}, "two names"),
    ],
)
def test_settings_that_cannot_mean_what_they_say_are_refused(models, message):
    with pytest.raises(ValidationError, match=message):
        study(**models)


def test_role_weight_and_aliases_repeat_no_conditioning():
    demo = mse.load_study("experiments/demo")
    (abc,) = [each for each in demo.operating_models.values() if each.kind == "abc"][:1]
    changes = {"role": "reference", "weight": 2.0, "index_aliases": {"cpue": "LL1"}}
    data = xr.Dataset(coords={"year": [2000]})
    for model in (abc, mse.GridModel(runs="runs")):
        changed = model.model_copy(update=changes)
        assert conditioning_key(changed) == conditioning_key(model)
        assert fingerprint(*changed.fit_inputs(data)) == fingerprint(*model.fit_inputs(data))


def test_an_alias_replaces_a_name_and_hides_its_namesake():
    assert seen_indices(["a", "b"], {"x": "b"}) == {"a": "a", "x": "b"}
    assert seen_indices(["a", "b"], {"a": "b"}) == {"a": "b"}
    assert seen_indices(["a", "b"], {"a": "b", "b": "a"}) == {"b": "a", "a": "b"}
    with pytest.raises(mse.InputError, match=r"index_aliases\.x: the model has no index 'c'"):
        seen_indices(["a", "b"], {"x": "c"})


@pytest.mark.parametrize("alias", ["cpue", "main"])
def test_an_alias_gives_what_naming_the_index_in_the_procedure_would(alias):
    def run(model, index):
        procedure = mse.Procedure(
            estimator={"kind": "index", "index": index},
            rule={"kind": "index-target", "target": 0.7},
        )
        management = mse.Management(first_year=2022, last_year=2030, data_lag={index: 3})
        return project(model, procedure, management, 1, range(10))

    aliased = toy_model()
    record_aliases(aliased.tree, {alias: "survey"})
    xr.testing.assert_equal(run(aliased, alias), run(toy_model(), "survey"))
    assert not np.allclose(run(aliased, alias)["tac"], run(toy_model(), "cpue")["tac"])
