"""`mse advise --adopted`, which needs no study."""

import json

import pandas as pd
import pytest

import mse
from tests.mse.advice.tac.test_advice import command
from tests.procedures.estimators.test_pella_tomlinson import simulated

SWORDFISH = "iccat-north-swordfish"


@pytest.fixture
def indices(tmp_path):
    table = {
        "year": range(2017, 2024),
        "old": [2, 1, 3, 2, 3, 4, None],
        "new": [5, 4, 3, 2, 2, 1, 3],
    }
    pd.DataFrame(table).to_csv(tmp_path / "indices.csv", index=False)
    return tmp_path / "indices.csv"


def test_the_official_bigeye_tac(shared, capsys):
    table = shared / "reference/adopted/iotc-bigeye-2022.csv"
    flags = "--adopted", "iotc-bigeye", "--catch", table, "--last-tac", 94803.09, "--json"
    (row,) = json.loads(command(capsys, "advise", *flags))
    assert (row["year"], round(row["proposed"]), round(row["tac"])) == (2024, 68_404, 80_583)


@pytest.mark.parametrize(
    ("index", "year", "first", "step"),
    [("old", None, 2025, 1.45), ("old", 2024, 2024, 1.25), ("new", None, 2026, 0.75)],
)
def test_swordfish_keeps_its_own_lag_and_needs_no_catch(indices, index, year, first, step):
    advice = mse.advise(adopted=SWORDFISH, indices=indices, index=index, year=year)
    assert (advice.year, advice.last_year, advice.warnings) == (first, first + 2, [])
    assert advice.tac == pytest.approx(12_600 * 0.756222283813747 * step)


def test_the_column_of_catch_can_be_named(tmp_path, capsys):
    table = simulated()
    table.to_csv(tmp_path / "plain.csv", index_label="year")
    table["removals"], table["catch"] = table["catch"], table["catch"] / 2
    table.to_csv(tmp_path / "two.csv", index_label="year")
    flags = "advise", "--adopted", "iotc-bigeye", "--last-tac", 90, "--json", "--catch"
    named = tmp_path / "two.csv", "--catch-column", "removals"
    assert command(capsys, *flags, *named) == command(capsys, *flags, tmp_path / "plain.csv")


def test_a_changed_setting_and_a_slip_in_units_are_warned_of(tmp_path, capsys):
    simulated().to_csv(tmp_path / "stock.csv", index_label="year")
    flags = "--adopted", "iotc-bigeye", "--catch", tmp_path / "stock.csv", "--last-tac", 90_000
    text = command(capsys, "advise", *flags, "--set", "rule.max_change=0.5")
    for words in ("from 2012: 45,000 t", "differs in rule.max_change", "both in tonnes", "1990"):
        assert words in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"index": None}, "Name it with --index"),
        ({"year": 2026}, "through 2023"),
        ({"adopted": "iotc-bigeye"}, "--last-tac"),
        ({"adopted": "iotc-bigeye", "last_tac": 1}, "--catch"),
        ({"adopted": "bigeye"}, "iotc-bigeye"),
        ({"catch_column": "tonnes"}, "goes with --catch"),
        ({"adopted": None}, "Name a study"),
        ({"procedure": "mine"}, "Leave out --procedure"),
    ],
)
def test_what_is_missing_or_unclear_is_refused(indices, arguments, message):
    with pytest.raises(mse.InputError, match=message):
        mse.advise(**{"adopted": SWORDFISH, "indices": indices, "index": "old"} | arguments)
