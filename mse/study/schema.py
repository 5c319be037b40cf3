"""The JSON Schema of a study file, by which an editor completes, explains and checks its keys.

Pydantic's own schema describes a study after its variants are filled in. This one describes what
is typed: TOML has no null, and a variant or an adopted procedure may leave out any key, even
`kind`. So no key is required here, and the rules that join several keys are left to `mse check`.
"""

import inspect
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from mse.core.settings import Settings, described, is_limit, plain_default
from mse.study.settings import Study
from operating_models.abc.options import Index
from operating_models.kind import ModelKind
from procedures.procedure import Procedure
from procedures.tuning_settings import Sweep, Tune

Schema = dict[str, Any]

INHERITS = (
    "Names the model that this one is a variant of. Tables merge key by key, and a list or a "
    "table of another `kind` replaces the inherited one."
)
_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string", Path: "string"}
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
# The further forms that a key's validator turns into its declared type.
_SHORTHANDS: dict[tuple[type, str], Any] = {
    (Procedure, "tune"): Literal[False],
    (Procedure, "sweep"): Literal[False],
    (Tune, "models"): str | list[str],
    (Sweep, "models"): str | list[str],
    (Sweep, "parameters"): dict[str, list[float] | dict[str, Any]],
}


def schema_text() -> str:
    """The schema, in draft 7, which editors support most widely."""
    tables: dict[str, Schema] = {}
    study = _table(Study, tables)
    whole = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "An mse study", **study}
    return json.dumps(whole | {"definitions": tables}, indent=1, ensure_ascii=False) + "\n"


def opening(documented: Any) -> str:
    """The first paragraph of a docstring, on one line."""
    return " ".join(inspect.cleandoc(documented.__doc__ or "").split("\n\n")[0].split())


def _table(settings: type[Settings], tables: dict[str, Schema]) -> Schema:
    keys = {}
    for key, field in settings.model_fields.items():
        forms = _forms(field.annotation, field.metadata, tables)
        forms += [{"const": False}] * is_limit(field)
        forms += _forms(_SHORTHANDS.get((settings, key), NoneType), (), tables)
        keys[key] = _either(forms, tables) | {"description": described(field) or opening(settings)}
        if (default := plain_default(field)) is not None:
            keys[key]["default"] = default
    if issubclass(settings, ModelKind):
        keys["inherits"] = {"type": "string", "description": INHERITS}
    return {"type": "object", "properties": keys, "additionalProperties": False}


def _either(forms: list[Schema], tables: dict[str, Schema]) -> Schema:
    if len(forms) == 1:
        return forms[0]
    # Editors complete from `anyOf`, but only a condition on `kind` lets them name a wrong key.
    conditions = [
        {"if": {"properties": {"kind": {"enum": kind["enum"]}}, "required": ["kind"]}, "then": form}
        for form in forms
        if "$ref" in form
        and (kind := tables[form["$ref"].split("/")[-1]]["properties"].get("kind"))
    ]
    return {"anyOf": forms} | ({"allOf": conditions} if conditions else {})


def _forms(annotation: Any, limits: Iterable[Any], tables: dict[str, Schema]) -> list[Schema]:
    """One schema for each form that a value of this type can take in a file."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _forms(arguments[0], (*limits, *arguments[1:]), tables)
    if origin in (Union, UnionType):
        return [form for each in arguments for form in _forms(each, limits, tables)]
    if annotation is NoneType or origin is Callable:
        return []
    if origin is None and annotation is not Any and issubclass(annotation, Settings):
        name = annotation.__name__
        if name not in tables:
            tables[name] = _table(annotation, tables)
        return [{"$ref": f"#/definitions/{name}"}, *[{"type": "string"}] * (annotation is Index)]
    return [_plain_form(annotation, limits, tables)]


def _plain_form(annotation: Any, limits: Iterable[Any], tables: dict[str, Schema]) -> Schema:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if annotation is Any:
        return {}
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin is dict:
        table = {
            "type": "object",
            "additionalProperties": _either(_forms(arguments[1], (), tables), tables),
        }
        return table | ({"propertyNames": {"pattern": "^[0-9]+$"}} if arguments[0] is int else {})
    if origin in (tuple, list):
        items = {"type": "array", "items": _either(_forms(arguments[0], (), tables), tables)}
        is_fixed = origin is tuple and ... not in arguments
        return items | (dict.fromkeys(("minItems", "maxItems"), len(arguments)) if is_fixed else {})
    flat = [each for limit in limits for each in getattr(limit, "metadata", [limit])]
    bounds = {
        word: getattr(each, name)
        for each in flat
        for name, word in _BOUNDS.items()
        if hasattr(each, name)
    }
    return {"type": _TYPES[annotation], **bounds}
