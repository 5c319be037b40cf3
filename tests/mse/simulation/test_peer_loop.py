"""The closed loop beside MSEtool's, from the same Stock Synthesis run and with no randomness."""

from itertools import product

import numpy as np
import pandas as pd

from mse import Management, Procedure
from mse.readers.ss3.dynamics_grid import read_grid
from mse.simulation.loop import project
from operating_models import GridModel
from operating_models.trials import with_robustness

CALM = {"recruitment_sd": 0, "recruitment_autocorrelation": 0}
FUTURES = {
    "mean": CALM,
    "failure": CALM | {"recruitment_failure": {"years": [2028, 2032], "factor": 0.4}},
}
PROCEDURES = {
    "constant": Procedure(rule={"kind": "constant", "catch": 3000}),
    "feedback": Procedure(
        estimator={"kind": "perfect"},
        rule={"kind": "harvest-rate", "rate": 0.3, "max_change": 0.15},
    ),
}


def test_every_ssb_and_tac_equals_msetools(shared):
    reference = pd.read_csv(shared / "reference/peer-loop/msetool-simple.csv")
    cases = reference.groupby(["recruitment", "procedure", "management_lag"])
    assert {case[:2] for case in cases.groups} == set(product(FUTURES, PROCEDURES))
    settings = GridModel(future=CALM)
    data = read_grid(settings, shared / "data/ss3/simple-3.30.25")
    built = settings.build(settings.condition(data, 1), data)
    for (recruitment, procedure, lag), expected in cases:
        model = with_robustness(built, GridModel(future=FUTURES[recruitment]).future)
        management = Management(
            first_year=2023, last_year=2052, every=3, management_lag=int(lag), initial_tac=3000
        )
        ours = project(model, PROCEDURES[procedure], management, 1, range(1)).isel(replicate=0)
        assert ours["year"].values.tolist() == expected["year"].tolist()
        for name in ("ssb", "tac"):
            message = f"{name}: {recruitment}, {procedure}, lag {lag}"
            np.testing.assert_allclose(ours[name], expected[name], rtol=1e-5, err_msg=message)
