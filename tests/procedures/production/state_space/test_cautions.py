import re

import numpy as np
import pytest

from procedures import StateSpace
from procedures.production.assessment import Inference
from tests.procedures.production import published, reference


def fit(data, draws=400, **settings):
    return StateSpace(r_median=0.4, r_sd=0.3, **settings).fit(data, Inference(draws=draws), 1)


def stocks(count, indices=1, observation_sd=0.2, **settings):
    catches, _, depletions = reference.simulate(3, count, 40, **settings)
    rng = np.random.default_rng(4)
    for catch, x in zip(catches, depletions, strict=True):
        series = x[:-1] * rng.lognormal(0, observation_sd, (indices, 40))
        yield published.dataset(catch, **{f"cpue{i}": each for i, each in enumerate(series)})


def names_the_flag(tree):
    return any("--extra-sd" in text for text in tree.attrs["warnings"])


@pytest.mark.parametrize("indices", [1, 3])
def test_errors_that_are_too_small_are_pointed_out_and_sound_ones_are_not(indices):
    understated = [fit(data, observation_sd=0.11) for data in stocks(10, indices, 0.5)]
    assert sum(map(names_the_flag, understated)) >= 9
    assert not any(names_the_flag(fit(data)) for data in stocks(10, indices))


def test_an_estimated_extra_sd_recovers_the_fit_with_the_true_sd():
    (data,) = stocks(1, 4, 0.5)
    ours = fit(data, observation_sd=0.11, extra_sd="estimate")
    assert np.median(ours["msy"]) == pytest.approx(
        np.median(fit(data, 2000, observation_sd=0.5)["msy"]), rel=0.15
    )
    np.testing.assert_allclose(ours["index_sd"], 0.5, rtol=0.3)
    assert not ours.attrs["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize(("indices", "timing"), [(1, 0.0), (8, 0.5)])
def test_the_engines_agree_on_the_extra_sds(indices, timing):
    (data,) = stocks(1, indices, 0.3)
    data["observed"][: 20 * (indices > 1), ::2] = np.nan
    model = StateSpace(
        r_median=0.4, r_sd=0.3, observation_sd=0.15, extra_sd="estimate", index_timing=timing
    )
    ours, nuts = (model.fit(data, Inference(engine=each), 1) for each in ("importance", "nuts"))
    assert ours.attrs["engine"] == "importance"
    for name in ("extra_sd", "process_sd", "catchability", "msy"):
        below = (nuts[name] < ours[name].quantile([0.1, 0.5, 0.9], "draw")).mean("draw")
        assert abs(below - below["quantile"]).max() < 0.07, name


def test_the_stated_move_of_msy_is_that_of_a_fit_with_the_bound_moved():
    (data,) = stocks(1, peak=0.1)
    (text,) = fit(data, 8000).attrs["warnings"]
    lower, moved = re.search(r"(\d+)% lower, the median MSY .* to ([\d.,]+) \(", text).groups()
    refit = fit(data, 8000, k_over_max_catch=(1, 100 - int(lower)))
    assert float(moved.replace(",", "")) == pytest.approx(np.median(refit["msy"]), rel=0.04)
    assert "--k-prior" in text
    assert not fit(data, k_median=1000, k_sd=0.5).attrs["warnings"]
