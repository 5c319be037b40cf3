import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse.simulation.loop import project
from mse.simulation.management import Management
from procedures import InputError, Observations, Procedure, ProcedureError
from procedures.user_code import r_pool
from procedures.user_code.modules import afresh, reads_of_calls
from tests.toy_model import toy_model

pytestmark = pytest.mark.usefixtures("needs_r")

SOURCE = r"""
rm(list = ls())
source("helpers.R")
c <- function(...) stop("a user's names must not reach the server")

last_index <- function(data) list(index = latest(data$indices$cpue), year = data$year)
follow <- function(data, estimate, target) data$last_tac * estimate$index / target
whole <- function(data, target = 0.8) follow(data, last_index(data), target)
noisy <- function(data) 8000 * exp(rnorm(1, 0, 0.1))
sometimes <- function(data) if (data$last_tac == 2) NULL else list(index = data$catch[2])
process <- function(data) Sys.getpid()
echo <- function(data, text, values, table, on) {
  stopifnot(identical(text, "\u00e9\"); stop(\\"), isTRUE(on), is.na(data$catch[1]))
  stopifnot(names(data$indices) == "a b", data$years == 2018:2019, data$tac_year == 2021)
  cat("no end of line")
  closeAllConnections()
  warning("careful")
  values[2] + table$x
}
broken <- function(data, how) {
  if (data$last_tac != 3) return(1)
  switch(how, error = latest(stop("no fish")), quit = quit(status = 3), text = "9", gap = NA)
}
evaluate <- function(data, estimate, code) eval(str2lang(code))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my rules")
    (folder / "rules.R").write_text(SOURCE, encoding="utf-8-sig", newline="\r\n")
    (folder / "helpers.R").write_text("latest <- function(x) tail(x[!is.na(x)], 1)")
    yield folder
    r_pool.stop_r()


def part(function, **parameters):
    return {"kind": "r", "file": "rules.R", "function": function, "parameters": parameters}


def run(procedure, replicates=range(6)):
    management = Management(first_year=2022, last_year=2030, every=3, initial_tac=8000)
    return project(toy_model(), procedure, management, 1, replicates)


def batch(size=4):
    catch = np.tile([np.nan, 5.0], (size, 1))
    catch[-1, 1] = np.nan
    years, keys = np.array([2018, 2019]), np.arange(size, dtype=np.uint64)
    return Observations(2020, 2021, years, catch, {"a b": catch}, np.arange(size) + 1.0, keys)


def test_r_and_its_python_twin_give_the_same_tacs(folder):
    expected = run(Procedure(rule=lambda data: data.last_tac * data.indices["cpue"][-1] / 0.8)).tac
    assert expected.std() > 0
    for parts in (
        {"rule": part("whole")},
        {"estimator": part("last_index"), "rule": part("follow", target=0.8)},
    ):
        procedure = pickle.loads(pickle.dumps(Procedure(**parts).located(folder)))
        assert_array_equal(run(procedure).tac, expected)
    built_in = Procedure(estimator=part("last_index"), rule={"kind": "index-target", "target": 0.8})
    assert_allclose(run(built_in.located(folder)).tac, expected, rtol=1e-12)


def test_random_numbers_belong_to_the_replicate(folder):
    procedure = Procedure(rule=part("noisy")).located(folder)
    tac = run(procedure, range(200)).tac.sel(year=[2022, 2025, 2028]).values
    assert len(np.unique(tac)) == tac.size
    assert np.log(tac).std() == pytest.approx(0.1, rel=0.15)
    assert_array_equal(run(procedure, range(3, 6)).tac.sel(year=[2022, 2025, 2028]), tac[3:6])


def test_null_and_na_are_failed_fits_which_the_rule_never_sees(folder):
    procedure = Procedure(estimator=part("sometimes"), rule=part("follow", target=1))
    decision = procedure.located(folder).decide(batch())
    assert decision.failed.tolist() == [False, True, False, True]
    assert decision.tac.tolist() == [5, 2, 15, 4]


def test_values_arrive_exactly_and_printing_does_no_harm(folder, capsys):
    rule = part("echo", text='é"); stop(\\', values=[1, 0.1], table={"x": 1 / 3}, on=True)
    assert Procedure(rule=rule).located(folder).decide(batch()).tac.tolist() == [0.1 + 1 / 3] * 4
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("careful")) == ("", 1)
    assert "no end of line" in printed.err


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ("error", r"(?s)broken raised an error.*rules.R, line 22.*no fish"),
        ("quit", "ended R, with status 3"),
        ("text", 'returned "9", not one number'),
        ("gap", "TAC of nan"),
    ],
)
def test_an_error_gives_the_message_the_replicate_and_the_year(folder, how, message):
    with pytest.raises(ProcedureError, match=message) as error:
        Procedure(rule=part("broken", how=how)).located(folder).decide(batch())
    assert (error.value.replicate, error.value.year) == (2, 2020)


def evaluated(folder, code):
    estimator = {"kind": "python", "function": lambda _: {"index": 2}, "returns": ["index"]}
    procedure = Procedure(estimator=estimator, rule=part("evaluate", code=code))
    return procedure.located(folder).decide(batch()).tac


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("data$tac", r"no \$tac. The names here are: year, tac_year, years, catch, indices, last"),
        ("sum(data$indices$a, na.rm = TRUE)", r"no \$a. The names here are: a b"),
        ("max(1, estimate$biomass)", r"no \$biomass. The names here are: index"),
    ],
)
def test_a_name_that_r_would_complete_or_pass_over_is_refused(folder, code, message):
    with pytest.raises(ProcedureError, match=message):
        evaluated(folder, code)


@pytest.mark.parametrize(
    "code",
    [
        "nrow(as.data.frame(data$indices))",
        "with(data, length(years))",
        "unlist(estimate)",
        'if (is.null(data$indices[["other"]])) estimate$index',
        "{ data$mine <- 2; data$mine }",
    ],
)
def test_the_data_are_otherwise_plain_lists(folder, code):
    assert evaluated(folder, code).tolist() == [2] * 4


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (part("hole"), "no function named 'hole'. It defines: broken"),
        (part("whole", tar=1), "it has no argument tar"),
        (part("broken"), "how has no value"),
        (part("follow", target=1), "has no estimator"),
        (part("whole") | {"file": "none.R"}, "none.R cannot be read"),
    ],
)
def test_a_function_is_checked_before_the_run(folder, rule, message):
    with pytest.raises(InputError, match=message):
        Procedure(rule=rule).located(folder)


def test_a_file_that_does_not_parse_and_a_missing_r_are_named(tmp_path, monkeypatch):
    (tmp_path / "rules.R").write_text("f <- function(data)\n  1 +* 2")
    with pytest.raises(InputError, match=r"(?s)could not be loaded.*rules.R:2"):
        Procedure(rule=part("f")).located(tmp_path)
    for name in ("PATH", "R_HOME", "PROGRAMFILES"):
        monkeypatch.setenv(name, str(tmp_path))
    with pytest.raises(InputError, match="Rscript was not found"):
        Procedure(rule=part("f")).located(tmp_path)


def test_edits_to_what_a_file_sources_or_reads_are_noticed(tmp_path):
    files = {
        "rules.R": 'for (f in "a") source(paste0(f, ".R")); cat("x", file = "log", append = TRUE)\n'
        'f <- function(data) { source("late.R"); a + b }',
        "a.R": 'a <- read.csv("a.csv")$a',
        "a.csv": "a\n10\n",
        "late.R": "b <- 1",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    procedure = Procedure(rule=part("f")).located(tmp_path)
    assert {file.name for file in procedure.files} == set(files)
    assert procedure.decide(batch()).tac[0] == 11
    (tmp_path / "a.csv").write_text("a\n20\n")
    assert procedure.decide(batch()).tac[0] == 21


@afresh()
def test_a_file_that_only_one_replicate_reads_is_seen(tmp_path):
    code = 'f <- function(data) if (data$last_tac == 4) scan(paste0("rare", ".txt")) else 1'
    (tmp_path / "rules.R").write_text(code)
    (tmp_path / "rare.txt").write_text("7")
    procedure = Procedure(rule=part("f")).located(tmp_path)
    assert procedure.decide(batch()).tac.tolist() == [1, 1, 1, 7]
    assert "rare.txt" in {file.name for file in reads_of_calls(procedure.rule.mark).digests}


@pytest.mark.skipif(os.name != "posix", reason="signal 0 asks whether a process exists")
def test_each_worker_keeps_one_process_until_the_run_ends(folder):
    procedure = Procedure(rule=part("process")).located(folder)
    with afresh(), ThreadPoolExecutor(2) as pool:
        used = set(pool.map(lambda _: int(procedure.decide(batch()).tac[0]), range(20)))
    assert len(used) <= 2
    for process in used:
        with pytest.raises(ProcessLookupError):
            os.kill(process, 0)
