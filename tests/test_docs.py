"""Every `mse` command and Python block that the manual shows is run, on a shrunken study.

The blocks of a page run in order, in one scratch folder that holds a copy of `experiments/`. A
Python or TOML block whose first line is a comment with only a file name is saved as that file. A
`--data` folder that the page did not make is looked up, by its last name, among the third-party
data. Any other TOML block must fit into the demo's study. The tutorials have tests of their own.
"""

import re
import shlex
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

import mse
from mse.cli import main
from mse.store.cache.kept_work import KeptWork
from tests.shrinking import shrink_studies, skip_drawing

ROOT = Path(__file__).resolve().parents[1]
PAGES = [page for page in sorted(ROOT.glob("docs/**/*.md")) if page.parent.name != "tutorials"]
PAGES += sorted(ROOT.glob("experiments/*/README.md"))
FENCE = re.compile(r"^( *)```(\w+)[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^(?:\$ )?(?:\S*[/\\])?mse (.*)", re.MULTILINE)
FILE_NAME = re.compile(r"# ([\w./-]+\.(?:py|toml|R))\n")


def blocks(page):
    for indent, language, text in FENCE.findall(page.read_text(encoding="utf-8")):
        yield language, re.sub(rf"(?m)^{indent}", "", text)


def commands(language, text):
    lines = COMMAND.findall(text.replace("\\\n", " "))
    shown = language in ("console", "sh")
    return [shlex.split(line.replace("\\", "/"), comments=True) for line in lines if shown]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shrink_studies(monkeypatch)
    shutil.copytree(ROOT / "experiments", tmp_path / "experiments")
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module", autouse=True)
def one_cache(tmp_path_factory):
    """Many pages condition and tune the same study, which is then done once."""
    once, folder = KeptWork.once, tmp_path_factory.mktemp("cache")

    def once_for_all_pages(stages, *arguments, **more):
        return once(replace(stages, folder=stages.folder and folder), *arguments, **more)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(KeptWork, "once", once_for_all_pages)
        yield


@pytest.fixture
def drawing(page, monkeypatch):
    """Only the page about the report draws its figures."""
    if page.name != "results.md":
        skip_drawing(monkeypatch)


def merged(study, part):
    """Tables merge key by key, but one of another kind replaces the old."""
    if not (isinstance(study, dict) and isinstance(part, dict)):
        return part
    if part.get("kind", study.get("kind")) != study.get("kind"):
        return part
    return study | {key: merged(study.get(key), value) for key, value in part.items()}


def check_settings(text):
    demo = tomllib.loads((ROOT / "experiments/demo/study.toml").read_text(encoding="utf-8"))
    mse.Study(**merged(demo, tomllib.loads(text)))


def run_command(arguments, request):
    for flag in {"--data", "--assessment"} & set(arguments):
        place = arguments.index(flag) + 1
        if not Path(arguments[place]).is_dir():
            data = request.getfixturevalue("shared") / "data"
            name = {"abc_tuna/data/base": "ss3/albacore-2022"}.get(arguments[place])
            last = name or Path(arguments[place]).name
            places = (data / kind / last for kind in ("ss3", "ss3-more", "grids"))
            found = [each for each in places if each.is_dir()]
            arguments[place] = str(found[0] if found else data / last)
    if "bigeye.csv" in arguments:
        official = request.getfixturevalue("shared") / "reference/adopted/iotc-bigeye-2022.csv"
        shutil.copy(official, "bigeye.csv")
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert stop.value.code == 0, f"mse {shlex.join(arguments)}"


@pytest.mark.usefixtures("scratch", "drawing")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(blocks(page))],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_what_a_page_shows_works(page, request):
    namespace = {"__name__": "page"}
    for language, text in blocks(page):
        if named := FILE_NAME.match(text):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(text, encoding="utf-8")
        if language == "toml" and not named:
            check_settings(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        for arguments in commands(language, text):
            run_command(arguments, request)


def test_the_commands_of_the_manual_are_found():
    page = ROOT / "docs/how-to/results.md"
    shown = [each for block in blocks(page) for each in commands(*block)]
    assert {arguments[0] for arguments in shown} >= {"new", "run", "compare", "export"}


def test_the_readme_shows_commands_that_a_tutorial_runs():
    def shown(page):
        return {tuple(each) for block in blocks(ROOT / page) for each in commands(*block)}

    assert shown("README.md")
    assert shown("README.md") <= shown("docs/tutorials/from-an-assessment.md")


def test_a_mistaken_key_is_found():
    with pytest.raises(ValueError, match="max_chnage"):
        check_settings("procedures.index-rule.rule.max_chnage = 0.1")
