"""A grid as an operating model, from simulated reports."""

import numpy as np
import pytest

import mse
from mse.cli import main
from mse.core.errors import InputError
from mse.readers.ss3.dynamics_grid import read_grid
from mse.readers.ss3.forecast import constant_catch_forecasts
from operating_models import GridModel
from operating_models.futures import choose_draws
from tests.mse.readers.ss3.ss3_dynamics_files import CATCHABILITY, CV, SIGMA_R, SimulatedRun
from tests.operating_models.grid.plain_baranov import PlainStock

JOINED = {"cpue": ("cpue1", "cpue2")}


def build(folder, **keys):
    settings = GridModel(**keys)
    data = read_grid(settings, folder)
    return settings.build(settings.condition(data, 1), data)


def fish(model, draws, catch, years, deviations=0.0):
    shape = (len(draws), years)
    return model.start(draws).advance(np.full(shape, catch), np.full(shape, deviations))


@pytest.fixture(scope="module")
def truths():
    return [SimulatedRun(PlainStock(m=m)) for m in (0.3, 0.4)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, truths):
    root = tmp_path_factory.mktemp("grid")
    for truth in truths:
        truth.write(root / f"M{truth.stock.m}")
    return root


@pytest.fixture(scope="module")
def model(folder):
    return build(folder, indices=JOINED, weights={"M": {"0.3": 3, "0.4": 1}})


def test_projections_follow_the_plain_model(model, truths):
    deviations, shares = np.array([0.3, -0.5, 0.1, 0.0]), model.dataset["catch_share"].values
    outcome = fish(model, [0, 1], 900.0, 4, deviations)
    for draw, truth in enumerate(truths):
        numbers, f_msy = truth.years[truth.final].end, model.dataset["f_msy"].values[draw]
        for at, deviation in enumerate(deviations):
            year = truth.stock.year(numbers, catch=900 * shares, deviation=deviation)
            numbers = year.end
            ours = outcome.ssb, outcome.recruits, outcome.f_fmsy
            expected = year.ssb, 1000 * year.recruits, year.pressure / f_msy
            assert [each[draw, at] for each in ours] == pytest.approx(expected, rel=5e-5)
            assert outcome.catch[draw, at] == pytest.approx(year.catch.sum(axis=0), rel=1e-8)


def test_fished_at_msy_both_ratios_settle_at_one_and_more_cannot_last(model):
    msy, ssb_msy = (model.dataset[name].values[:, None] for name in ("msy", "ssb_msy"))
    outcome = fish(model, [0, 1], msy, 10_000)
    np.testing.assert_allclose(outcome.ssb[:, -1:] / ssb_msy, 1, atol=0.005)
    np.testing.assert_allclose(outcome.f_fmsy[:, -1], 1, atol=0.005)
    assert (fish(model, [0, 1], 1.001 * msy, 2000).ssb[:, -1:] < 0.5 * ssb_msy).all()


def test_a_fleet_at_its_ceiling_does_not_end_the_search_for_msy(folder):
    model = build(folder, runs="M0.3", max_f=0.6, future={"shares": {"north": 1, "south": 9}})
    assert any("held at max_f" in warning for warning in model.warnings)
    msy = model.dataset["msy"].item()
    lasting = fish(model, [0] * 60, msy * np.geomspace(0.5, 20, 60)[:, None], 200).catch[:, -1]
    assert lasting.sum(axis=1).max() == pytest.approx(msy, rel=0.005)


def test_a_stock_that_cannot_yield_gives_what_the_ceiling_allows(model, truths):
    truth, outcome = truths[0], fish(model, [0], 1e9, 300)
    most = truth.stock.year(truth.years[truth.final].end, f=np.full((2, 2), 4.0))
    assert outcome.catch[0, 0] == pytest.approx(most.catch.sum(axis=0), rel=5e-5)
    assert all(np.isfinite(values).all() for values in vars(outcome).values())


def test_a_replicate_does_not_depend_on_its_batch(model):
    random = np.random.default_rng(3)
    draws, deviations = random.integers(2, size=11), random.normal(0, 0.5, (11, 6))
    catch = random.uniform(0, 5000, (11, 6))
    together = model.start(draws).advance(catch, deviations)
    for i in range(11):
        population = model.start(draws[i : i + 1])
        parts = [population.advance(catch[[i], at], deviations[[i], at]) for at in np.s_[:2, 2:]]
        for name, values in vars(together).items():
            assert np.array_equal(np.hstack([vars(part)[name] for part in parts])[0], values[i])


def test_the_runs_give_weights_recruitment_and_catchability(model):
    root = model.dataset
    assert not root.attrs["draws_are_sample"]
    assert root["level"].sel(factor="M").values.tolist() == ["0.3", "0.4"]
    draws = choose_draws(root["weight"].values, 1, np.arange(4000))
    assert draws.mean() == pytest.approx(0.25, abs=0.025)
    np.testing.assert_allclose(root["recruitment_sd"], SIGMA_R)
    np.testing.assert_allclose(root["recruitment_mean"], -(SIGMA_R**2) / 2)
    assert np.exp(root["log_catchability"].values[0, 0]) == pytest.approx(CATCHABILITY, rel=0.01)
    assert any("index cpue differs" in warning for warning in model.warnings)


def test_starting_states_have_the_runs_lognormal(folder, truths):
    model = build(folder, runs="M0.3", starting_states=400)
    logs = np.log(fish(model, np.arange(400), 0.0, 1).ssb[:, 0] / truths[0].years[2013].ssb)
    assert np.median(logs) == pytest.approx(0, abs=1e-4)
    assert logs.std() == pytest.approx(np.sqrt(np.log1p(CV**2)), rel=0.005)
    np.testing.assert_allclose(model.dataset["residual_sd"].std("draw"), 0, atol=1e-5)


@pytest.mark.parametrize(("duration", "rule"), [(0.25, "first"), (1.0, "mean")])
def test_quarters_as_years(tmp_path, duration, rule):
    truth = SimulatedRun(PlainStock(durations=(duration,)), first=11, fitted=22)
    truth.write(tmp_path)
    with pytest.raises(InputError, match="not calendar years"):
        build(tmp_path)
    calendar = {"steps_per_year": 4, "first_step": 13, "first_year": 1990, "ssb": rule}
    with pytest.raises(InputError, match="after step 3 of 4"):
        build(tmp_path, calendar=calendar | {"first_step": 14})
    model = build(tmp_path, calendar=calendar)
    root, last = model.dataset, [truth.years[step] for step in range(29, 33)]
    assert root["year"].values.tolist() == [1990, 1991, 1992, 1993, 1994]
    assert root["catch"][-1].sum() == pytest.approx(sum(q.catch.sum() for q in last), rel=1e-5)

    quarters = [last[-1]]
    for share in root["catch_share"].values:
        quarters.append(truth.stock.year(quarters[-1].end, catch=800 * share[None]))
    outcome, count = fish(model, [0], 800.0, 1), 1 if rule == "first" else 4
    assert root["ssb"][0, -1] == pytest.approx(np.mean([q.ssb for q in last[:count]]), rel=1e-5)
    assert outcome.ssb == pytest.approx(np.mean([q.ssb for q in quarters[1:][:count]]), rel=5e-5)
    pressure = np.mean([q.pressure for q in quarters[1:]])
    assert outcome.f_fmsy * root["f_msy"].item() == pytest.approx(pressure, rel=5e-5)
    assert root["msy"].item() == pytest.approx(4 * truth.msy, rel=0.05)


def test_a_run_that_is_not_matched_is_warned_of(tmp_path, truths):
    truths[0].write(tmp_path, ("SR_BH_steep 0.75", "SR_BH_steep 0.5"))
    model = build(tmp_path, accept_mismatch=True)
    assert any("differs from the run in MSY" in warning for warning in model.warnings)
    assert model.summary().set_index("quantity").loc["percent_difference[msy]", "upper"] > 10


@pytest.mark.parametrize(
    ("indices", "problem"),
    [(["cpu"], "Choose from cpue1, cpue2"), ({"both": ["cpue1", "cpue1"]}, "the same season")],
)
def test_indices_that_cannot_be_used_are_named(folder, indices, problem):
    with pytest.raises(InputError, match=problem):
        build(folder, indices=indices)


def test_unlike_runs_are_refused_and_broken_ones_may_be_skipped(tmp_path, truths):
    truths[0].write(tmp_path / "a")
    truths[0].write(tmp_path / "b", ("south", "east"))
    with pytest.raises(InputError, match="a and b have different fleets"):
        build(tmp_path)
    truths[0].write(tmp_path / "b", ("Function: 3", "Function: 9"))
    model = build(tmp_path, skip_broken=True, weights={"b": 2})
    assert model.dataset["run"].values.tolist() == ["a"]
    assert "b is left out" in model.warnings[0]


def test_constant_catch_forecasts(folder, truths):
    table = constant_catch_forecasts(folder, [0, 700], 3, interim=[500], workers=1)
    rows = table[(table["model"] == "M0.4") & (table["catch_level"] == 700)]
    assert rows["year"].tolist() == [2013, 2014, 2015]
    assert rows["catch"].tolist() == pytest.approx([500, 700, 700])
    first = truths[1].years[2013].ssb / truths[1].ssb_msy
    assert rows["ssb_ssbmsy"].iloc[0] == pytest.approx(first, rel=5e-5)


def test_kobe_projects_catches_against_each_runs_own_benchmarks(folder, truths, tmp_path):
    options = "--catch 0 --catch 700 --interim 500 --horizon 3 --weight M:0.3=3 --weight M:0.4=1"
    with pytest.raises(SystemExit) as stop:
        main(["kobe", str(folder), *options.split(), "--workers", "1", "--out", str(tmp_path)])
    assert not stop.value.code
    advice = mse.open_kobe(tmp_path)
    points = advice.matrix.query("method == 'point-shares'").set_index(["catch_level", "year"])
    for level in (0, 700):
        ends = []
        for truth in truths:
            year = truth.years[truth.final]
            recent = sum(truth.years[truth.final - back].catch for back in range(3))
            for catch in (500, level, level):
                year = truth.stock.year(year.end, catch=catch * recent / recent.sum())
            ends.append([year.ssb / truth.ssb_msy, year.pressure / truth.f_msy])
        last = points.loc[level, 2015]
        # With three quarters of the weight, the first run is the median.
        assert [last["ssb_ssbmsy"], last["f_fmsy"]] == pytest.approx(ends[0], rel=1e-4, abs=1e-9)
        assert last["green"] == np.dot([0.75, 0.25], [ssb > 1 > f for ssb, f in ends])
    assert not any("Procedures" in text for text in [*advice.notes, *advice.warnings])


def test_check_says_what_it_read(folder):
    study = mse.Study(operating_models={"grid": {"kind": "grid", "indices": ()}})
    (note,) = mse.check(study, data=folder).attrs["notes"]
    assert note.startswith("Read the catch of ") and note.endswith("; and no index.")


@pytest.mark.parametrize("indices", [None, ()])
def test_a_study_runs_and_is_broken_down_by_factor(folder, tmp_path, indices):
    study = mse.Study(
        replicates=6,
        operating_models={"grid": {"kind": "grid", "indices": indices}},
        management={"first_year": 2014, "last_year": 2018},
        procedures={"fixed": {"rule": {"kind": "constant", "catch": 900}}},
    )
    results = mse.run(study, tmp_path, data=folder, workers=1, progress=False, report=False)
    table = results.performance_by("M").query("statistic == 'mean_depletion'")
    projection = results.projection("grid", "fixed").sel(year=slice(2014, None))
    by_draw = (projection["ssb"] / projection["ssb0"]).mean("year").to_pandas()
    expected = by_draw.groupby(projection["draw"].values).mean()
    assert table["level"].tolist() == ["0.3", "0.4"]
    assert table["value"].tolist() == pytest.approx(expected.tolist())
    with pytest.raises(InputError, match="no operating model has a factor 'h'"):
        results.performance_by("h")
