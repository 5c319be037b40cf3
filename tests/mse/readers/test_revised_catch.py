"""Replaying the fitted years under revised catches."""

import numpy as np
import pytest
import xarray as xr

from mse import InputError
from mse.readers.revised_catch import with_revised_catch
from mse.store.fingerprints import fingerprint
from tests.operating_models import simulated


@pytest.fixture
def revise(tmp_path):
    def revise(data, text):
        (tmp_path / "revised.csv").write_text(text)
        return with_revised_catch(data.assign_attrs(input_hashes={}), tmp_path, "revised.csv")

    return revise


def test_a_total_keeps_the_split_and_other_years_stay(revise):
    data = simulated.demo()[1]
    old, new = data.catch, revise(data, "year,catch\n2015,60000\n").catch
    xr.testing.assert_equal(new.drop_sel(year=2015), old.drop_sel(year=2015))
    year = old.sel(year=2015)
    np.testing.assert_allclose(new.sel(year=2015), 60_000 * year / year.sum())


def test_one_fleet_alone(revise):
    data = simulated.demo()[1]
    new = revise(data, "year,fleet,catch\n2015,ll1,9000\n").catch
    assert new.sel(year=2015, fleet="LL1").sum() == pytest.approx(9000)
    xr.testing.assert_equal(new.drop_sel(fleet="LL1"), data.catch.drop_sel(fleet="LL1"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,catch\n2021,30000", "interim_catch"),
        ("year,catch\n2015,35", "Give tonnes"),
        ("year,catch\n2015,-1", "negative"),
        ("year,catch\n2015,30000\n2015,30000", "also in row 2"),
        ("year,fleet,catch\n2000,LL1,9000", "is the first year"),
    ],
)
def test_a_bad_table_is_refused(revise, text, message):
    with pytest.raises(InputError, match=f"revised.csv.*{message}"):
        revise(simulated.demo()[1], text)


def test_the_replay_is_the_same_parameters_under_the_new_catches(revise):
    plain, data, truth = simulated.demo()
    settings = plain.model_copy(update={"revised_catch": "revised.csv"})
    revised = revise(data, "year,catch\n2015,60000\n2016,55000\n")
    assert fingerprint(*settings.fit_inputs(revised)) == fingerprint(*plain.fit_inputs(data))

    base, replay = (
        simulated.model_at(plain, data, truth),
        simulated.model_at(settings, revised, truth),
    )
    caught = simulated.model_at(plain, data.assign(catch=revised.catch), truth)
    for name in ("ssb", "f_fmsy", "recruits", "catch", "log_catchability"):
        np.testing.assert_allclose(replay.dataset[name], caught.dataset[name], rtol=1e-12)
    np.testing.assert_allclose(replay.tree["dynamics"].numbers, caught.tree["dynamics"].numbers)
    ratio = replay.dataset.ssb / base.dataset.ssb
    assert (ratio.sel(year=slice(2014)) == 1).all()
    assert (ratio.sel(year=slice(2016, None)) < 1).all()
    for name in ("ssb0", "msy", "observed_index", "last_deviation", "recruitment_sd"):
        np.testing.assert_array_equal(replay.dataset[name], base.dataset[name])
    fits = [each.tree["conditioning"].to_dataset(inherit=False) for each in (replay, base)]
    xr.testing.assert_equal(*fits)
    assert any("2015–2016" in note and "replayed" in note for note in replay.notes)


def test_newer_years_are_revised_too(revise):
    settings, data, truth = simulated.demo(last_fitted_year=2017, revised_catch="revised.csv")
    early = truth.model_copy(update={"deviations": truth.deviations[:17]})
    model = simulated.model_at(settings, revise(data, "year,catch\n2016,5e4\n2019,4e4"), early)
    np.testing.assert_allclose(model.dataset.catch.sum("fleet").sel(year=[2016, 2019]), [5e4, 4e4])
