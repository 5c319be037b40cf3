"""The exploitation rate at a target depletion, and the estimators that are given it."""

import numpy as np
import pytest

from mse.simulation.loop import project
from mse.simulation.management import Management
from procedures import Procedure
from tests.operating_models.grid.test_grid_model import fish
from tests.operating_models.production.test_biomass_model import known_model
from tests.operating_models.test_reference_points import kinds, make  # noqa: F401


@pytest.mark.parametrize("basis", ["projection", "assessment"])
def test_the_rate_holds_the_stock_at_its_target(make, basis):  # noqa: F811
    model = make(basis)
    target = 0.55 * model.dataset["ssb0"].values[0]
    outcome = fish(model, [0], model.target_rates(0.55)[0] * target, 3000)
    assert outcome.ssb[0, -1] == pytest.approx(target, rel=2e-4)


@pytest.mark.parametrize("estimator", [{"kind": "perfect"}, {"kind": "shortcut", "sd": 0.3}])
def test_a_target_moves_etarg_to_its_closed_form_and_nothing_else(estimator):
    model = known_model(seasons=1)  # Schaefer, with r = 0.4
    management = Management(first_year=model.last_year + 1, last_year=model.last_year + 1)

    def estimates(**target):
        procedure = Procedure(estimator=estimator | target, rule={"kind": "skipjack"})
        return project(model, procedure, management, 1, range(3))["estimate"].to_dataset("quantity")

    default, aimed, name = estimates(), estimates(target_depletion=0.3), "target_exploitation_rate"
    np.testing.assert_allclose(default[name], 0.4 * (1 - 0.5))
    np.testing.assert_allclose(aimed[name], 0.4 * (1 - 0.3))
    assert aimed.drop_vars(name).equals(default.drop_vars(name))
