"""Results over a weighted reference set, against sums made directly from the projections."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli import main
from mse.results.differences import paired_difference
from mse.results.pooled import Pool
from mse.results.summaries import summaries_of
from mse.simulation.monte_carlo import Clustered, Mixture
from mse.study.templates import copy_study

STUDY = """
replicates = 60
management = { first_year = 2024, last_year = 2035, every = 3, initial_tac = 30000 }
periods = { early = [2024, 2028], late = [2030, 2035] }
statistics.custom.first_tac = { file = "own.py", function = "lowest" }

[operating_models.base]
kind = "production"
tables = { catch = "simulated_catch.csv", indices = "simulated_cpue.csv", annual = true }
indices = ["LL1"]
model = { kind = "state-space", r_median = 0.4, r_sd = 0.2 }
sampling.draws = 200
weight = 3
index_aliases.cpue = "LL1"

[operating_models.over]
inherits = "base"
role = "reference"
future.overcatch = 0.3

[operating_models.trial]
inherits = "base"
role = "robustness"
model.r_median = 0.3

[procedures.tuned]
rule = { kind = "constant", catch = 36000 }
tune = { parameter = "rule.catch", target = 0.6, period = "late" }

[procedures.ramp]
estimator = { kind = "index", index = "cpue" }
rule = { kind = "constant", catch = 39000, max_change = 0.1 }
"""
NAME = "Reference set (base 75%, over 25%)"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pooled")
    copy_study("demo", folder)
    (folder / "study.toml").write_text(STUDY)
    (folder / "own.py").write_text("def lowest(data):\n    return data.catch.min()\n")
    return mse.run(folder, folder / "out", workers=1, progress=False, report=False)


def keyed(table):
    return table.set_index(["procedure", "period", "statistic"])


def test_the_pooled_result_is_the_one_that_was_tuned(results):
    row, tuned = keyed(results.pooled_performance).loc["tuned", "late", "p_green"], results.tuning
    assert (row["value"], row["se"]) == pytest.approx((tuned["achieved"][0], tuned["se"][0]))
    by_model = dict(list(results.performance.groupby("operating_model")))
    means = 0.75 * keyed(by_model["base"])["value"] + 0.25 * keyed(by_model["over"])["value"]
    pd.testing.assert_series_equal(keyed(results.pooled_performance)["value"], means)
    assert results.pooled_performance.attrs["weights"] == {"base": 0.75, "over": 0.25}
    written = pd.read_csv(results.path.parent / "pooled_performance.csv")
    np.testing.assert_allclose(written["value"], means)


def test_a_course_is_that_of_replicates_repeated_by_weight(results):
    runs = [results.projection(name, "tuned") for name in ("base", "base", "base", "over")]
    ssb = np.concatenate([(each["ssb"] / each["ssb_msy"]).values for each in runs])
    pressure = np.concatenate([each["f_fmsy"].values for each in runs])
    course = Pool(results).course("tuned")
    np.testing.assert_allclose(course.quadrants[0], ((ssb > 1) & (pressure < 1)).mean(axis=0))
    for level, found in zip((0.05, 0.25, 0.5), course.ribbons["ssb"].quantiles, strict=False):
        np.testing.assert_allclose((ssb < found).mean(axis=0), level, atol=0.02)


def test_the_past_is_that_of_the_draws_in_use(results):
    history, draws = results.history("base"), results.projection("base", "ramp")["draw"].values
    past = Pool(results, {"base": 1}).past.ribbons
    ratios = (history["ssb"] / history["ssb_msy"]).values[draws]
    np.testing.assert_allclose(past["ssb"].quantiles[2], np.median(ratios, axis=0))
    np.testing.assert_allclose(past["catch"].quantiles[2], history["catch"].sum("fleet"))


def test_limits_and_changes_are_counted_by_decision(results):
    # 33,000, 36,300, and then 39,000 t, which the limit allows.
    table = keyed(results.pooled_performance).loc["ramp"]["value"]
    assert table["early", "p_tac_limited"] == pytest.approx(1)
    assert table["late", "p_tac_limited"] == 0
    assert table["early", "mean_tac_change"] == pytest.approx(0.1)
    assert table["late", "mean_tac_change"] == pytest.approx((39_000 / 36_300 - 1) / 2)


def test_a_statistic_of_a_user_keeps_a_name_that_is_now_built_in(results):
    table = keyed(results.performance.query("operating_model == 'over'"))
    lowest = results.projection("over", "ramp")["catch"].sel(year=slice(2024, 2028)).min("year")
    assert table.loc[("ramp", "early", "first_tac"), "value"] == pytest.approx(float(lowest.mean()))
    assert "first_tac" not in set(results.compare(pooled=True)["statistic"])


def test_pooled_differences_are_paired_across_models(results, capsys, monkeypatch):
    def catch(model, procedure):
        return results.projection(model, procedure)["catch"].sel(year=slice(2030, None)).values

    gaps = sum(
        weight * (catch(model, "tuned") - catch(model, "ramp")).mean(axis=1)
        for model, weight in (("base", 0.75), ("over", 0.25))
    )
    table = results.compare("tuned", "ramp", pooled=True).set_index(["period", "statistic"])
    row = table.loc["late", "mean_catch"]
    assert (row["difference"], row["se"]) == pytest.approx(
        (gaps.mean(), gaps.std(ddof=1) / 60**0.5)
    )
    monkeypatch.setattr("sys.argv", ["mse", "compare", str(results.path)])
    with pytest.raises(SystemExit):
        main()
    printed = capsys.readouterr().out
    assert NAME in printed.splitlines()[0]
    assert "median_f_fmsy" in printed


def test_advice_reads_the_alias_and_weighs_the_simulated_ranges(results):
    folder, history = results.path.parents[1], results.history("base")
    table = pd.DataFrame({"removed": history["catch"].sum("fleet").to_pandas()})
    table["LL1"] = history["observed_index"].sel(index="LL1").to_pandas()
    for year in range(table.index[-1] + 1, 2026):
        table.loc[year] = [34_000, table["LL1"].dropna().iloc[-1]]
    table.to_csv(folder / "new.csv")
    tables = {"catch": folder / "new.csv", "catch_column": "removed"}
    advice = mse.advise(folder, folder / "out", procedure="ramp", last_tac=33_000, **tables)
    assert advice.tac == pytest.approx(36_300)
    assert list(advice.data) == ["catch", "cpue"]
    # Three quarters of the weight is on a catch of 33,000 t, and the rest on 30% more.
    assert advice.ranges.set_index(["series", "year"])["percentile"]["catch", 2024] == 75


def test_a_paired_difference_worked_by_hand():
    # Differences 1, 3, 0, -2 have mean 0.5 and cluster totals ±3: se² = 2 × 18 / 16.
    a, b = np.array([[11.0, 23, 30, 38]]), np.array([[10.0, 20, 30, 40]])
    mixture = Mixture([Clustered(np.array([0, 0, 1, 1]))])
    found = paired_difference(a, b, mixture, more_is_better=False)
    assert (found["difference"], found["se"]) == (0.5, 1.5)
    assert found["upper"] == pytest.approx(0.5 + 12.7062 * 1.5, rel=1e-5)
    assert (found["a_wins"], found["ties"], found["b_wins"]) == (0.25, 0.25, 0.5)


def test_exports_lead_with_the_pool_unless_part_of_it_is_left_out(results, tmp_path):
    whole = results.export(tmp_path / "whole")
    assert (whole / "pooled_performance.csv").exists()
    assert (whole / "performance.md").read_text("utf-8").split("### ")[1].startswith(NAME)
    part = results.export(tmp_path / "part", models=["base"])
    assert "Reference set" not in (part / "performance.md").read_text("utf-8")


def test_the_charts_lead_with_the_pool_and_show_the_median_pressure(results):
    from mse.views.report.run import write_run_report

    write_run_report(results, page := results.path.parent / "page.html", {})
    text = page.read_text("utf-8").split('id="data">')[1].split("</script>")[0]
    data = json.loads(text)
    assert [each["name"] for each in data["models"]] == [NAME, "base", "over", "trial"]
    assert "median_f_fmsy" in dict(data["labels"])
    shown = data["models"][0]["procedures"][0]["periods"][1]["statistics"]["median_f_fmsy"][0]
    median = keyed(results.pooled_performance).loc[("tuned", "late", "mean_f_fmsy"), "q50"]
    assert shown == pytest.approx(median, rel=1e-3)


def test_what_is_worked_out_later_equals_what_was_stored(results):
    later, stored = Pool(results, {"base": 3, "over": 1}).performance, results.pooled_performance
    own = later["statistic"] == "first_tac"
    pd.testing.assert_frame_equal(
        keyed(later[~own]), keyed(stored.query("statistic != 'first_tac'"))
    )
    np.testing.assert_allclose(
        later[own]["value"], stored.query("statistic == 'first_tac'")["value"]
    )


def test_a_store_of_the_first_format_is_pooled(tmp_path):
    archive = Path(__file__).parents[1] / "store/formats/simulated-format-1.zip"
    with zipfile.ZipFile(archive) as packed:
        packed.extractall(tmp_path)
    old = mse.open_results(tmp_path / "run")
    reference = old.performance["operating_model"].isin(summaries_of(old).reference_set)
    means = old.performance[reference].groupby(["procedure", "statistic"])["value"].mean()
    pooled = old.pooled_performance.set_index(["procedure", "statistic"])["value"]
    for name in old.procedures:
        assert pooled[name, "mean_catch"] == pytest.approx(means[name, "mean_catch"])
    assert pooled["constant", "first_tac"] == pytest.approx(
        old.procedures["constant"]["rule"]["catch"]
    )
    assert ("constant", "mean_tac_change") in pooled
    assert ("constant", "p_tac_limited") not in pooled  # that format did not record it
    assert len(old.compare(pooled=True))
