"""Every promised name. `python -m tests.public_surface` adds new ones to the stored list."""

import dataclasses
import inspect
from pathlib import Path

import typer
from pydantic import BaseModel

import mse
import operating_models
import procedures
from mse.cli import app
from mse.simulation import record

PROMISED = Path(__file__).with_name("public_surface.txt")
# Settings promise their keys and these methods. Their others are how the layers call each other.
METHODS_OF_SETTINGS = ("evaluate", "describe", "schedule")
PACKAGES = ("mse.", "operating_models.", "procedures.")
UNPROMISED = ("Observations.select", "Observations.random_key")


def _arguments(name, function):
    """Those that can be given by position are promised in their place."""
    yield name
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, each in enumerate(parameters):
        where = "keyword" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else place
        yield f"{name}({each.name}: {where})"
        if each.default is not each.empty:
            yield f"{name}({each.name}) may be left out"


def _members(name, kind):
    yield name
    if issubclass(kind, BaseModel):
        yield from (f"{name}({key})" for key in kind.model_fields)
        members = [each for each in METHODS_OF_SETTINGS if hasattr(kind, each)]
    else:
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
        ours = (each for each in kind.__mro__ if each.__module__.startswith(PACKAGES))
        members = [
            *(name for each in ours for name in vars(each)),
            *(field.name for field in fields),
        ]
    for member in members:
        if not member.startswith("_") and not f"{name}.{member}".endswith(UNPROMISED):
            value = getattr(kind, member, None)
            yield from (
                _arguments(f"{name}.{member}", value)
                if inspect.isfunction(value)
                else [f"{name}.{member}"]
            )


def _python():
    for module in (mse, mse.plot, procedures, operating_models):
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            if inspect.isclass(value):
                yield from _members(name, value)
            else:
                yield from _arguments(name, value) if callable(value) else [name]


def _flags():
    for name, command in typer.main.get_command(app).commands.items():
        for place, parameter in enumerate(command.params):
            is_flag = parameter.param_type_name == "option"
            yield from (f"command {name} {each if is_flag else place}" for each in parameter.opts)


def _keys(schema, definitions, path):
    """Each key of a study file, with its default and its choices. `[kind]` marks a kind's own."""
    schema = definitions[schema["$ref"].split("/")[-1]] if "$ref" in schema else schema
    for each in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from _keys(each, definitions, path)
    for inner in (schema.get("additionalProperties"), schema.get("items")):
        if isinstance(inner, dict):
            yield from _keys(inner, definitions, f"{path}.*")
    yield from (f"{path} may be {each}" for each in schema.get("enum", ()))
    properties = schema.get("properties", {})
    path += f"[{properties['kind']['const']}]" if "const" in properties.get("kind", {}) else ""
    for key, inner in properties.items():
        yield f"{path}.{key}"
        if isinstance(inner.get("default"), int | float | str):
            yield f"{path}.{key} defaults to {inner['default']}"
        yield from _keys(inner, definitions, f"{path}.{key}")


def _stored():
    """The variables that every projection records."""
    return (f"stored {name} by {' '.join(spec[0])}" for name, spec in record._VARIABLES.items())


def surface():
    schema = mse.Study.model_json_schema()
    return {*_python(), *_flags(), *_stored(), *_keys(schema, schema["$defs"], "study")}


if __name__ == "__main__":
    earlier = PROMISED.read_text().splitlines() if PROMISED.exists() else []
    PROMISED.write_text("\n".join(sorted({*earlier, *surface()})) + "\n")
