import pandas as pd
import xarray as xr

import mse
from mse.advice.kobe.advice import table_node
from mse.api.advice import Advice
from mse.api.fit import Assessment
from mse.api.kobe import KobeAdvice
from mse.study.templates import shipped_studies

SCRIPT = "<script>alert(1)</script>"


def assert_shows(shown, *texts):
    page = shown._repr_html_()
    assert "<script>" not in page
    assert page.index("&lt;script&gt;") < page.index("<table")
    for text in texts:
        assert text in page
        assert text in repr(shown)


def test_a_study_lists_its_parts():
    study = mse.load_study(shipped_studies()["demo"] / "study.toml")
    for text in (*study.operating_models, *study.procedures, *study.periods):
        assert text in repr(study)
        assert text in study._repr_html_()


def test_advice_gives_the_tac():
    ranges, none = pd.DataFrame({"status": ["within"]}), pd.DataFrame()
    numbers = (2024, 2026, 41500.0, 40000.0, "none", False, 0.0, {}, {}, {"ratio": 1.04})
    advice = Advice(SCRIPT, *numbers, none, ranges, none, [], [SCRIPT])
    assert_shows(advice, "41,500 t", "2024–2026", "1.04")


def test_a_large_grid_keeps_its_overall_status():
    table = pd.DataFrame({"model": [*(f"run{n}" for n in range(30)), "grid", "grid-points"]})
    table = table.assign(year=2020, ssb_ssbmsy=1.5, f_fmsy=0.7, yellow=0.0, orange=0.0, red=0.0)
    table["green"] = [1.0] * 30 + [0.625, 0.75]
    root = xr.Dataset(attrs={"warnings": [SCRIPT], "year": 2020})
    advice = KobeAdvice(xr.DataTree.from_dict({"/": root, "status": table_node(table)}))
    assert_shows(advice, "62.5%", "75.0%", "20 of 32")


def test_an_assessment_shows_its_last_year(monkeypatch):
    years = pd.array([2019, 2020, None], dtype="Int64")
    table = pd.DataFrame({"quantity": ["depletion", "depletion", "msy"], "year": years})
    table = table.assign(median=[0.51, 0.42, 9500], lower=0.1, upper=0.9)
    monkeypatch.setattr(Assessment, "summary", table)
    fit = Assessment(xr.DataTree(xr.Dataset(attrs={"warnings": [SCRIPT]})))
    assert_shows(fit, "0.42", "9,500")
    assert "0.51" not in repr(fit)
