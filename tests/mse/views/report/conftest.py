import os
import shutil
from types import SimpleNamespace

import pytest

import mse
from mse.study.templates import copy_study

STUDY = """
title = "<i>Trial</i> & error"
simulated = true
replicates = 40
management = { first_year = 2024, last_year = 2035, every = 3 }
periods = { early = [2024, 2028], "<b>late" = [2030, 2035] }
statistics.custom.lowest = { file = "own.py", function = "lowest", label = "<u>Lowest</u> catch" }

[operating_models.base]
kind = "production"
tables = { catch = "simulated_catch.csv", indices = "simulated_cpue.csv", annual = true }
indices = ["LL1"]
model = { kind = "state-space", r_median = 0.4, r_sd = 0.2 }
sampling.draws = 200

[operating_models."<a href='x'>over</a>"]
inherits = "base"
future.overcatch = 0.3

[procedures."<script>alert(1)</script>"]
rule = { kind = "constant", catch = 30000 }
tune = { parameter = "rule.catch", statistic = "mean_catch", target = 25000, period = "early" }

[procedures."=1+1"]
rule = { kind = "constant", catch = 45000 }

[procedures."$x^$ %{y} <b>&lt;"]
estimator = { kind = "perfect" }
rule = { kind = "skipjack" }

[procedures."Thon germon été"]
estimator = { kind = "python", file = "own.py", function = "sometimes" }
rule = { kind = "index-target", target = 1.0 }
"""
OWN_CODE = """
def sometimes(data):
    return None if data.tac_year == 2027 else {"index": 0.9}

def lowest(data):
    return data.catch.min()
"""
BROWSER_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def reported(tmp_path_factory):
    """A run under awkward names, reported on once its code has become a trap."""
    folder = tmp_path_factory.mktemp("report")
    copy_study("demo", folder)
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    (folder / "own.py").write_text(OWN_CODE)
    out = folder / "out"
    mse.run(folder, out, workers=1, progress=False, report=False)
    before = {each.name for each in out.iterdir()}
    (folder / "own.py").write_text("raise SystemExit('a report ran the code of a study')")
    page = mse.write_report(out)
    return SimpleNamespace(out=out, page=page, before=before, results=mse.open_results(out))


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        required = os.environ.get("CI") or os.environ.get("MSE_REQUIRE_BROWSER")
        (pytest.fail if required else pytest.skip)("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=BROWSER_FLAGS)
