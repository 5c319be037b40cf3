"""Each finding, on a stock whose MSY is about 40,000 t, where it should appear and where not."""

import re
from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.results import findings, series
from mse.results.differences import exceeds, paired_difference
from mse.results.headline import headline_of
from mse.results.objectives import Requirement, measured, stated_objectives, verdict
from mse.results.outcomes import horizons, horizons_of
from mse.results.shown import traded_statistics
from mse.results.summaries import Summaries, summaries_of
from mse.simulation.monte_carlo import Independent, Mixture
from mse.study.templates import copy_study

STUDY = """
replicates = 120
management = { first_year = 2022, last_year = 2051, every = 3, initial_tac = 40000 }
periods = { early = [2022, 2026], late = [2042, 2051] }

[operating_models.base]
kind = "production"
tables = { catch = "simulated_catch.csv", indices = "simulated_cpue.csv", annual = true }
indices = ["LL1"]
model = { kind = "state-space", r_median = 0.4, r_sd = 0.2 }
sampling.draws = 200

[operating_models.noisy]
inherits = "base"
future.index_sd_factor = 2

[operating_models.mild]
inherits = "base"
future.overcatch = 0.1

[operating_models.severe]
inherits = "base"
future.overcatch = 0.6

[procedures]
tiny.rule = { kind = "constant", catch = 1000 }
small.rule = { kind = "constant", catch = 5000 }
twin.rule = { kind = "constant", catch = 5000 }
huge.rule = { kind = "constant", catch = 90000 }

[procedures.hasty]
rule = { kind = "constant", catch = 40000 }
tune = { parameter = "rule.catch", target = 0.6, period = "early" }
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("headline")
    copy_study("demo", folder)
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    return summaries_of(mse.run(folder, folder / "out", workers=1, progress=False, report=False))


@pytest.fixture(scope="module")
def headline(run):
    return headline_of(run)


def varied(run, **changes):
    """The same run, as if its study had been written otherwise."""
    other = Summaries(run.results)
    vars(other).update(changes)
    return other


def flagged(headline, kind):
    return [each.procedures for each in headline.flags if each.kind == kind]


def test_the_outcomes_are_those_of_the_projections(run, headline):
    projection, found = run.results.projection("base", "huge"), headline.outcomes["huge"]
    late = projection.sel(year=slice(2042, 2051))
    assert found.first_tac.tolist() == [90000] * 3
    assert found.long_catch == pytest.approx(np.quantile(late["catch"], [0.05, 0.5, 0.95]))
    assert found.long_risk == pytest.approx((late["ssb"] <= 0.4 * late["ssb_msy"]).values.mean())
    assert found.near_risk < found.long_risk
    # The step from 40,000 t to the first TAC is no instability, but the chart shows it.
    assert found.tac_change == 0
    years, changes = series.tac_change_series(run.pool(), "huge")
    assert years[:2].tolist() == [2022, 2025] and changes.quantiles[2, :2].tolist() == [1.25, 0]


@pytest.mark.parametrize(
    ("periods", "last", "near", "long"),
    [
        ({"a": (2021, 2023), "b": (2046, 2050)}, 2050, (2021, 2023), (2046, 2050)),
        ({"tuning": (2031, 2035)}, 2050, (2021, 2025), (2041, 2050)),
        ({"all": (2021, 2026)}, 2026, (2021, 2022), (2025, 2026)),
        ({"all": (2021, 2021)}, 2021, (2021, 2021), (2021, 2021)),
    ],
)
def test_the_long_run_is_shown_even_if_no_period_covers_it(periods, last, near, long):
    found = horizons_of(periods, 2021, last)
    assert (found.near, found.long) == (near, long)


def test_one_objective_judges_the_untuned_procedures_too(headline):
    assert headline.verdicts == dict.fromkeys(("tiny", "small", "twin", "hasty"), "yes") | {
        "huge": "no"
    }
    (text,) = headline.objectives
    assert "at least 60% of the time in 2022–2026" in text and "missed by huge." in text


def test_a_gap_within_monte_carlo_error_is_too_close_to_call(run):
    value, error = measured(run, "hasty", "p_green", (2022, 2026))

    def judged(bound, tuned=False):
        objective = (Requirement("p_green", ((2022, 2026),), bound, True),)
        return verdict(run, "hasty", objective, tuned=tuned)

    steps = [judged(value + step * error) for step in (-2, -0.5, 0.5, 2)]
    assert steps == ["yes", "too close to call", "too close to call", "no"]
    assert [judged(value + step * error, True) for step in (0.5, 2)] == ["yes", "no"]


def test_constraints_lists_of_targets_and_procedures_left_out_are_stated(run):
    limit = {"statistic": "p_red", "at_least": None, "at_most": 0.1, "period": "late"}
    tune = {"statistic": "p_green", "target": [0.6, 0.7], "period": [2030, 2034]}
    procedures = {"gone": {"tune": tune | {"constraints": [limit]}}}
    other = varied(run, study=run.study | {"procedures": procedures})
    assert stated_objectives(other)["gone-0.7"] == (
        Requirement("p_green", ((2030, 2034),), 0.7, True),
        Requirement("p_red", ((2042, 2051),), 0.1, False),
    )
    found = headline_of(other)
    assert found.verdicts == {}
    assert "at most 10% of the time in 2042–2051" in found.objectives[0]
    assert found.objectives[1].endswith("No setting was found at which gone-0.7 would meet it.")


def test_risk_and_a_tac_above_msy_or_untaken_are_flagged_only_for_large_catches(headline):
    for kind in ("high risk", "above MSY"):
        assert [set(names) for names in flagged(headline, kind)] == [{"huge", "hasty"}]
    ((*short,),) = flagged(headline, "untaken")
    assert "huge" in short and not {"tiny", "small"} & set(short)


def test_an_index_is_said_to_be_fished_out_only_if_the_stock_is_not(run, headline, monkeypatch):
    assert flagged(headline, "fished out") == []  # under `huge` the two collapse together

    def dwindling(pool, procedure, indices):
        ((years, ribbon),) = series.index_series(pool, procedure, indices)
        kept = np.where(years < 2042, 1, 0.1 if procedure == "small" else 0.5)
        return [(years, replace(ribbon, quantiles=np.ones_like(ribbon.quantiles) * kept))]

    monkeypatch.setattr(findings, "index_series", dwindling)
    (found,) = findings.fished_out(run.pool(), ["tiny", "small", "huge"], horizons(run))
    assert found.procedures == ("small",) and "LL1 is typically at 10% of" in found.text


def test_only_a_target_that_does_not_last_is_said_to_run_the_stock_down(headline):
    assert flagged(headline, "run down") == [("hasty",)]


def test_a_procedure_is_beaten_only_if_it_gains_nothing_in_return(run):
    def beaten(*names):
        return [each.procedures for each in findings.beaten(run.pool(), list(names), horizons(run))]

    assert beaten("tiny", "small") == [("tiny", "small")]
    assert beaten("small", "twin") == []
    assert beaten("small", "huge") == []  # it catches more at first


def test_the_worst_trial_is_named_and_a_harmless_one_is_not(run):
    def said(*models):
        bases = dict.fromkeys(("base", *models), "base")
        return list(findings.worst_trial(varied(run, bases=bases), horizons(run)))

    (worst,) = said("noisy", "mild", "severe")
    assert worst.text.startswith("The robustness trial that hurts most is severe. ")
    assert [each.kind for each in said("noisy")] == ["no trial hurts"]
    assert said() == []


def test_procedures_that_cannot_be_told_apart_are_not_ranked(run):
    def compared(*names):
        return {f.kind: f for f in findings.comparisons(run.pool(), list(names), horizons(run))}

    assert all("does not differ" in each.text for each in compared("small", "twin").values())
    catch = compared("tiny", "small", "twin")["catch"]
    assert catch.procedures == ("small", "twin") and "against 1,000 t under tiny" in catch.text


def test_an_uncertain_procedure_with_the_worst_mean_is_not_called_the_best(run, monkeypatch):
    swing = np.where(np.arange(120) % 8 == 0, 1.0, 0.0)[None]
    risks = {"tiny": 0 * swing + 0.10, "small": 0 * swing + 0.11, "twin": swing}
    monkeypatch.setattr(findings, "risk", lambda pool, name, years: risks[name])
    *_, found = findings.comparisons(run.pool(), list(risks), horizons(run))
    assert "is lower under tiny (10%) than under small (11%)" in found.text
    assert found.text.endswith("to tell tiny from twin (12%).")


def test_noise_is_seldom_taken_for_a_difference():
    noise, mixture = np.random.default_rng(1).normal(size=(1000, 1, 50)), Mixture([Independent()])
    assert 10 <= sum(exceeds(each, mixture) for each in noise) <= 42  # 25 are expected
    assert all(exceeds(each + 1, mixture) for each in noise)


def test_the_solvers_tolerance_is_no_difference():
    none, mixture = np.zeros((1, 50)), Mixture([Independent()])
    found = paired_difference(none, none + 2e-12, mixture, more_is_better=False)
    assert found["ties"] == 1 and found["upper"] == 0


def test_nothing_is_recommended(headline):
    texts = [*headline.objectives, *(f.text for f in headline.flags + headline.comparisons)]
    assert not re.search("recommend|should|best|prefer|±", " ".join(texts))


def test_a_run_of_trials_alone_has_no_headline(run):
    assert headline_of(varied(run, reference_set=[])) is None


def test_a_statistic_that_tuning_made_equal_is_not_traded(run):
    assert "p_green" in traded_statistics(run)
    both = run.tuning.iloc[[0, 0]].reset_index(drop=True)
    assert "p_green" not in traded_statistics(varied(run, tuning=both))


def test_performance_by_level_is_that_of_performance_by(run, monkeypatch):
    levels = np.array(["low", "high"])[np.arange(200) % 2]
    monkeypatch.setattr("mse.results.stored.factor_levels", lambda _: {"steepness": levels})
    alone = varied(run, procedures=["hasty"])
    monkeypatch.setattr(type(run.results), "procedures", {"hasty": {}})
    table = run.results.performance_by("steepness").query(
        "operating_model == 'base' and period == 'early' and statistic == 'p_green'"
    )
    values = alone.pool("base").statistic("hasty", "p_green", (2022, 2026))
    found = series.by_level(alone, "base", levels, values)
    for row in table.itertuples():
        assert found[row.level][0] == pytest.approx([row.value, row.se])
    assert len(table) == len(found) == 2
