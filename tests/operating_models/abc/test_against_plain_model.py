import numpy as np
import pytest

from mse.core.errors import InputError
from tests.operating_models import simulated
from tests.operating_models.plain_model import PlainStock


def overfished():
    model, data, truth = simulated.demo(plus_group=False)
    return model, data, truth.model_copy(update={"r0": 0.62 * truth.r0})


def every_option():
    index = {"units": "numbers", "catchability": "constant", "catchability_trend": 0.02}
    model, data, truth = simulated.demo(
        female_fraction=0.4, indices=[{"name": "LL1", "sd": 0.2, "weight": 0.5, **index}]
    )
    data["observed"][3:6, 1] = np.nan
    data["relative_mortality"] = data.relative_mortality * (1 + 1 / (1 + data.age))
    data["relative_mortality"].loc[{"sex": "M"}] *= 0.9
    return model, data, truth.model_copy(update={"r0": 6 * truth.r0})


@pytest.mark.parametrize(
    "case", [simulated.demo, simulated.annual, simulated.long_lived, overfished, every_option]
)
def test_kernels_agree_with_plain_numpy(case):
    model, data, truth = case()
    ours = model.evaluate(data, truth)
    for name, expected in PlainStock(model, data, truth).evaluate().items():
        np.testing.assert_allclose(ours[name], expected, rtol=1e-6, atol=1e-12, err_msg=name)
    assert (ours.untaken_share.max() > 0.01) == (case is overfished)


def test_parameters_of_the_wrong_shape_are_refused():
    model, data, truth = simulated.demo()
    with pytest.raises(InputError, match="Give 20: one for each year from 2001 to 2020"):
        model.evaluate(data, truth.model_copy(update={"deviations": (0.0,)}))
    with pytest.raises(InputError, match="LL1: peak, left_width, right_width"):
        model.evaluate(data, truth.model_copy(update={"selectivity": {"LL1": (90, 10)}}))


def test_an_initial_depletion_that_no_fishing_can_hold_is_refused():
    model, data, truth = simulated.demo()
    old_fish_only = truth.selectivity | {"LL1": (200, 10, 10)}
    with pytest.raises(InputError, match="No harvest rates within the cap"):
        model.evaluate(data, truth.model_copy(update={"selectivity": old_fish_only}))
