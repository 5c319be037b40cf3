"""Every case that the official code of an adopted procedure gave, before its limit and after."""

import numpy as np
import pandas as pd
import pytest

from procedures import Procedure
from tests.procedures.examples import EXAMPLES, decide


@pytest.fixture
def read(shared):
    return lambda name: pd.read_csv(shared / "reference/adopted" / name)


def altered(table, case, index):
    table = table.set_index("year")
    later = table.index >= case.from_year
    table.loc[later, index] *= case.index_factor
    table["catch"] = table.get("catch", 1.0) * np.where(later, getattr(case, "catch_factor", 1), 1)
    return table[["catch", index]]


def test_iotc_bigeye(read):
    names = {"q": "catchability", "biomass": "fitted_biomass", "tac_before_limit": "proposed"}
    names |= {"biomass_used": "biomass", "depletion_used": "depletion"}
    cases = read("iotc-bigeye-cases.csv")
    for case in cases.itertuples():
        table = altered(read(case.data), case, "cpue").loc[: case.last_year]
        found = decide(Procedure(adopted="iotc-bigeye"), table, case.last_tac)
        for column in cases.loc[:, "msy":]:
            expected = pytest.approx(getattr(case, column), rel=1e-4, abs=0, nan_ok=True)
            assert found[names.get(column, column)] == expected, (case.case, column)
        assert (found["failed"], found["collapsed"]) == (False, case.case == "collapse")


def test_iccat_northern_swordfish(read):
    for case in read("iccat-swordfish-cases.csv").itertuples():
        table = altered(read("iccat-swordfish.csv"), case, case.index).loc[: case.tac_year - 3]
        found = decide(Procedure(adopted="iccat-north-swordfish"), table, 13_200)
        expected = case.ratio, case.multiplier, case.tac, case.tac
        steps = [found[name] for name in ("index", "multiplier", "proposed", "tac")]
        assert steps == pytest.approx(expected, rel=1e-6), case.case


def test_iccat_western_skipjack(read):
    procedure = Procedure(**EXAMPLES["western-skipjack"])
    for case in read("iccat-skipjack-cases.csv").itertuples():
        table = altered(read("iccat-skipjack.csv"), case, "combined").loc[: case.tac_year - 2]
        found = decide(procedure, table, case.last_tac)
        expected = case.ratio, case.multiplier, case.mean_catch, case.tac_before_limit, case.tac
        steps = [found[name] for name in ("index", "multiplier", "base", "proposed", "tac")]
        assert steps == pytest.approx(expected, rel=1e-6), case.case


def test_ices_rfb(read):
    procedure = Procedure(**EXAMPLES["ices-rfb"])
    for case in read("ices-plaice-cases.csv").itertuples():
        found = decide(procedure, altered(read("ices-plaice.csv"), case, "index"), case.last_advice)
        expected = case.r, case.b, case.advice_before_limit, case.advice
        steps = [found[name] for name in ("index", "safeguard", "proposed", "tac")]
        assert steps == pytest.approx(expected, rel=1e-6), case.case


def test_wcpfc_skipjack(read):
    procedure = Procedure(**EXAMPLES["wcpfc-skipjack"])
    base = procedure.rule.base
    for case in read("wcpfc-skipjack-cases.csv").itertuples():
        found = decide(procedure, None, base * case.last_scalar, depletion=case.depletion)
        scalars = found["proposed"] / base, found["tac"] / base
        assert scalars == pytest.approx((case.scalar_before_limit, case.scalar), rel=1e-6)
