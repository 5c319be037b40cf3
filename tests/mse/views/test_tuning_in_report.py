from types import SimpleNamespace

import numpy as np
import pandas as pd

from mse.views.report.chart_data import _procedure
from mse.views.report.tables import plain_table
from mse.views.report.words import _in_settings, describe_procedure


def test_listed_targets_share_a_curve_and_a_sweep_has_none():
    tuning = {"procedure": ["p-0.5", "swept"], "target": [0.5, np.nan], "value": [2.0, 1.0]}
    summaries = SimpleNamespace(
        study={"procedures": {}},
        rule_shapes={},
        tuning=pd.DataFrame(tuning).assign(parameter="rule.catch", statistic="p_green"),
        tuning_curves=pd.DataFrame({"procedure": "p", "value": [3, 1], "achieved": 0.5, "se": 0}),
    )
    assert _procedure(summaries, "p-0.5", "red")["tuning"]["value"] == [1, 3]
    assert "tuning" not in _procedure(summaries, "swept", "red")


def described(targets):
    row = {"procedure": "p", "statistic": "mean_catch", "first_year": 2030, "last_year": 2034}
    summaries = SimpleNamespace(
        results=SimpleNamespace(procedures={"p": {"estimator": None}}),
        rule_descriptions={"p": "A rule."},
        tuning=pd.DataFrame([row | {"target": target} for target in targets]),
    )
    return describe_procedure(summaries, "p", {"mean_catch": SimpleNamespace(label="Mean catch")})


def test_a_sweep_of_two_parameters_is_described_once_and_without_a_target():
    assert described([np.nan, np.nan]) == (
        "A rule. Chosen in a sweep for the best Mean catch in 2030–2034, within any constraints."
    )


def test_lower_recruitment_is_put_as_a_percentage_where_there_are_recruits():
    models = {
        name: {"kind": "grid", "future": {"recruitment_mean": mean}}
        for name, mean in (("base", 0.1), ("poor", 0.1 + np.log(0.8)))
    }
    assert _in_settings("poor", models, ["base"], True)[0].endswith("recruitment is 20% lower.")
    assert "%" not in _in_settings("poor", models, ["base"], False)[0]


def test_a_large_target_is_written_in_full():
    assert "of 1,250,000 in 2030–2034" in described([1.25e6])


def test_a_statistic_whose_name_ends_in_year_keeps_its_decimals():
    table = plain_table("", pd.DataFrame({"year": [2030.0], "closures_per_year": [0.25]}))
    assert [cell.text for cell in table.rows[0]] == ["2030", "0.25"]
