"""The model against the authors' own code, at three parameter vectors."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from operating_models.abc.loess import loess_sd
from tests.operating_models import albacore

# R's LOESS interpolates its surface, so its SDs differ from exact local fits in the fourth digit.
R_LOESS_SD = {"LL1": 0.172949523444954, "LL3": 0.171398107001332}
HARVEST_PRIORS = {
    f"harvest {year}": {"quantity": "f_fmsy", "years": year, "mean": 0.6, "sd": 0.2}
    for year in (2000, 2020)
}


@pytest.fixture(scope="module")
def data(shared):
    return albacore.real_data(shared)


@pytest.fixture(scope="module", params=["v1", "v2", "v3"])
def vector(request):
    return request.param


@pytest.fixture(scope="module")
def result(shared, data, vector):
    model = albacore.r1(indices=["LL1", "LL3"])
    return model.evaluate(data, albacore.reference_parameters(shared, vector))


@pytest.mark.parametrize(
    ("file", "column", "variable", "labels"),
    [
        ("selectivity_at_age", "selectivity", "selectivity", "age season sex fleet"),
        ("initial_harvest_rate", "harvest_rate", "initial_harvest_rate", "season fleet"),
        ("by_year", "ssb_t", "ssb", "year"),
        ("by_year", "recruits", "recruits", "year"),
        ("by_year", "depletion", "depletion", "year"),
        ("by_year", "ssb_ssbmsy", "ssb_ssbmsy", "year"),
        ("by_year", "h_hmsy", "f_fmsy", "year"),
        ("harvest_rate", "harvest_rate", "harvest_rate", "year season fleet"),
        ("predicted_cpue", "exploitable_biomass_t", "abundance", "year season index"),
        ("predicted_cpue", "cpue", "predicted_index", "year season index"),
        ("predicted_length_composition", "proportion", "predicted_lengths", "length length_fleet"),
    ],
)
def test_tables(shared, vector, result, file, column, variable, labels):
    table = albacore.reference(shared, file, vector)
    if "fleet" in table:
        table = table.assign(index=table.fleet, length_fleet=table.fleet)
    if "bin" in table:
        table = table.assign(length=28 + 4 * table.bin)
    ours = result[variable].sel({k: xr.DataArray(list(table[k])) for k in labels.split()})
    np.testing.assert_allclose(ours, table[column], rtol=1e-6, atol=1e-90)


def test_reference_points_and_divergence(shared, vector, result):
    theirs = albacore.reference(shared, "scalars", vector).set_index("quantity").value
    ours = {
        "ssb0_t": result.ssb0,
        "ssb_msy_t": result.ssb_msy,
        "msy_reported_t": result.msy,
        "kl_total": result.kl_divergence,
        "n_capped": (result.harvest_rate > 0.9 - 1e-12).sum(),
        "l_rec_sigma": result.recruitment_term,
        **{f"hmsy_season{s}": result.msy_harvest_rate.sel(season=s) for s in range(1, 5)},
        **{f"kl_{f}": result.fleet_kl_divergence.sel(length_fleet=f) for f in albacore.CURVES},
    }
    for name, value in ours.items():
        assert float(value) == pytest.approx(theirs[name], rel=1e-6), name


@pytest.mark.parametrize("scenario", ["R1", "R1a", "R1b", "R2", "R2a", "R2b", "R3", "R3a"])
def test_log_target(shared, data, vector, scenario):
    index = "LL3" if scenario.endswith("a") else "LL1"
    trend = 0.01 if scenario.startswith("R3") else 0
    model = albacore.r1(
        indices=[{"name": index, "sd": R_LOESS_SD[index], "catchability_trend": trend}],
        status_priors=albacore.STATUS_PRIORS | (HARVEST_PRIORS if index == "LL3" else {}),
        overfishing_sd=0.5 if scenario.endswith("b") else False,
        untaken_catch_sd=False,
    )
    sigma_r = None if scenario.startswith("R2") else 0.3
    result = model.evaluate(data, albacore.reference_parameters(shared, vector, sigma_r))
    theirs = albacore.reference(shared, "scalars", vector).set_index("quantity").value
    assert float(result.log_target) == pytest.approx(theirs[f"total_{scenario}"], rel=1e-6)


@pytest.mark.parametrize("index", ["LL1", "LL3"])
def test_loess_sd(shared, data, index):
    table = pd.read_csv(shared / "reference/albacore-abc/cpue_loess_sd.csv")
    exact = table.set_index(["fleet", "season"]).sd_direct[index, "mean"]
    assert loess_sd(data.observed.sel(index=index).values) == pytest.approx(exact, rel=1e-9)
