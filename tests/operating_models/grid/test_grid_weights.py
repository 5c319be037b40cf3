import pandas as pd
import pytest

from mse.core.errors import InputError
from operating_models.grid.weights import grid_weights

NAMES = ["a", "b", "c", "d"]
FACTORS = pd.DataFrame({"q": ["1", "1", "2", "2"], "M": [0.2, 0.3, 0.2, 0.3]}, index=NAMES)


def test_weights_by_level_and_by_model_multiply():
    stated = {"q": {1: 3, 2: 1}, "M": {"0.20": 1, "0.3": 2}, "d": 0.5}
    expected = [3 / 11, 6 / 11, 1 / 11, 1 / 11]
    assert grid_weights(NAMES, FACTORS, stated) == pytest.approx(expected)
    assert grid_weights(NAMES, FACTORS[::-1], stated) == pytest.approx(expected)
    assert grid_weights(NAMES, pd.DataFrame(), {}) == pytest.approx([0.25] * 4)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"e": 1}, "no model 'e'"),
        ({"q": 1}, "is a factor"),
        ({"h": {"1": 1}}, "no factor 'h'"),
        ({"q": {"1": 1, "3": 1}}, "no level '3'"),
        ({"q": {"1": 1}}, "none for 2"),
        ({"M": {"0.2": 1, "0.20": 2}}, "twice"),
        ({"a": -1}, "0 or more"),
        ({"a": float("nan")}, "0 or more"),
        ({"q": {"1": 0, "2": 0}}, "above 0"),
    ],
)
def test_bad_weights_are_refused(stated, message):
    with pytest.raises(InputError, match=message):
        grid_weights(NAMES, FACTORS, stated)
