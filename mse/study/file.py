"""Reading a study from TOML, with changes from the command line."""

import codecs
import os
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mse.core.errors import InputError
from mse.core.messages import Keys, explain, key_path, suggest
from mse.study.settings import Study, resolve_variants
from procedures.adopted import ADOPTED
from procedures.procedure import Procedure

_KEY = r"""\s*(?:"([^"]*)"|'([^']*)'|([^."'=\s]+))\s*"""
_CHANGE = re.compile(rf"(?P<keys>{_KEY}(?:\.{_KEY})*)=(?P<value>.*)", re.DOTALL)
# A comment, a text in any of TOML's four kinds of quotes, or a stray byte outside them.
_TOKEN = re.compile(
    r'#.*|"""(?s:\\.|[^\\])*?"""|"(?:\\.|[^"\\\n])*"' + r"|'{3}(?s:.*?)'{3}|'.*?'|[\ufffd\0]"
)
_MAX_BYTES = 5_000_000
_NAMED = ("operating_models", "procedures")


def load_study(path: str | os.PathLike[str], changes: Sequence[str] = ()) -> Study:
    """Read and check a study file, and return its `Study`.

    Arguments:
        path: The file, or a folder with a `study.toml`.
        changes: Texts of the form `KEY=VALUE`, as for `--set`. They reach a model's variants too.

    >>> mse.load_study("my-study", ["management.every=2"]).management.every
    2
    """
    file = Path(path)
    if file.is_dir():
        file /= "study.toml"
    document = _read_toml(file)
    names = {key: list(document[key]) for key in _NAMED if isinstance(document.get(key), dict)}
    changes = [changes] if isinstance(changes, str) else changes
    changed = [_apply(document, change) for change in changes]
    try:
        study = Study.model_validate(document)
    except ValidationError as error:
        faults = _without_repeats(explain(error, Study, _resolved(document)), document)
        lines = [_line(file, keys, text, changed, names) for keys, text in faults]
        raise InputError("\n".join(lines)) from None
    study._file = file.resolve()
    return study


def as_study(study: Study | str | os.PathLike[str]) -> Study:
    return study if isinstance(study, Study) else load_study(study)


def load_adopted(name: str, changes: Sequence[str] = ()) -> Procedure:
    """An adopted procedure. Each of `changes` is `KEY=VALUE`, such as `rule.max_change=0.1`."""
    document: dict[str, Any] = {"adopted": name}
    for change in changes:
        _apply(document, change)
    try:
        return Procedure.model_validate(document)
    except ValidationError as error:
        whole = ADOPTED[name].under(document) if name in ADOPTED else document
        faults = explain(error, Procedure, whole)
        lines = [f"--set {key_path(keys)}: {text}" if keys else text for keys, text in faults]
        raise InputError("\n".join(lines)) from None


def _resolved(document: dict[str, Any]) -> dict[str, Any]:
    try:
        return {**document, "operating_models": resolve_variants(document["operating_models"])}
    except (KeyError, ValueError):
        return document


def _without_repeats(faults: list[tuple[Keys, str]], document: dict) -> list[tuple[Keys, str]]:
    """Drop the faults that a variant merely inherits."""

    def inherited(keys: Keys, text: str) -> bool:
        if len(keys) < 2 or keys[0] != "operating_models":
            return False
        model = document["operating_models"][keys[1]]
        base = model.get("inherits") if isinstance(model, dict) else None
        return ((keys[0], base, *keys[2:]), text) in faults

    return [fault for fault in faults if not inherited(*fault)]


def _line(file: Path, keys: Keys, text: str, changed: list[Keys], names: dict) -> str:
    from_set = any(all(a == b for a, b in zip(keys, each, strict=False)) for each in changed)
    if len(keys) > 1 and keys[0] in names and keys[1] not in names[keys[0]]:
        from_set = True
        text += f" The file has no {key_path(keys[:2])}. {suggest(keys[1], names[keys[0]])}"
    return f"{file}{' with --set' if from_set else ''}: {key_path(keys)}: {text}"


def _read_toml(file: Path) -> dict[str, Any]:
    text = _read_text(file)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        raise InputError(f"{file}: {error}. {_syntax_fix(line, error)}\n    {line}") from None


def _syntax_fix(line: str, error: Exception) -> str:
    if "\\" in line:
        return "Write paths with / in place of \\."
    if re.search("[“”‘’]", line):
        return 'Use plain quotes (") in place of curly ones.'
    if re.search("twice|overwrite", str(error)):
        return "Give each key and each [table] once."
    return 'Write key = value, with text in "quotes", true or false, and numbers like 38000 or 0.4.'


def _read_text(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            content = stream.read(_MAX_BYTES + 1)
    except OSError as error:
        fix = "Check the path, or start a study with `mse new DIR`."
        if isinstance(error, FileNotFoundError) and Path(f"{file}.txt").exists():
            fix = f"There is a {file.name}.txt: remove the .txt, which Notepad adds."
        raise InputError(f"{file}: cannot read the study file ({error.strerror}). {fix}") from None
    if len(content) > _MAX_BYTES:
        raise InputError(
            f"{file}: over the limit of {_MAX_BYTES // 10**6} MB for a study. Name the TOML file."
        )
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Notepad's ANSI does no harm in a comment, so what cannot be decoded is judged by its place.
    text = content.decode("utf-16" if wide else "utf-8-sig", "replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    for token in _TOKEN.finditer(text):
        if problem := _misreading(token[0]):
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(f"{file}: line {line} {problem}")
    return text


def _misreading(token: str) -> str | None:
    if token.startswith("#"):
        return None
    if "\ufffd" in token or "\0" in token:
        return "is not UTF-8. Save the file as UTF-8: in Notepad, under Save As and Encoding."
    # TOML would read the \t of "data\tables" as a tab, without complaint.
    if token.startswith('"') and set(re.findall(r"\\(.)", token)) & set("bfnrt"):
        return "has a \\ within quotes. Write paths with / in its place."
    return None


def _apply(document: dict[str, Any], change: str) -> Keys:
    """Make one `KEY=VALUE` change in place, and return its keys."""
    match = _CHANGE.fullmatch(change)
    if not match or not match["value"].strip():
        raise InputError(f"--set {change}: write KEY=VALUE, such as management.every=2.")
    keys = tuple("".join(groups) for groups in re.findall(_KEY, match["keys"]))
    table = document
    for depth, key in enumerate(keys[:-1], start=1):
        table = table.setdefault(key, {})
        if not isinstance(table, dict):
            raise InputError(
                f"--set {change}: {key_path(keys[:depth])} is not a table. Set the whole of it."
            )
    table[keys[-1]] = _value(match["value"].strip())
    return keys


def _value(text: str) -> Any:
    """A TOML value, or else the text itself, since shells take quotes away."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
