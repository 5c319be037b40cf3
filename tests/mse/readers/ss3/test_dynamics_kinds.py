"""Each way in which real runs differ from the plainest, on a simulated report."""

import re

import numpy as np
import pytest

import mse
from mse.cli import main
from mse.core.errors import InputError
from mse.readers.ss3.dynamics import read_dynamics
from mse.readers.ss3.dynamics_grid import read_grid
from operating_models import GridModel
from procedures.rules.biomass import HarvestRate
from tests.mse.readers.ss3.ss3_dynamics_files import SimulatedRun, line
from tests.operating_models.grid.plain_baranov import AGES, PlainStock

CHANGE_YEAR = 2007


@pytest.fixture(scope="module")
def plain():
    return SimulatedRun(PlainStock())


def edit(folder, *changes):
    """Replace regular expressions in a report."""
    text = (folder / "Report.sso").read_text()
    for pattern, new in changes:
        text, count = re.subn(pattern, new, text, flags=re.MULTILINE)
        assert count
    (folder / "Report.sso").write_text(text)
    return folder


def rebuilt(folder, **keys):
    """The run, which must be matched to its printed digits and give no warning."""
    run = read_dynamics(folder, GridModel(**keys))
    assert not (run["difference"] > 1e-4).any(), run["difference"].to_pandas()
    assert run["difference"].sel(check=["ssb", "catch", "numbers", "index"]).notnull().all()
    assert not run.attrs["warnings"]
    return run


def build(folder, **keys):
    settings = GridModel(**keys)
    data = read_grid(settings, folder)
    return settings.build(settings.condition(data, 1), data)


def noted(run, text):
    return any(text in note for note in run.attrs["notes"])


@pytest.mark.parametrize(
    "stated", ["Spawn_timing_in_season: 0.6", "spawntiming as frac. of year: 0.6", "N_areas: 2"]
)
def test_spawners_decay_by_the_annual_z_times_the_printed_fraction(tmp_path, stated):
    truth = SimulatedRun(PlainStock(spawning_timing=0.6 / 0.4))
    run = rebuilt(truth.write(tmp_path, ("Spawn_timing_in_season: 0.6", stated)))
    assert run["spawning_timing"] == pytest.approx(1.5, rel=1e-4)


def scaled(factor):
    return lambda found: line(found[1], factor * np.array(found[2].split(), float))


def test_one_sex_declared_as_minus_one_counts_the_female_fraction(tmp_path, plain):
    plain.write(tmp_path, ("Main_RecrDev_2001 0.138234", "FracFemale_GP_1 0.4"))
    one_sex = (r"^([12] 1) 2 2 (\d+ \d B)", r"\1 1 2 \2")
    barren = (r"^Fecund NA (\d+) .*", r"\g<0>\nFecund NA \1 1 1 2 x" + " 0" * AGES.size)
    run = rebuilt(edit(tmp_path, one_sex, (r"^(Fecund .* x) (.*)", scaled(1 / 0.4)), barren))
    np.testing.assert_allclose(run["fecundity"], plain.stock.fecundity, rtol=1e-5)


def test_a_forecast_fecundity_that_the_run_did_not_use_is_replaced(tmp_path, plain):
    plain.write(tmp_path, ("Fleet fleet_type", "Empirical_wt_at_age(0,1): 1\nFleet fleet_type"))
    first, later = r"^(Fecund NA 2013 .* x) (.*)", r"^(Fecund NA 201[456] .* x) (.*)"
    run = rebuilt(
        edit(tmp_path, (first, scaled(1.7)), (later, scaled(0))), carry_forward="forecast"
    )
    np.testing.assert_allclose(run["fecundity"], plain.stock.fecundity, rtol=1e-5)
    assert noted(run, "fecundity reported for 2013")


class Changing(SimulatedRun):
    """Another stock takes over in `CHANGE_YEAR`. The benchmarks are the first one's."""

    def __init__(self, stock, later, parameters=()):
        self.later, self.parameters = later, dict.fromkeys(parameters, 0.1)
        super().__init__(stock)

    def stock_in(self, year):
        return self.later if year >= CHANGE_YEAR else self.stock

    def more_parameters(self):
        return self.parameters


class Discarding(Changing):
    """Fleet 1 keeps some fish, and half of the rest die. `cpue1` is like it, early in the season.

    At mid-season each age has its own length bin. At the start, half are still in the bin before.
    """

    KEYS = (np.eye(10) + np.eye(10, k=1) + np.diag(AGES == 0)) / 2, np.eye(10)

    def kept(self, year):
        return 2 * self.stock_in(year).dying - 1

    def seen(self, year, season):
        if season:
            return super().seen(year, season)
        alive = self.years[year].numbers[0] * np.exp(-self.years[year].z[0] / 8)
        return (
            alive * ((self.stock.caught[0] * self.kept(year) * self.stock.weight) @ self.KEYS[0])
        ).sum()

    def _indices(self):
        header, *rows = super()._indices()
        early = [re.sub(r"^(3 \d+ 1) \S+", r"\1 1.6", row) for row in rows]
        return [f"{header} Subseas", *(f"{row} {1 if row[0] == '3' else 2}" for row in early)]

    def more_tables(self):
        caught, curves = self.stock.caught[0, 0], []
        for year in (self.first - 3, self.first, CHANGE_YEAR):
            factors = {"Lsel": 1, "Keep": self.kept(year), "Dead": self.stock_in(year).dying}
            curves += [
                line(name, fleet, year, sex, "x", caught * values)
                for name, values in factors.items()
                for fleet in (1, 3)
                for sex in (1, 2)
            ]
        keys = []
        for season, part, morph in np.ndindex(2, 2, 2):
            keys += [
                f"Seas: {season + 1} Sub_Seas: {part + 1} Morph: {morph + 1}",
                line("Age:", AGES),
            ]
            keys += [line(10 * bin, self.KEYS[part][bin]) for bin in AGES[::-1]]
        weights = [line(1, bin + 1, self.stock.weight[:2, bin]) for bin in AGES]
        return {
            "LEN_SELEX": curves,
            "AGE_LENGTH_KEY": keys,
            "BIOLOGY": ["GP Bin Wt_F Wt_M", *weights],
        }


def test_retention_changes_with_time_and_indices_follow_kept_fish_at_their_lengths(tmp_path):
    stocks = [PlainStock(dying=np.where(first > AGES, 0.55, 1.0)) for first in (2, 5)]
    truth = Discarding(*stocks)
    run = rebuilt(truth.write(tmp_path))
    np.testing.assert_allclose(run["selectivity"][0], stocks[1].selectivity, atol=1e-5)
    seen = [truth.seen(year, 0) for year in run["step"].values]
    np.testing.assert_allclose(run["abundance"].sel(index="cpue1")[:, 0], seen, rtol=5e-5)


def test_retention_at_age_changes_with_time(tmp_path):
    truth = Changing(*(PlainStock(dying=np.where(first > AGES, 0.6, 1.0)) for first in (2, 5)))
    rows = [
        line(name, 1, year, 1, sex, 1, "x", values)
        for year in (1998, CHANGE_YEAR)
        for name, values in {
            "Aret": 2 * truth.stock_in(year).dying - 1,
            "Amort": [0.5] * 10,
        }.items()
        for sex in (1, 2)
    ]
    run = rebuilt(
        truth.write(tmp_path, ("\n\nNUMBERS_AT", "\n" + "\n".join(rows) + "\n\nNUMBERS_AT"))
    )
    np.testing.assert_allclose(run["selectivity"][0], truth.later.selectivity, atol=1e-5)


class OtherIndices(SimulatedRun):
    """`cpue1` follows the season's mean biomass, as a fishery's does, and `cpue2` follows SSB."""

    def seen(self, year, season):
        out = self.years[year]
        mean = out.numbers[0] * (1 - np.exp(-out.z[0])) / (out.z[0] / self.stock.durations[0])
        return out.ssb if season else (mean * self.stock.caught[0] * self.stock.weight).sum()


def test_indices_may_follow_the_mean_of_a_season_or_ssb(tmp_path):
    truth = OtherIndices(PlainStock())
    run = rebuilt(truth.write(tmp_path))
    seen = [[truth.seen(year, index) for index in (0, 1)] for year in run["step"].values]
    np.testing.assert_allclose(run["abundance"][:, 0], seen, rtol=5e-5)


def test_with_quarters_as_years_an_index_is_timed_by_time_and_not_by_month(tmp_path):
    SimulatedRun(PlainStock(durations=(0.25,)), first=13).write(tmp_path, ("Month", "Month Time"))
    edit(tmp_path, (r"^3 (\d+) 1 2.5 ", r"3 \1 1 1.5 \1.5 "))
    calendar = {"steps_per_year": 4, "first_step": 13, "first_year": 1990, "ssb": "first"}
    assert rebuilt(tmp_path, calendar=calendar)["index_timing"].item() == 0.5


@pytest.mark.parametrize(
    ("later", "parameters"),
    [
        ({"r0": 2600.0}, ["SR_LN(R0)_BLK1add_2007"]),
        ({"steepness": 0.6}, ["SR_BH_steep_BLK1add_2007"]),
        ({"r0": 2600.0, "steepness": 0.6}, ["SR_LN(R0)_ENV_add", "SR_BH_steep_BLK1add_2007"]),
    ],
)
def test_the_last_of_a_changing_curve_is_carried_forward(tmp_path, later, parameters):
    truth = Changing(PlainStock(), PlainStock(**later), parameters)
    run = rebuilt(truth.write(tmp_path))
    ours = [run[name].item() for name in ("r0", "curve_ssb0", "steepness")]
    assert ours == pytest.approx(
        [truth.later.r0, truth.later.ssb0, truth.later.steepness], rel=2e-4
    )
    np.testing.assert_allclose(run["deviation"], list(truth.deviations.values())[:12], atol=5e-5)
    assert noted(run, "The last one is carried forward")


def test_a_proxy_is_rebuilt_and_named_as_the_cause_of_other_reference_points(tmp_path):
    truth = SimulatedRun(PlainStock())
    light = 0.2 * np.array(truth.years[truth.final].f)
    truth.msy, truth.ssb_msy, truth.f_msy = truth.stock.equilibrium(light)
    rebuilt(truth.write(tmp_path, ("calculate_FMSY", "set_Fmsy=Fbtgt")))
    (warning,) = build(tmp_path).warnings
    assert "is a proxy (set Fmsy=Fbtgt)" in warning


class Drifting(SimulatedRun):
    """The south's part of F grows, and the benchmarks take the mean F of 2003 to 2006."""

    def __init__(self, stock):
        super().__init__(stock)
        self.pattern = np.mean([self.years[year].f for year in range(2003, 2007)], axis=0)
        self.msy, self.ssb_msy, self.f_msy = stock.msy(self.pattern)

    def fishing(self, usual, year):
        return usual * [1, 0.2 * (year - 2000)]

    def more_tables(self):
        catch = self.stock.per_recruit(1e-4 * self.pattern, lag=True).catch.sum(axis=0)
        header = "SPRloop Iter Fmult Tot_Catch north(1)Dead south(2)Dead"
        return {"SPR/YPR_Profile": [header, line(2, 1, 1e-4, catch.sum(), catch)]}


def test_benchmarks_that_average_f_over_other_years_are_found(tmp_path):
    assert noted(rebuilt(Drifting(PlainStock()).write(tmp_path)), "proportions of F in 2003–2006")


def test_a_run_without_a_forecast_keeps_its_msy_and_says_what_was_not_checked(tmp_path, plain):
    header = "Settle# G_pattern Area Seas Frac/sex"
    shares = (
        f"\nRECRUITMENT_DIST_Bmark\n{header}\n1 1 1 1 0.3\n2 1 2 1 0.2\n"
        f"\nRECRUITMENT_DIST_endyr\n{header}\n1 1 1 1 0\n2 1 2 1 0\n\nMOVEMENT"
    )
    run = rebuilt(edit(plain.write(tmp_path, ("\nMOVEMENT", shares)), (r"^.* FORE .*\n", "")))
    assert run["msy"].sel(basis="f-pattern") == pytest.approx(plain.msy, rel=1e-4)
    expected = "Not checked: forecast SSB, as the run has no forecast."
    assert any(expected in note for note in build(tmp_path).notes)


def test_areas_without_movement_need_no_table_of_it(tmp_path):
    stock = PlainStock()
    stock.leaving = 0 * stock.leaving
    rebuilt(edit(SimulatedRun(stock).write(tmp_path), (r"^MOVEMENT\n(.+\n)+", "")))
    with pytest.raises(InputError, match="no table MOVEMENT"):
        rebuilt(edit(tmp_path, ("Main_RecrDev_2001", "MoveParm_A_seas_1_GP_1from_1to_2")))


LAYOUTS = {
    "3.30.19": [
        ("M Wt_Beg$", "M Mat_F_Natage sex_ratio Wt_Beg"),
        (r"^([12] [12] \d 0\.\d+) (\S+)$", r"\1 0.0003760.5 \2"),
    ],
    "3.30.12": [
        ("Seas Month", "Seas Yr.frac"),
        (r"^3 (\d+) 1 3\.4 ", r"3 \1 1 \1.2 "),
        (r"^4 (\d+) 2 9\.4 ", r"4 \1 2 \1.7 "),
    ],
    "3.24, with times that are rounded": [
        ("Seas Month", "Seas Yr.S"),
        (r"^3 (\d+) 1 3\.4 ", r"3 \1 1 \1.25 "),
        (r"^4 (\d+) 2 9\.4 ", r"4 \1 2 \1.75 "),
    ],
    "3.30.01": [
        ("^Fleet fleet_type.*", "#_rows are fleets; columns are: fleet_type, timing, area, units"),
        (r"^(\d) (\d -?1 \d \d) ([a-z]+\d?)$", r" \2 0 1 0 # Fleet:_\1_ \3"),
    ],
}


@pytest.mark.parametrize("version", LAYOUTS)
def test_other_versions_layouts_are_read(tmp_path, plain, version):
    run = rebuilt(edit(plain.write(tmp_path), *LAYOUTS[version]))
    assert run["fleet"].values.tolist() == ["north", "south"]


def command(*words):
    with pytest.raises(SystemExit) as stop:
        main([*map(str, words), "--workers", "1"])
    return stop.value.code


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ((r"^(Fecund .* x) (.*)", scaled(1.06)), r"SSB by 6\.0%"),
        ((r"^(1 1 1 1 2013 1 B) (.*)", scaled(0.9)), r"numbers at age by 11\.1%"),
        ((r"^([12] 2015 FORE 1) (\S+)", scaled(1.25)), r"forecast SSB by 20\.0%"),
    ],
)
def test_a_run_that_is_missed_stops_unless_that_is_accepted(tmp_path, plain, change, named):
    edit(plain.write(tmp_path), change)
    with pytest.raises(InputError, match=rf"Report\.sso.*{named}.*accept_mismatch"):
        build(tmp_path)
    assert any(
        "differs from the run" in each for each in build(tmp_path, accept_mismatch=True).warnings
    )


def test_kobe_projects_a_missed_run_only_with_the_flag(tmp_path, plain, capsys):
    folder = edit(plain.write(tmp_path / "run"), (r"^(Fecund .* x) (.*)", scaled(1.2)))
    assert command("kobe", folder, "--catch", 500, "--out", tmp_path / "out")
    assert "--accept-mismatch" in capsys.readouterr().err
    advice = mse.kobe(folder, catches=[500], horizon=2, accept_mismatch=True, workers=1)
    assert any("SSB by up to 20.0%" in warning for warning in advice.warnings)


def test_kobe_skips_a_missed_run_as_if_it_were_not_there(tmp_path, plain):
    for name in "abc":
        plain.write(tmp_path / name)
    edit(tmp_path / "b", (r"^(Fecund .* x) (.*)", scaled(1.2)))
    terms = {"catches": [500], "horizon": 2, "workers": 1, "weights": {"c": 3}}
    with pytest.raises(InputError, match="skip broken"):
        mse.kobe(tmp_path, **terms)
    advice = mse.kobe(tmp_path, skip_broken=True, **terms)
    assert any("The run b is left out" in each for each in advice.warnings)
    assert advice.models["weight"].tolist() == [0.25, 0.75]
    without = mse.kobe(tmp_path, models=["a", "c"], **terms)
    assert advice.status.equals(without.status)
    assert advice.matrix.equals(without.matrix)


def test_an_index_that_is_missed_is_not_offered(tmp_path, plain):
    edit(plain.write(tmp_path), (r"^(Asel2 4 .* x) (.*)", scaled(1.1)))
    model = build(tmp_path)
    assert model.dataset["index"].values.tolist() == ["cpue1"]
    assert any("Vuln_bio for it by over 5%: cpue2" in note for note in model.notes)
    with pytest.raises(InputError, match=r"Vuln_bio.*accept_mismatch"):
        build(tmp_path, indices=["cpue2"])
    (warning,) = build(tmp_path, indices=["cpue2"], accept_mismatch=True).warnings
    assert "cpue2 differs from the run's Vuln_bio by up to 10.0%" in warning


@pytest.fixture(scope="module")
def in_eggs(tmp_path_factory, plain):
    eggs = "Eggs_scalar_Fem_GP_1 0.5\n3 Eggs_exp_len_Fem_GP_1 3"
    return plain.write(tmp_path_factory.mktemp("eggs"), ("Main_RecrDev_2001 0.138234", eggs))


def study_of(rule):
    return mse.Study(
        replicates=2,
        operating_models={"grid": {"kind": "grid"}},
        management={"first_year": 2014, "last_year": 2016},
        procedures={"one": {"estimator": {"kind": "perfect"}, "rule": rule}},
    )


def test_ssb_in_eggs_is_labelled_so(in_eggs, tmp_path):
    rule = {"kind": "points", "quantity": "ssb_ssbmsy", "base": "fmsy-biomass"}
    study = study_of(rule | {"at": [0, 1], "multipliers": [0, 1]})
    results = mse.run(study, tmp_path, data=in_eggs, workers=1, progress=False, report=False)
    for stored in (results.history("grid"), results.projection("grid", "one")):
        units = [stored[name].attrs["units"] for name in ("ssb", "ssb0", "ssb_msy", "msy")]
        assert units == ["eggs", "eggs", "eggs", "t"]


def test_a_share_of_the_true_ssb_needs_tonnes(in_eggs, plain, tmp_path):
    study = study_of({"kind": HarvestRate(rate=0.1).kind, "rate": 0.1})
    mse.check(study, data=plain.write(tmp_path))
    with pytest.raises(InputError, match=r"true SSB for tonnes.*in eggs"):
        mse.check(study, data=in_eggs)


def test_fleets_for_each_quarter_join_when_years_are_quarters(tmp_path):
    SimulatedRun(PlainStock(durations=(0.25,)), first=13, fitted=24).write(tmp_path)
    calendar = {"steps_per_year": 4, "first_step": 13, "first_year": 1990, "ssb": "first"}
    whole = build(tmp_path, calendar=calendar).dataset
    edit(
        tmp_path,
        (r"^3 3 1 1 2 cpue1", r"\g<0>\n4 3 1 1 2 odd"),
        (r"^3 1$", r"3 1\n4 1"),
        (r"^3 (\d[13579] 1 2\.5 )", r"4 \1"),
        (r"^(Asel2|bodywt) 3 (.*)", r"\g<0>\n\1 4 \2"),
    )
    joined = build(tmp_path, calendar=calendar, indices={"cpue1": ["cpue1", "odd"]}).dataset
    for name in ("observed_index", "log_catchability", "residual_sd"):
        np.testing.assert_allclose(joined[name], whole[name])
