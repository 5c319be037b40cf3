"""The tutorials are followed on shrunken studies, and under `slow` exactly as they are written."""

import json
import re

import pandas as pd
import pytest

from tests.shrinking import shrink_studies, skip_drawing
from tests.tutorials.__main__ import executed_notebook
from tests.tutorials.computers import QuickComputer, RealComputer, notebook_code
from tests.tutorials.pages import NOTEBOOK, PAGES, TUTORIALS, excerpt, follow, needs_data


@pytest.fixture
def quick(tmp_path, monkeypatch):
    shrink_studies(monkeypatch, most_models=2)
    skip_drawing(monkeypatch)
    monkeypatch.chdir(tmp_path)
    return QuickComputer(tmp_path)


@pytest.fixture(params=PAGES, ids=lambda page: page.stem)
def page(request):
    if "```r" in request.param.read_text(encoding="utf-8"):
        request.getfixturevalue("needs_r")
    return request.param


@pytest.fixture
def data(page, request):
    return request.getfixturevalue("shared") / "data" if needs_data(page) else None


def words(text):
    """Without numbers, which another processor's rounding can move, or the tables' padding."""
    return re.findall(r"[^\W\d]+", text)


def test_a_page_can_be_followed(page, data, quick):
    followed = follow(page.read_text(encoding="utf-8"), quick, data)
    assert all(image.exists() for image in followed.pictures)
    if page.stem == "own-procedure":
        assert followed.text.count("32000\n") == followed.text.count("5000\n") == 2
        values = pd.read_csv("my-study/out/performance.csv").groupby("procedure")["value"]
        in_python, in_r = (list(values.get_group(name)) for name in ("mine", "mine-in-r"))
        assert in_r == pytest.approx(in_python, abs=1e-6, nan_ok=True)


@pytest.mark.slow
def test_a_page_shows_what_is_printed(page, data, tmp_path):
    shown = page.read_text(encoding="utf-8")
    followed = follow(shown, RealComputer(tmp_path), data)
    assert words(followed.text) == words(shown), "run `make walkthroughs`"
    assert all(source.exists() for source in followed.pictures.values())


@pytest.mark.usefixtures("quick")
def test_the_notebook_runs():
    names = {"__name__": "notebook"}
    exec(compile(notebook_code(NOTEBOOK), NOTEBOOK.name, "exec"), names)
    assert list(names["results"].tuning["procedure"]) == ["constant", "mine"]


@pytest.mark.slow
def test_jupyter_shows_what_the_notebook_holds(tmp_path):
    pytest.importorskip("nbclient", reason="install the extra `notebook`")

    def kinds_of_output(text):
        outputs = [each for cell in json.loads(text)["cells"] for each in cell.get("outputs", [])]
        return [sorted(each.get("data") or [each["name"]]) for each in outputs]

    kinds = kinds_of_output(executed_notebook(tmp_path))
    assert kinds == kinds_of_output(NOTEBOOK.read_text(encoding="utf-8"))
    assert ["image/png", "text/plain"] in kinds
    assert ["stderr"] not in kinds


def test_every_image_is_regenerated():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    made = re.findall(r"<!-- image: .* -->\n!\[.*\]\(images/(.*)\)", text)
    assert sorted(made) == sorted(image.name for image in (TUTORIALS / "images").iterdir())


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```sh\nmse check nowhere\n```", "mse check nowhere failed"),
        ("```sh\nmse new a\n```\n<!-- output: ^Gone -->\n```text\n```", "Nothing matches"),
        ("```text\ntyped, not printed\n```", "Nothing would test"),
    ],
)
def test_a_broken_page_is_found(text, complaint, quick):
    with pytest.raises((RuntimeError, ValueError), match=complaint):
        follow(text, quick)


@pytest.mark.usefixtures("needs_r")
def test_an_error_in_r_is_found(quick):
    with pytest.raises(RuntimeError, match="failed in R"):
        follow("```r\nstop('no')\n```", quick)


def test_an_excerpt_keeps_tables_apart():
    assert excerpt("a 1\nb 2\na 3  \n\nc\na 4\n", r"^a.*\n") == "a 1\na 3\n\na 4\n"
