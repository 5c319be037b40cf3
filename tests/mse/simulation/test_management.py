import pytest
import xarray as xr
from pydantic import ValidationError

from mse.simulation.management import Management
from procedures import InputError

CATCH = xr.DataArray([10.0, 20, 30, 40, 80], coords={"year": range(2016, 2021)})


def management(**changes):
    return Management(**{"first_year": 2024, "last_year": 2028, "every": 3} | changes)


def test_schedule():
    assert management(data_lag={"cpue": 2}).schedule(["cpue"]).to_dict("list") == {
        "decision_year": [2023, 2026],
        "catch_through": [2022, 2025],
        "cpue_through": [2021, 2024],
        "tac_from": [2024, 2027],
        "tac_to": [2026, 2028],
    }


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        (None, [50, 50, 50]),
        (0, [0, 0, 0]),
        ({"mean_of": [2016, 2018]}, [20, 20, 20]),
        ({"2023": 3, "2021": 1, "2022": 2}, [1, 2, 3]),
    ],
)
def test_interim_catches_survive_storage(setting, expected):
    stored = Management.model_validate_json(management(interim_catch=setting).model_dump_json())
    assert stored.interim_catches(CATCH).tolist() == expected


def test_notes_tell_assumed_from_stated():
    assert management(initial_tac=1234).notes(CATCH) == [
        "The annual catch in 2021-2023 is assumed to be 50 t, the mean catch of 2018-2020.",
        "The TAC before 2024 is as stated: 1,234 t.",
    ]
    assert management(first_year=2021).notes(CATCH) == [
        "The TAC before 2021 is assumed to be 50 t, the mean catch of 2018-2020."
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"first_year": 2020}, "2021 or later"),
        ({"data_lag": 8}, "only through 2015"),
        ({"data_lag": {"CPUE": 1}}, "Choose from: catch, cpue"),
        ({"interim_catch": {2021: 1, 2023: 1}}, "no catch for 2022"),
        ({"interim_catch": dict.fromkeys(range(2021, 2025), 1)}, "a catch for 2024"),
        ({"initial_tac": {"mean_of": [2019, 2021]}}, "cover 2016-2020"),
    ],
)
def test_settings_that_do_not_fit_the_data(changes, message):
    with pytest.raises(InputError, match=message):
        management(**changes).check(CATCH, ["cpue"])


@pytest.mark.parametrize(
    "changes",
    [
        {"last_year": 2023},
        {"every": 0},
        {"data_lag": -1},
        {"data_lag": 0, "management_lag": 0},
        {"data_lag": {"cpue": 0}, "management_lag": 0},
        {"interim_catch": -1},
        {"interim_catch": {"mean_of": [2020, 2018]}},
    ],
)
def test_impossible_settings_give_one_error(changes):
    with pytest.raises(ValidationError) as caught:
        management(**changes)
    assert caught.value.error_count() == 1
