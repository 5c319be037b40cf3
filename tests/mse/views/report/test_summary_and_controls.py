"""The summary, the contents, the newer charts and saving, as a reader meets them in Chromium."""

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import mse
from mse.core.rounding import percent
from mse.results.stored import opening
from mse.study.templates import copy_study
from mse.views.figures import performance, status
from mse.views.figures.conditioning import model_figures
from mse.views.report.run import write_run_report

STUDY = """
simulated = true
replicates = 24
management = { first_year = 2024, last_year = 2038, every = 3 }
periods = { early = [2024, 2028], late = [2034, 2038] }

[operating_models.base]
kind = "abc"
spawning_season = 3
recruitment_season = 4
steepness = 0.8
natural_mortality = 0.3
sigma_r = 0.3
indices = ["LL1", { name = "LL2", weight = 0 }]
sampling = { draws = 8, chains = 2, warmup = 100, sweeps = 40 }
status_priors.start = { quantity = "depletion", years = 2000, mean = 0.65, sd = 0.1 }

[operating_models.base.tables]
catch = "simulated_catch.csv"
indices = "simulated_cpue.csv"
lengths = "simulated_length_composition.csv"
biology = "simulated_biology.csv"

[procedures."=1+1"]
rule = { kind = "constant", catch = 36000 }
tune = { parameter = "rule.catch", target = 0.6, period = "late" }

[procedures.index]
estimator = { kind = "index", index = "LL1" }
rule = { kind = "index-target", target = 0.75, max_change = 0.15 }
"""
FACTORS = {"steepness": np.array(["0.7", "0.9"] * 4), "growth": np.repeat(["slow", "fast"], 4)}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("summary")
    copy_study("demo", folder)
    cpue = pd.read_csv(folder / "simulated_cpue.csv")
    other = cpue.assign(fleet="LL2", cpue=10 * cpue["cpue"] ** 0.5)
    pd.concat([cpue, other]).to_csv(folder / "simulated_cpue.csv", index=False)
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    return mse.run(folder, folder / "out", workers=1, progress=False, report=False)


@pytest.fixture(scope="module")
def page(browser, results):
    """The draws are given the levels of two factors, as a grid's have."""
    path, problems = results.path.parent / "page.html", []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mse.results.series.factor_levels", lambda _: FACTORS)
        patch.setattr("mse.views.report.conditioning.model_figures", lambda _: {})
        write_run_report(results, path, {})
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.on("console", lambda each: each.type == "error" and problems.append(each.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.goto(path.as_uri())
    page.wait_for_selector("#results[aria-busy=false]")
    yield page
    assert problems == []


def plot(page, chart, part):
    return page.evaluate(f"document.querySelector('#{chart} .js-plotly-plot').{part}")


def test_the_first_screen_has_the_outcomes_and_no_monte_carlo_error(page, results):
    box = page.locator(".headline").bounding_box()
    assert box["y"] + box["height"] < 800
    assert "±" not in page.inner_text("#summary")
    catch = results.projection("base", "index")["catch"].sel(year=slice(2034, 2038))
    low, typical, high = (float(f"{q:.3g}") for q in np.quantile(catch, [0.05, 0.5, 0.95]))
    cell = page.locator(".headline tbody tr").last.locator("[data-label^='Yearly catch in the']")
    assert cell.text_content() == f"{typical:,.0f} {low:,.0f}–{high:,.0f}"


def test_warnings_open_the_page_in_short_and_follow_in_full(page, results):
    whole = page.locator("#all-warnings li").all_text_contents()
    assert whole[1:] == results.warnings
    short = page.locator("#warnings li").all_text_contents()
    assert all(map(str.startswith, whole, short)) and short != whole[: len(short)]
    page.click("#warnings a")
    assert abs(page.locator("#all-warnings").bounding_box()["y"]) < 200


def test_the_opening_of_a_warning_has_whole_sentences():
    text = "It is 0.5 in all. See run.sso. Then go on."
    assert [opening(text, room) for room in (0, 35, 99)] == [text[:17], text[:30], text]


def test_the_verdict_gives_the_share_of_green(page, results):
    rows = results.performance.query("period == 'late' and statistic == 'p_green'")
    cells = page.locator(".headline [data-label='Meets the objective'] small")
    assert cells.all_text_contents() == [f"{percent(each)} green" for each in rows["value"]]


def test_on_paper_the_summary_is_the_first_page_and_has_no_buttons(page):
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    box, buttons = page.locator("#summary").bounding_box(), page.locator(".save:visible").count()
    end = page.evaluate("scrollY") + box["y"] + box["height"]
    assert page.is_visible("#outlook")
    page.evaluate("document.querySelector('h1').style.paddingTop = '600px'")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert not page.is_visible("#outlook")  # it would stand alone on a second page
    page.evaluate("document.querySelector('h1').style.paddingTop = ''")
    page.emulate_media(media="screen")
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    page.wait_for_selector("#results[aria-busy=false]")
    assert end < (297 - 2 * 15) / 25.4 * 96 and buttons == 0  # A4, less its margins


def test_no_raw_key_or_machine_prose_is_shown(page):
    text = "".join(page.locator("#tested, #results, table").all_text_contents())
    for raw in ("kl_divergence", "ssb_ssbmsy", "p_green", "rule.catch", "to the power"):
        assert raw not in text


def test_the_contents_lead_to_what_is_shown_and_omit_the_rest(page):
    targets = [link.get_attribute("href") for link in page.locator("#contents a:visible").all()]
    assert all(page.is_visible(each) for each in targets)
    assert "#recruitment" in targets and "#robustness" not in targets
    page.click("#contents a[href='#kobe']")
    assert 0 < page.locator("#kobe h3").bounding_box()["y"] < 200


def test_kobe_by_year_shows_the_target_over_its_years(page, results):
    shapes = plot(page, "quadrants", "layout.shapes")
    assert [2033.5, 2038.5, 0.6] in [[each["x0"], each["x1"], each["y0"]] for each in shapes]
    tuned, untuned = status.quadrants(results).axes
    (target,) = [each for each in tuned.lines if each.get_label() == "target"]
    assert target.get_xydata().tolist() == [[2033.5, 60], [2038.5, 60]]
    assert not untuned.lines


def test_indices_and_recruitment_run_from_the_past_into_the_future(page, results):
    projection, history = results.projection("base", "=1+1"), results.history("base")
    real, *_, median = plot(page, "indices", "data")
    name = page.input_value("#index")
    assert name == "LL1"
    observed = history["observed_index"].sel(index=name).dropna("year")
    assert real["y"] == pytest.approx(observed.values, rel=1e-3)
    simulated = projection["observed_index"].sel(index=name).load().median("replicate")
    assert median["y"] == pytest.approx(simulated.values, rel=0.01)
    usual = history["recruits"].mean("year").values[projection["draw"].values]
    expected = np.median(projection["recruits"].values / usual[:, None], axis=0)
    assert plot(page, "recruitment", "data")[-1]["y"] == pytest.approx(expected, rel=0.01)


def test_choosing_an_index_redraws_its_past_and_future(page, results):
    page.select_option("#index", "LL2")
    real, *_, median = plot(page, "indices", "data")
    observed = results.history("base")["observed_index"].sel(index="LL2")
    simulated = results.projection("base", "=1+1")["observed_index"].sel(index="LL2").load()
    assert real["y"] == pytest.approx(observed.values, rel=1e-3)
    assert median["y"] == pytest.approx(simulated.median("replicate").values, rel=0.01)


def test_choosing_a_factor_splits_the_futures_by_it(page, results):
    page.select_option("#factor", "growth")
    assert plot(page, "factors", "layout.yaxis.ticktext") == ["slow", "fast"]
    late = results.projection("base", "=1+1").sel(year=slice(2034, 2038)).load()
    green = ((late["ssb"] > late["ssb_msy"]) & (late["f_fmsy"] < 1)).mean("year").values
    slow = late["draw"].values < 4
    expected = [green[slow].mean(), green[~slow].mean()]
    assert plot(page, "factors", "data")[0]["x"] == pytest.approx(expected, abs=1e-3)


def test_a_saved_table_has_full_values_inert_names_and_the_mark(page, results):
    with page.expect_download() as saving:
        page.click(".view:visible > .save")
    table = pd.read_csv(saving.value.path(), encoding="utf-8-sig")
    assert table["Procedure"].tolist()[:2] == ["'=1+1", "index"]
    assert table["Procedure"].iloc[-1].startswith("SIMULATED")
    rows = results.performance.query("period == 'late' and statistic == 'mean_catch'")
    assert table["Mean catch (t)"][:2].tolist() == pytest.approx(rows["value"].tolist())
    errors = table["Standard error of Mean catch (t)"][:2].tolist()
    assert errors == pytest.approx(rows["se"].tolist(), abs=0.51)


def test_a_saved_chart_has_its_panels_and_the_mark(page):
    with page.expect_download() as saving:
        page.click("#ssb .save")
    assert saving.value.suggested_filename == "Stock-size.png"
    with Image.open(saving.value.path()) as image:
        colours = {colour for _, colour in image.convert("RGB").getcolors(2**24)}
    # Those of the two procedures, and the red of the mark.
    assert {(0, 114, 178), (213, 94, 0), (209, 54, 47)} <= colours


def test_saved_figures_of_simulated_data_say_so(results):
    fit = results.tree["operating_models/base"]
    for figure in (performance.boxes(results), model_figures(fit)["indices"]()):
        assert any("SIMULATED" in text.get_text() for text in figure.texts)


def test_a_phone_needs_no_sideways_scrolling_for_the_summary(page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.reload()
    page.wait_for_selector("#results[aria-busy=false]")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.locator("#summary .wide").evaluate("box => box.scrollWidth <= box.clientWidth")
