"""The generated reference is current and complete, and `help` is enough for every public name."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import mse
import procedures
from docs import generate
from mse.advice.fit.models import MODEL_KEYS
from mse.core.settings import Settings
from mse.study.templates import copy_study
from tests.mse.readers.ss3.ss3_dynamics_files import SimulatedRun
from tests.operating_models.grid.plain_baranov import PlainStock
from tests.public_surface import surface

PUBLIC = {
    f"{module.__name__}.{name}": each
    for module in (mse, mse.plot, procedures)
    for name in module.__all__
    if callable(each := getattr(module, name))
    and not (inspect.isclass(each) and issubclass(each, Exception))
}
# The demo's names and tables, with little to compute, and a sweep for its figure.
SMALL_DEMO = """
replicates = 8
management = { first_year = 2024, last_year = 2029, every = 3 }

[operating_models.reference]
steepness = 0.8
natural_mortality = 0.3
sigma_r = 0.3
indices = ["LL1"]
sampling = { draws = 8, chains = 2, warmup = 100, sweeps = 40 }
tables.catch = "simulated_catch.csv"
tables.indices = "simulated_cpue.csv"
tables.lengths = "simulated_length_composition.csv"
tables.biology = "simulated_biology.csv"

[operating_models.overcatch]
inherits = "reference"
future.overcatch = 0.1

[procedures.constant-catch]
rule = { kind = "constant", catch = 20000 }
tune = { parameter = "rule.catch", statistic = "mean_catch", target = 15000 }

[procedures.index-rule]
estimator = { kind = "index", index = "LL1" }
rule = { kind = "index-target", target = 0.75 }
sweep.parameters.rule.target = [0.7, 0.8]

[procedures.bdm-skipjack]
estimator = { kind = "shortcut", sd = 0.1 }
rule = { kind = "skipjack" }
"""


def test_the_generated_files_are_up_to_date():
    stale = [
        path.name for path, text in generate.files().items() if path.read_text("utf-8") != text
    ]
    assert not stale, "run `python -m docs.generate`"


def test_every_key_and_flag_is_in_the_reference():
    keys = {name.split(".")[-1] for name in surface() if re.fullmatch(r"study\.\S+", name)}
    flags = {name.split()[-1] for name in surface() if re.fullmatch(r"command \w+ --\S+", name)}
    assert len(keys) > 200 and len(flags) > 50
    for page, names in (("study-file.md", keys), ("commands.md", flags)):
        assert not names - set(
            re.findall(r"`([\w-]+)", (generate.FOLDER / page).read_text("utf-8"))
        )


def test_fit_lists_every_setting_of_its_models():
    assert set(inspect.signature(mse.fit).parameters) >= MODEL_KEYS


@pytest.mark.parametrize("name", PUBLIC)
def test_help_names_every_argument_and_has_an_example(name):
    public = PUBLIC[name]
    text, prompt, _ = inspect.getdoc(public).partition(">>> ")
    names = inspect.signature(public).parameters
    if inspect.isclass(public) and issubclass(public, Settings):
        names = public.model_fields
    wanted = {each for each in names if each[0] != "_"} - {"kind", "settings", "random_key"}
    assert prompt and not wanted - set(re.findall(r"\w+", text))


def test_every_example_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy_study("demo", Path("my-study"))
    Path("my-study/study.toml").write_text(SMALL_DEMO)
    SimulatedRun(PlainStock()).write(tmp_path / "base-case")
    # Saving figures is most of the time, and has its own tests.
    monkeypatch.setattr("mse.views.figures.registry.save_result_figures", lambda *_: {})
    monkeypatch.setattr("mse.views.figures.style.save", lambda *_: [])

    runner, parser = doctest.DocTestRunner(), doctest.DocTestParser()
    writers = ["mse.run", "mse.fit", "mse.kobe"]
    for name in dict.fromkeys([*writers, *PUBLIC]):
        public = PUBLIC[name]
        methods = inspect.getmembers(public, inspect.isfunction) if inspect.isclass(public) else []
        ours = [each for key, each in methods if each.__module__.startswith(("mse", "procedures"))]
        text = "\n\n".join(inspect.getdoc(each) or "" for each in (public, *ours))
        known = {"mse": mse, "procedures": procedures}
        known |= {"results": mse.open_results("out")} if ".plot." in name else {}
        runner.run(parser.get_doctest(text, known, name, None, None))
    assert runner.tries > len(PUBLIC) and not runner.failures
