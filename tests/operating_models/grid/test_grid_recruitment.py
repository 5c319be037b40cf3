"""A grid's future recruitment follows the weights of its runs."""

import numpy as np
import pytest
from scipy.signal import lfilter

from mse.readers.ss3.dynamics_grid import read_grid
from operating_models import GridModel
from operating_models.assumptions import lag_one_autocorrelation
from operating_models.grid.steps import annual_sd, step_correlations
from tests.mse.readers.ss3.ss3_dynamics_files import SIGMA_R, SimulatedRun
from tests.operating_models.grid.plain_baranov import PlainStock


def test_autocorrelation_is_the_weighted_mean_of_the_runs(tmp_path):
    SimulatedRun(PlainStock()).write(tmp_path / "a")
    SimulatedRun(PlainStock()).write(tmp_path / "b")
    settings = GridModel()
    data = read_grid(settings, tmp_path)
    data["deviation"].loc["b"] = data["deviation"].loc["b"].cumsum("year")

    def autocorrelation(*weights):
        weighted = data.assign(weight=("member", list(weights)))
        model = settings.build(settings.condition(weighted, 1), weighted)
        return model.dataset["recruitment_autocorrelation"].values[0]

    years = data["year"].values[data["informed"].any(["member", "step"])]
    a, b = lag_one_autocorrelation(data["deviation"].sel(year=years).squeeze("step").values)
    assert abs(a - b) > 0.2
    assert autocorrelation(1.0, 0.0) == pytest.approx(a)
    assert autocorrelation(0.25, 0.75) == pytest.approx(0.25 * a + 0.75 * b)


@pytest.mark.parametrize("rho", [0.0, 0.7, -0.4])
def test_a_years_deviation_has_the_variance_of_its_autocorrelated_quarters(rho):
    sigma, shocks = 0.6, np.random.default_rng(5).normal(size=800_000)
    quarters = sigma * lfilter([np.sqrt(1 - rho**2)], [1, -rho], shocks).reshape(1, -1, 4)
    annual = np.exp(quarters - sigma**2 / 2).mean(axis=2)
    sd = annual_sd(np.array([sigma]), step_correlations(quarters))
    assert np.expm1(sd**2) == pytest.approx(annual.var(), rel=0.02)


def test_quarters_as_years_take_their_autocorrelation_from_the_run(tmp_path):
    SimulatedRun(PlainStock(durations=(0.25,)), first=1, fitted=80).write(tmp_path)
    calendar = {"steps_per_year": 4, "first_step": 1, "first_year": 1990, "ssb": "first"}
    settings = GridModel(calendar=calendar)
    data = read_grid(settings, tmp_path)
    # Slow swings keep σR whole. Alternating quarters leave √ln cosh σR², which is 0.11.
    for wave, expected in [(np.sin(np.arange(80) / 6.4), SIGMA_R), ((-1.0) ** np.arange(80), 0.11)]:
        data["deviation"].values[:] = wave.reshape(1, 20, 4)
        model = settings.build(settings.condition(data, 1), data)
        assert model.dataset["recruitment_sd"].item() == pytest.approx(expected, abs=0.015)
