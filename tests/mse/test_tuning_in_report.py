from types import SimpleNamespace

import numpy as np
import pandas as pd

from mse.report.chart_data import _procedure


def test_listed_targets_share_a_curve_and_a_sweep_has_none():
    tuning = {"procedure": ["p-0.5", "swept"], "target": [0.5, np.nan], "value": [2.0, 1.0]}
    summaries = SimpleNamespace(
        rule_shapes={},
        tuning=pd.DataFrame(tuning).assign(parameter="rule.catch", statistic="p_green"),
        tuning_curves=pd.DataFrame({"procedure": "p", "value": [3, 1], "achieved": 0.5, "se": 0}),
    )
    assert _procedure(summaries, "p-0.5", "red")["tuning"]["value"] == [1, 3]
    assert "tuning" not in _procedure(summaries, "swept", "red")
