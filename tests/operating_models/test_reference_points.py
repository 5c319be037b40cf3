"""The choice of reference points, for each kind of operating model."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mse.store.fingerprints import fingerprint
from mse.views.report.words import named_status
from operating_models import AbcModel
from tests.mse.readers.ss3.ss3_dynamics_files import SimulatedRun
from tests.operating_models import simulated
from tests.operating_models.grid.plain_baranov import PlainStock
from tests.operating_models.grid.test_grid_model import build, fish
from tests.operating_models.production.test_biomass_model import K, known_model

PROXY = {"depletion": 0.55}
UNEVEN = {"line": 1, "net": 1, "trawl": 30}


def abc(basis, **future):
    settings, data, truth = simulated.long_lived(reference_points=basis, future=future)
    return simulated.model_at(settings, data, truth)


@pytest.fixture(scope="module")
def kinds(tmp_path_factory):
    """By kind, what makes a model whose projected shares are unlike the assessment's."""
    folder = tmp_path_factory.mktemp("run")
    SimulatedRun(PlainStock()).write(folder)
    shares = {"shares": {"north": 0, "south": 1}}
    return {
        "abc": lambda basis: abc(basis, shares=UNEVEN),
        "production": lambda basis: known_model(basis=basis, shares={"all": (1, 0, 0, 0)}),
        "grid": lambda basis: build(folder, reference_points=basis, future=shares),
    }


@pytest.fixture(params=["abc", "production", "grid"])
def make(request, kinds):
    return kinds[request.param]


def test_the_proxys_catch_holds_the_stock_at_its_depletion_and_its_f(make):
    root = (model := make(PROXY)).dataset
    np.testing.assert_allclose(root["ssb_msy"] / root["ssb0"], 0.55, rtol=1e-6)
    outcome = fish(model, [0], root["msy"].values[0], 3000)
    assert outcome.ssb[0, -1] / root["ssb0"].values[0] == pytest.approx(0.55, abs=1e-4)
    assert outcome.f_fmsy[0, -1] == pytest.approx(1, abs=1e-3)


def test_the_basis_moves_the_ratios_together_and_leaves_the_stock_alone(make):
    ours, theirs = make("projection"), make("assessment")
    first, second = (fish(each, [0], 0.8 * ours.dataset["msy"][0], 5) for each in (ours, theirs))
    np.testing.assert_array_equal(first.ssb, second.ssb)
    np.testing.assert_array_equal(first.catch, second.catch)
    assert abs(first.f_fmsy / second.f_fmsy - 1).min() > 1e-3
    np.testing.assert_allclose(first.other_f_fmsy, second.f_fmsy, rtol=1e-12)
    np.testing.assert_allclose(second.other_f_fmsy, first.f_fmsy, rtol=1e-12)
    for name in ("ssb0", "ssb_msy", "msy"):
        np.testing.assert_array_equal(ours.dataset[f"other_{name}"], theirs.dataset[name])
    assert ours.summary().equals(theirs.summary())


def test_the_assessments_basis_of_an_abc_model_is_what_its_status_priors_saw():
    settings, data, truth = simulated.long_lived()
    fitted, root = settings.evaluate(data, truth), abc("assessment", shares=UNEVEN).dataset
    np.testing.assert_allclose(root["f_fmsy"][0], fitted["f_fmsy"], rtol=1e-12)
    np.testing.assert_allclose((root["ssb"] / root["ssb_msy"])[0], fitted["ssb_ssbmsy"], rtol=1e-12)


def test_the_assessments_basis_of_a_grid_is_the_runs_own(kinds):
    model = kinds["grid"]("assessment")
    reported = model.tree["reference_points"].dataset.sel(basis="reported")
    for name in ("msy", "ssb_msy", "f_msy"):
        assert model.dataset[name].item() == reported[name].item()


def test_a_schaefer_proxy_has_its_closed_form():
    root = known_model(seasons=1, basis={"depletion": 0.6}).dataset
    np.testing.assert_allclose(root["msy"], 0.4 * K * 0.6 * 0.4)
    np.testing.assert_allclose(root["f_fmsy"], (1 - 0.7) / (1 - 0.6))


@pytest.mark.parametrize(
    ("basis", "other"), [("projection", "assessment"), ("assessment", "projection")]
)
def test_a_stated_basis_that_disagrees_gets_a_note_and_no_warning(kinds, basis, other):
    model = kinds["grid"](basis)
    assert any("status depends" in each and f"by the {other}'s." in each for each in model.notes)
    assert not any("status depends" in each for each in model.warnings)
    assert model.tree.attrs["reference_points_differ"]


def test_bases_that_agree_give_no_warning():
    model = known_model()
    assert not model.warnings
    assert not model.tree.attrs["reference_points_differ"]


def test_a_cap_that_sets_msy_is_warned_of():
    settings, data, truth = simulated.long_lived(harvest_cap=0.03)
    model = simulated.model_at(settings, data, truth.model_copy(update={"r0": 10 * truth.r0}))
    assert any("100.0% of draws the cap" in each for each in model.warnings)


def test_a_change_of_basis_does_not_repeat_a_conditioning():
    settings, data, _ = simulated.annual()
    changed = AbcModel(**settings.model_dump() | {"reference_points": PROXY})
    assert fingerprint(*changed.fit_inputs(data)) == fingerprint(*settings.fit_inputs(data))


def test_years_that_are_carried_forward_keep_the_basis():
    settings, data, truth = simulated.annual(reference_points=PROXY)
    settings = settings.model_copy(update={"last_fitted_year": 2016})
    early = truth.model_copy(update={"deviations": truth.deviations[:-3]})
    root = simulated.model_at(settings, data, early).dataset
    xr.testing.assert_allclose(root["ssb_msy"], 0.55 * root["ssb0"])
    assert root["f_fmsy"].notnull().all() and "other_msy" in root


@pytest.mark.parametrize("prefix", ["", "revised_"])
def test_the_report_marks_one_row_of_a_ratio_as_that_of_the_results(prefix):
    names = dict.fromkeys(["msy", f"{prefix}msy", "projection_msy"])
    shown = named_status(pd.DataFrame({"quantity": list(names)}), "the assessment's")["quantity"]
    assert shown.str.contains("reference points").all()
    marked = [key for key, label in zip(names, shown, strict=True) if "as in the results" in label]
    assert marked == [f"{prefix}msy"]
