"""A run's reference points and dynamic SSB0, from the study to the report."""

import numpy as np
import pytest

import mse
from mse.results.reference_points import headlines_by_both
from mse.results.summaries import summaries_of
from mse.views.figures.conditioning import model_figures
from mse.views.report.run import write_run_report
from tests.mse.readers.ss3.ss3_dynamics_files import SimulatedRun
from tests.operating_models.grid.plain_baranov import PlainStock

STUDY = {
    "replicates": 40,
    "management": {"first_year": 2013, "last_year": 2030, "data_lag": 0, "management_lag": 1},
    "operating_models": {
        "ours": {"kind": "grid", "future": {"shares": {"north": 0, "south": 1}}},
        "theirs": {"inherits": "ours", "reference_points": "assessment"},
    },
    "procedures": {
        name: {"rule": {"kind": "constant", "catch": catch}}
        for name, catch in (("fishing", 950), ("none", 0))
    },
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bases")
    SimulatedRun(PlainStock()).write(folder / "run")
    return folder


def run(folder, **changes):
    study = mse.Study(**STUDY | changes)
    return mse.run(study, folder / "out", data=folder / "run", workers=1, report=False)


def test_the_other_value_is_what_a_run_by_the_other_basis_gives(folder):
    results, keys = run(folder), ["operating_model", "procedure", "period", "statistic"]
    both = results.by_reference_points.set_index(keys).sort_index()
    own = results.performance.set_index(keys)["value"]
    np.testing.assert_allclose(both["value"], own[both.index])
    np.testing.assert_allclose(both.loc["ours", "other_value"], both.loc["theirs", "value"])
    assert (both["other_value"] - both["value"]).abs().max() > 0.1
    assert any("Performance depends on the reference points" in each for each in results.warnings)
    assert len(headlines_by_both(summaries_of(results))) == 8
    assert "dynamic_ssb0" not in results.projection("ours", "none")

    write_run_report(results, folder / "report.html", {})
    page = (folder / "report.html").read_text(encoding="utf-8").replace("&#39;", "'")
    assert "By both sets of reference points" in page
    assert "MSY level, by the assessment's reference points<" in page
    assert "MSY level, by the projection's reference points, as in the results above<" in page
    assert set(model_figures(results.tree["operating_models/ours"])) == {
        "status",
        "indices",
        "check",
    }


def test_the_warnings_last_until_the_study_chooses(folder):
    def warnings(**keys):
        models = {"ours": STUDY["operating_models"]["ours"] | keys, "heir": {"inherits": "ours"}}
        results = run(folder, operating_models=models)
        assert len(headlines_by_both(summaries_of(results))) == 8
        return [each for each in results.warnings if "depends on the reference points" in each]

    status, _ = warnings()
    assert 'reference_points = "assessment"' in status
    assert not warnings(reference_points="projection")


def test_dynamic_ssb0_is_what_a_closed_fishery_comes_to_and_changes_nothing_else(folder):
    before = run(folder).projection("ours", "fishing")["ssb"].values
    results = run(folder, statistics={"limit": 0.5, "limit_relative_to": "dynamic_ssb0"})
    fished, closed = (results.projection("ours", name) for name in ("fishing", "none"))
    np.testing.assert_array_equal(fished["ssb"], before)
    np.testing.assert_array_equal(fished["dynamic_ssb0"], closed["dynamic_ssb0"])
    np.testing.assert_allclose(closed["ssb"][:, -1], closed["dynamic_ssb0"][:, -1], rtol=0.01)
    rows = results.performance.query("operating_model == 'ours' and procedure == 'fishing'")
    values, ratio = rows.set_index("statistic")["value"], fished["ssb"] / fished["dynamic_ssb0"]
    assert values["mean_dynamic_depletion"] == pytest.approx(float(ratio.mean()))
    assert values["p_above_limit"] == pytest.approx(float((ratio > 0.5).mean()))
    assert 0 < values["p_above_limit"] < 1
    assert mse.plot.ssb(results, relative_to="dynamic_ssb0").axes


def test_the_pooled_rows_weigh_both_bases(folder):
    other = {"inherits": "ours", "role": "reference", "weight": 3, "future": {"overcatch": 0.2}}
    results = run(
        folder, operating_models={"ours": STUDY["operating_models"]["ours"], "other": other}
    )
    table = headlines_by_both(summaries_of(results))
    table = table.set_index(["Operating model", "Procedure", "Reference points"]).sort_index()
    assert not table.loc["ours"].equals(table.loc["other"])
    expected = 0.25 * table.loc["ours"] + 0.75 * table.loc["other"]
    np.testing.assert_allclose(table.loc["Reference set"], expected)
