"""Dynamic unfished biomass, for each kind of operating model."""

import gzip

import numpy as np
import pytest

from mse.readers.ss3.dynamics_grid import read_grid
from operating_models import GridModel, ProductionModel
from operating_models.unfished import projected_unfished, with_unfished
from tests.mse.readers.ss3.ss3_dynamics_files import SimulatedRun
from tests.operating_models import simulated
from tests.operating_models.grid.plain_baranov import PlainStock
from tests.operating_models.production.test_biomass_model import SCHAEFER, K, known_model

LUCK = np.array([[0.3, -0.5, 0.1, 0.0, 0.2]])


def unfished(settings, model, data):
    return with_unfished(model, settings.without_fishing(model, data))


def grid(folder):
    settings = GridModel()
    data = read_grid(settings, folder)
    return unfished(settings, settings.build(settings.condition(data, 1), data), data), data


@pytest.mark.parametrize(
    ("stock", "changes"),
    [
        (simulated.demo, {}),
        (simulated.annual, {}),
        (simulated.long_lived, {}),
        (simulated.long_lived, {"recruitment_shares": (0.3, 0.7)}),
    ],
)
def test_it_is_the_ssb_of_the_same_abc_draw_with_no_catch(stock, changes):
    settings, data, truth = stock(**changes)
    model = unfished(settings, simulated.model_at(settings, data, truth), data)
    virgin = truth.model_copy(update={"initial_depletion": 1 - 1e-6})
    spared = simulated.model_at(settings, data.assign(catch=1e-9 * data["catch"]), virgin)
    np.testing.assert_allclose(model.dataset["dynamic_ssb0"], spared.dataset["ssb"], rtol=1e-5)
    expected = spared.start([0]).advance(0 * LUCK, LUCK).ssb
    np.testing.assert_allclose(projected_unfished(model, np.array([0]), LUCK), expected, rtol=1e-5)


def test_a_production_model_without_process_error_stays_at_k():
    settings = ProductionModel(indices=["cpue"], model=SCHAEFER)
    model = unfished(settings, known_model(seasons=1), None)
    np.testing.assert_allclose(model.dataset["dynamic_ssb0"], K)
    future = projected_unfished(model, np.array([0]), LUCK)
    np.testing.assert_allclose(future[0, :2], [K, K * np.exp(0.3)])


def test_a_grid_follows_the_plain_model_with_no_catch(tmp_path):
    stock = PlainStock()
    (run := SimulatedRun(stock)).write(tmp_path)
    model, data = grid(tmp_path)
    none, expected = np.zeros_like(model.dataset["catch_share"].values), []
    numbers = run.years[run.final].end
    for deviation in [*np.zeros(200), *data["deviation"].values.ravel(), *LUCK[0]]:
        year = stock.year(numbers, catch=none, deviation=deviation)
        numbers = year.end
        expected.append(year.ssb)
    future = projected_unfished(model, np.array([0]), LUCK)
    ours = np.append(model.dataset["dynamic_ssb0"], future)
    np.testing.assert_allclose(ours, expected[200:], rtol=1e-4)


@pytest.mark.parametrize("name", ["swordfish-2020", "skipjack-2020"])
def test_a_real_run_has_the_assessments_own(shared, name):
    folder = shared / "data/ss3" / name
    ours = grid(folder)[0].dataset["dynamic_ssb0"][0]
    text = gzip.decompress((folder / "Report.sso.gz").read_bytes()).decode("latin-1")
    table = text.partition("Spawning_Biomass_Report_1 No_fishery")[2].partition("NUMBERS_AT")[0]
    theirs = [sum(map(float, row.split()[2:])) for row in table.splitlines() if " TIME " in row]
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)
