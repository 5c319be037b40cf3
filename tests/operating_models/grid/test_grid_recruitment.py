"""A grid's future recruitment follows the weights of its runs."""

import pytest

from mse.readers.ss3.dynamics_grid import read_grid
from operating_models import GridModel
from operating_models.assumptions import lag_one_autocorrelation
from tests.mse.readers.ss3.ss3_dynamics_files import SimulatedRun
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
