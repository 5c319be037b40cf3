"""Write the reference pages and the study file's schema from the code: `python -m docs.generate`.

A description begins with a verb ("Multiplies the TAC") or with a word of `_NOUN_OPENINGS` ("The
largest TAC"), so that it reads alone in `help` or an editor, and as a sentence after its name here.
"""

import inspect
import json
import re
from collections.abc import Iterator
from dataclasses import is_dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import typer

import mse
import procedures
from mse.cli import app
from mse.core.settings import Settings, declaring_class, described, plain_default
from mse.study.cluster import Cluster
from mse.study.schema import INHERITS, opening, schema_text
from operating_models.assumptions import Future
from operating_models.kind import ModelKind
from operating_models.kinds import MODEL_KINDS
from procedures.kinds import ESTIMATORS, RULES
from procedures.production.state_space.specification import Specification
from procedures.production.stock_priors import StockPriors
from procedures.rules.base import Rule
from procedures.tuning_settings import Sweep, Tune

FOLDER = Path(__file__).with_name("reference")
_NOUN_OPENINGS = "A|An|The|That|Its|Their|Each|Whether|How|What|When|Where"
_GENERATED = "<!-- Written by `python -m docs.generate`. -->"
_FOR_THE_LOOP = ("select", "random_key")

_STUDY = """\
# The study file

One TOML file describes a study. A key in bold is required, and a value in brackets is the default.
Paths start from the study's folder, or `--data`. A span of years is `[first, last]`, with both
included. The [glossary](glossary.md) explains the terms.

`mse new` saves a [schema](study.schema.json) beside the study, and names it in the first line:
`#:schema ./study.schema.json`. An editor that uses Taplo, such as VS Code with Even Better TOML,
then completes and explains keys, and checks their names, types and ranges. Only `mse check` finds
missing or conflicting keys.
"""
_COMMANDS = """\
# Commands

`python -m mse` is the same as `mse`. A flag that ends in … may be repeated. The exit status is 0 on
success, even with warnings, 2 for bad input, 130 after an interruption, and 1 for any other
failure. Progress goes to standard error, and with `--json` so do notes and warnings.
"""
_PYTHON = """\
# Python

Ask `help` about any name here for its arguments, their units and an example. The examples follow
`import mse, procedures` and `mse new my-study`.

`mse.Study`, `mse.Management`, `mse.Procedure` and `mse.StatisticSettings` take the keys of
[the study file](study-file.md), whose headings name the class of each kind. `mse` has the operating
models, with `mse.AbcParameters` for `AbcModel.evaluate`, and `procedures` has the rest.
"""
_SECTIONS: list[tuple[str, type[Settings]]] = [
    ("## The top level", mse.Study),
    ("## `[management]`", mse.Management),
    ("## `[operating_models.NAME]`", ModelKind),
    *((f"### The `{kind}` model", each) for kind, each in MODEL_KINDS.items()),
    ("### The future", Future),
    ("## `[procedures.NAME]`", mse.Procedure),
    ("### Tuning", Tune),
    ("### Sweeps", Sweep),
    ("## Rules", Rule),
    *((f"### The `{kind}` rule", each) for kind, each in RULES.items()),
    ("## Production models", StockPriors),
    ("### Dynamics and errors", Specification),
    ("### The `state-space` model", procedures.StateSpace),
    ("### The `continuous` model", procedures.ContinuousTime),
    ("## Estimators", Settings),
    *((f"### The `{kind}` estimator", each) for kind, each in ESTIMATORS.items()),
    ("## `[statistics]`", mse.StatisticSettings),
    ("## `[cluster]`", Cluster),
]
_LEADS: dict[type, str] = {
    ModelKind: "A model's `kind` is `abc` (the default), `production` or `grid`.",
    Future: "A key about indices takes one value, or a table by index.",
    Rule: "A rule's `kind` says how it proposes a TAC, as [Procedures](../how-to/procedures.md) "
    "explains. Every rule then applies these limits, and `false` lifts one.",
    StockPriors: "These priors serve both production models and the `biomass-dynamic` estimator.",
    Specification: "The `state-space` model and the `biomass-dynamic` estimator share these.",
    Settings: "An estimator is chosen by its `kind`.",
}


def sentence(subject: str, description: str, verb: str = "is") -> str:
    """A description, as a sentence about what it describes."""
    is_noun = re.match(rf"({_NOUN_OPENINGS})\b", description)
    if not (is_noun or re.match(r"[A-Z][a-z]+s\b", description)):
        raise ValueError(f"{subject} needs a description that begins as {__file__} says.")
    verb = "says" if description.startswith("Whether") else verb
    return f"{subject} {f'{verb} ' * bool(is_noun)}{description[0].lower()}{description[1:]}"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _tables_in(annotation: Any) -> Iterator[type[Settings]]:
    if arguments := get_args(annotation):
        for each in arguments:
            yield from _tables_in(each)
    elif inspect.isclass(annotation) and issubclass(annotation, Settings):
        yield annotation


def _keys(
    settings: type[Settings], said: dict[Any, str], anchor: str, depth: int = 0, parent: str = ""
) -> Iterator[str]:
    """An entry for each key, but for those that a section of shared keys or the `parent` explains.

    `said` holds the anchor of each entry so far, so that a repeat is only a link.
    """
    sections, indent = [each for _, each in _SECTIONS], "    " * depth
    repeats: dict[str, list[str]] = {}
    for key, field in settings.model_fields.items():
        default, text = plain_default(field), described(field)
        owner = declaring_class(settings, key)
        shared = owner.model_fields[key] if owner in sections and owner is not settings else None
        if shared and (plain_default(shared), described(shared)) == (default, text):
            continue
        if (key == "kind" and not text) or (f"`{key}`" in parent and default is None):
            continue
        name = f"**`{key}`**" if field.is_required() else f"`{key}`"
        if default not in (None, (), ""):
            name += " ({})".format(re.sub(r"\.0\b", "", json.dumps(default)))
        tables = [each for each in _tables_in(field.annotation) if each not in sections]
        if (entry := (key, text, *tables)) in said:
            repeats.setdefault(said[entry], []).append(name)
            continue
        said[entry] = anchor
        yield f"{indent}- {sentence(name, text)}"
        for table in tables:
            if len(tables) > 1:
                (kind,) = get_args(table.model_fields["kind"].annotation)
                yield f"{indent}    - " + sentence(f'`kind = "{kind}"`', opening(table))
            yield from _keys(table, said, anchor, depth + 1, text)
    for place, names in repeats.items():
        yield f"{indent}- {_listed(names)} {'are' if names[1:] else 'is'} as [above](#{place})."


def study_page() -> list[str]:
    parts, said = [_STUDY], dict[Any, str]()
    for heading, settings in _SECTIONS:
        if "kind" in settings.model_fields and settings is not Cluster:
            heading += f" (`{settings.__name__}`)"
        anchor = "-".join(re.sub(r"[^\w -]", "", heading).lower().split())
        entries = list(_keys(settings, said, anchor))
        if settings is ModelKind:
            entries.insert(0, f"- {sentence('`inherits`', INHERITS)}")
        parts += [heading, _LEADS.get(settings, ""), "\n".join(entries)]
    return parts


def _flag(parameter: Any) -> str:
    is_option = parameter.param_type_name == "option"
    words = [parameter.opts[0]] * is_option + [parameter.metavar or ""]
    default = parameter.default
    note = "" if default is None or default is False else f" ({default})"
    name = " ".join(words).strip(" []") + "…" * parameter.multiple
    return "- " + sentence(f"`{name}`{note}", parameter.help.removesuffix(" Repeatable."))


def commands_page() -> list[str]:
    commands = typer.main.get_command(app).commands
    entries = [_flag(each) for command in commands.values() for each in command.params]
    shared = [each for each in dict.fromkeys(entries) if entries.count(each) > 1]
    parts = [_COMMANDS, "## Shared arguments and flags", "\n".join(shared)]
    for name, command in commands.items():
        usage = [each.metavar for each in command.params if each.param_type_name == "argument"]
        flags = [each for each in command.params if each.param_type_name == "option"]
        taken = [f"`{each.opts[0]}`" for each in flags if _flag(each) in shared]
        parts += [
            f"## `mse {name} {' '.join(usage)}`",
            command.help + (f" It takes {_listed(taken)}." if taken else ""),
            "\n".join(_flag(each) for each in command.params if _flag(each) not in shared),
        ]
    return parts


def _call(name: str, function: Any) -> str:
    """A call with the arguments that can be given by position."""
    parameters = inspect.signature(function).parameters.values()
    names = [each.name if each.kind is each.POSITIONAL_OR_KEYWORD else "…" for each in parameters]
    return f"`{name}({', '.join(each for each in dict.fromkeys(names) if each != 'self')})`"


def _members(result: type) -> list[str]:
    entries = []
    for name, member in inspect.getmembers(result):
        if name.startswith("_") or name in _FOR_THE_LOOP:
            continue
        if isinstance(member, property | cached_property):
            entries.append("- " + sentence(f"`{name}`", opening(member), "gives"))
        elif inspect.isfunction(member):
            entries.append("- " + sentence(_call(name, member), opening(member), "gives"))
    return entries


def _results(classes: dict[str, type]) -> list[str]:
    entries = [entry for each in classes.values() for entry in _members(each)]
    shared = [each for each in dict.fromkeys(entries) if entries.count(each) > 1]
    parts = ["## Results", "Most results have these:", "\n".join(shared)]
    for name, each in classes.items():
        keys = [key for key in each.__dataclass_fields__ if not key.startswith("_")]
        held = _listed([f"`{key}`" for key in keys if key not in _FOR_THE_LOOP])
        parts += [f"### `{name}`", f"{sentence('This', opening(each))} It holds {held}."]
        parts += ["\n".join(entry for entry in _members(each) if entry not in shared)]
    return parts


def python_page() -> list[str]:
    names = {f"mse.{name}": getattr(mse, name) for name in mse.__all__}
    for name in sorted(set(procedures.__all__) - set(mse.__all__)):
        names[f"procedures.{name}"] = getattr(procedures, name)
    functions = {name: each for name, each in names.items() if inspect.isfunction(each)}
    results = {name: each for name, each in names.items() if is_dataclass(each)}
    classes = {name: each for name, each in names.items() if inspect.isclass(each)}
    errors = {name: each for name, each in classes.items() if issubclass(each, Exception)}
    figures = {name: getattr(mse.plot, name) for name in mse.plot.__all__}
    return [
        _PYTHON,
        "## Functions",
        "\n".join(f"- {_call(name, each)}: {opening(each)}" for name, each in functions.items()),
        *_results(results),
        "## Figures",
        " ".join(mse.plot.__doc__.split("\n\n")[1].split()),
        "\n".join("- " + sentence(f"`{k}`", opening(each), "shows") for k, each in figures.items()),
        "## Errors",
        "\n".join(f"- `{name}`: {opening(each)}" for name, each in errors.items()),
    ]


def files() -> dict[Path, str]:
    """Each generated file, with what it should hold."""
    pages = {"study-file": study_page(), "commands": commands_page(), "python": python_page()}
    texts = {
        FOLDER / f"{name}.md": "\n\n".join(
            each.strip("\n") for each in [*parts, _GENERATED] if each
        )
        + "\n"
        for name, parts in pages.items()
    }
    return texts | {FOLDER / "study.schema.json": schema_text()}


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, encoding="utf-8", newline="\n")
