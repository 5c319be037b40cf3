"""The report, as a reader meets it in Chromium."""

import pandas as pd
import pytest

CELLS = """() => [...document.querySelectorAll('.view td')].map(cell => {
    const {model, period} = cell.closest('.view').dataset;
    const {statistic} = cell.closest('table').tHead.rows[0].cells[cell.cellIndex].dataset;
    return [+model, cell.parentNode.cells[0].textContent, +period, statistic, cell.textContent];
})"""
POINTS = """() => document.querySelector('#tradeoff .js-plotly-plot').data
    .filter(trace => trace.mode === 'markers').map(trace => [trace.x[0], trace.y[0]])"""
BARS = """() => document.querySelector('#tradeoff .js-plotly-plot').data
    .filter(trace => trace.mode === 'lines').map(trace => trace.x.slice(0, 2))"""
SHOWN_TABLE = ".view:visible > .wide"


@pytest.fixture(scope="module")
def page(browser, reported):
    """Whatever a test does, the page may ask for nothing, log no error and open no dialog."""
    page, address, problems = browser.new_page(), reported.page.as_uri(), []
    page.on("request", lambda each: each.url == address or problems.append(each.url))
    page.on("console", lambda each: each.type == "error" and problems.append(each.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
    page.goto(address)
    settle(page)
    yield page
    assert problems == []


@pytest.fixture(scope="module")
def saved(reported):
    table = pd.read_csv(reported.out / "performance.csv")
    table["procedure"] = table["procedure"].str.removeprefix("'")
    for column in ("operating_model", "period"):
        table[column] = pd.factorize(table[column])[0]
    return table.set_index(["operating_model", "procedure", "period", "statistic"]).sort_index()


def settle(page):
    page.wait_for_selector("#results[aria-busy=false]")


def assert_rounds_to(value, text):
    if text == "-":
        assert pd.isna(value)
    elif "e" in text or text.startswith(">"):
        assert float(text.lstrip(">")) == pytest.approx(value, rel=0.5 if "e" in text else 1e-3)
    else:
        step = 10.0 ** -len(text.partition(".")[2])
        assert abs(float(text.replace(",", "")) - value) <= step / 2 + 1e-9


def test_every_number_in_the_tables_is_that_of_performance_csv(page, saved):
    cells = page.evaluate(CELLS)
    means = saved[saved.index.isin(["mean_f_fmsy", "mean_f_ftarget"], level="statistic")]
    medians = means.assign(value=means["q50"], se=float("nan"))
    medians = medians.rename(lambda name: name.replace("mean", "median"), level="statistic")
    saved = pd.concat([saved, medians])
    assert len(cells) == len(saved)
    for *key, text in cells:
        value, _, error = text.partition(" ± ")
        row = saved.loc[tuple(key)]
        assert_rounds_to(row["value"], value)
        if row["se"] > 1e-9:
            assert_rounds_to(row["se"], error)


def test_every_chart_is_drawn_and_names_stay_text(page, reported):
    names, models = list(reported.results.procedures), reported.results.study["operating_models"]
    # A production model has neither recruits nor factors.
    for chart in page.locator(".chart:not(#recruitment, #factors)").all():
        assert chart.locator(".js-plotly-plot:visible").count(), chart.get_attribute("id")
    assert page.locator("#ssb h4").all_text_contents() == names
    assert page.locator("#tradeoff .legendtext").all_text_contents() == names
    ticks = page.locator("#robustness .js-plotly-plot").first.locator(".ytick").all_text_contents()
    assert {text.replace(" ", "") for text in ticks} == {name.replace(" ", "") for name in models}
    assert page.title() == page.inner_text("h1") == "<i>Trial</i> & error"
    assert page.locator("main :is(a:not(#contents a, #warnings p a), b, i, u, script)").count() == 0


def test_the_summary_marks_a_procedure_that_sees_the_truth(page):
    marked = page.locator(".headline tbody th:has(small)").all_text_contents()
    assert marked == ["$x^$ %{y} <b>&lt; sees the true stock"]


def test_hovering_gives_the_name_and_the_values(page):
    page.locator("#tradeoff .point").first.hover(force=True)
    label = page.locator("#tradeoff .hovertext").text_content()
    assert label.startswith("<script>alert(1)</script>Mean catch (t): 25,000")


def test_the_controls_change_the_table_and_the_charts(page, reported, saved):
    first, *kept = reported.results.procedures
    before = page.evaluate(POINTS)
    page.select_option("#model", index=1)
    page.select_option("#period", index=1)
    page.get_by_role("checkbox", name=first).uncheck()
    page.select_option("#across", "mean_catch")
    page.select_option("#up", "lowest")
    settle(page)
    assert page.locator(f"{SHOWN_TABLE} tbody th:visible").all_text_contents() == kept
    assert page.locator("#catch h4").all_text_contents() == kept
    expected = [saved.loc[(1, name, 1), "value"][["mean_catch", "lowest"]] for name in kept]
    after = page.evaluate(POINTS)
    assert after != before[1:]
    assert after == [pytest.approx(pair.tolist(), rel=1e-3) for pair in expected]

    row = saved.loc[(1, kept[-1], 1, "mean_catch")]
    error = [row["value"] - 2 * row["se"], row["value"] + 2 * row["se"]]
    for bars, ends in (("error", error), ("futures", [row["q05"], row["q95"]])):
        page.select_option("#bars", bars)
        assert page.evaluate(BARS)[-1] == pytest.approx(ends, rel=1e-3)

    by_catch = sorted(kept, key=lambda name: saved.loc[(1, name, 1, "mean_catch"), "value"])
    for order in (by_catch[::-1], by_catch):
        page.click(f"{SHOWN_TABLE} [data-statistic=mean_catch]")
        assert page.locator(f"{SHOWN_TABLE} tbody th:visible").all_text_contents() == order


def test_without_javascript_the_warnings_table_and_figures_show(browser, reported):
    page = browser.new_context(java_script_enabled=False).new_page()
    page.goto(reported.page.as_uri())
    warnings = page.inner_text("#warnings")
    assert "SIMULATED" in warnings and "Thon germon été: in 80 of 320 TAC decisions" in warnings
    assert page.locator(".ranked:visible tbody tr").count() == 4
    assert page.locator(".static img:visible").count() == 6
    assert page.locator("select:visible").count() == 0


def test_the_policy_stops_a_script_that_is_not_ours(browser, reported, tmp_path):
    text = reported.page.read_text(encoding="utf-8").partition("<main>")[0]
    (tmp_path / "page.html").write_text(f"{text}<script>document.title = 'ran'</script>", "utf-8")
    page = browser.new_page()
    page.goto((tmp_path / "page.html").as_uri())
    assert page.title() == "<i>Trial</i> & error"
