"""One R process, which has run one file of a user's and calls its functions on request."""

import contextlib
import math
import numbers
import os
import re
import secrets
import shutil
import subprocess
import sys
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.core.errors import InputError

_SERVER = Path(__file__).with_name("r_server.R")
_SOURCE_CALL = re.compile(rb"""^[^#\n]*\bsource\s*\(\s*(?:file\s*=\s*)?["']([^"'\n]+)["']""", re.M)
_LARGEST_COMPARED = 100_000
"""Bytes. A larger file is taken to be unchanged while its size and time are."""


class RFailure(Exception):
    """R's account of an error, and the position in the batch; None if R itself ended."""

    def __init__(self, problem: str, position: int | None) -> None:
        super().__init__(problem)
        self.position = position


@dataclass(frozen=True)
class RProgram:
    """What running a file showed."""

    functions: dict[str, dict[str, bool]]
    """Each function's arguments, with whether they lack a default."""
    files: dict[Path, object]
    """The file and those that it sources or reads, each with its state at that time."""

    @property
    def is_current(self) -> bool:
        return all(_state(file) == state for file, state in self.files.items())


class RProcess:
    """It ends when its input closes, so also when this process is killed."""

    def __init__(self, file: Path) -> None:
        self.file = file
        state = _state(file)
        if state is None:
            raise InputError(f"{file} cannot be read. Correct `file`.")
        self.opened: dict[str, bool] = {}
        """The user's files that R has opened, each with whether it was written to."""
        self._mark = secrets.token_hex(8)
        self._exchange = Path()
        self._process = subprocess.Popen(
            [find_rscript(), str(_SERVER), self._mark],
            cwd=file.parent,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        try:
            counts, texts = self.ask("open", {"path": str(file.absolute())})
        except BaseException as error:
            self.close()
            if isinstance(error, RFailure):
                raise InputError(f"{file} could not be loaded. It {error}") from None
            raise
        numbers, names = map(int, counts), iter(texts)
        read = [Path(name) for name, written in self.opened.items() if not written]
        functions = {
            next(names): {next(names): bool(next(numbers)) for _ in range(size)} for size in numbers
        }
        files = {each: _state(each) for each in _with_sourced([file, *read], file.parent)}
        self.program = RProgram(functions, files | {file: state})

    def ask(
        self, action: str, arguments: Mapping[str, object], batch: np.ndarray | None = None
    ) -> tuple[np.ndarray, list[str]]:
        """Call one of the server's functions, and return the numbers and texts of its reply."""
        assert self._process.stdin is not None
        if batch is not None:
            self._exchange.unlink(missing_ok=True)
            self._exchange.write_bytes(batch.tobytes())
        with contextlib.suppress(OSError):  # R has ended, and its last words say why
            self._process.stdin.write(f"{action}({_r_arguments(arguments)})\n".encode("ascii"))
            self._process.stdin.flush()
        outcome = self._wait()
        content = self._exchange.read_bytes()
        size = int(np.frombuffer(content, count=1)[0])
        values = np.frombuffer(content, count=size, offset=8)
        texts = content[8 * (size + 1) :].decode(errors="replace").split("\0")[:-1]
        if outcome == "failed":
            raise RFailure(texts[0], int(values[0]))
        return values, texts

    def _wait(self) -> str:
        """Pass on what the user's code prints, until the server says how the request ended."""
        assert self._process.stdout is not None
        last: deque[str] = deque(maxlen=10)
        for line in self._process.stdout:
            printed, _, said = line.decode(errors="replace").rstrip("\r\n").partition(self._mark)
            if printed:
                last.append(printed)
                print(printed, file=sys.stderr)
            word, _, path = said.partition(" ")
            if word in ("read", "wrote"):
                self.opened[path] = self.opened.get(path, False) or word == "wrote"
            elif word in ("done", "failed"):
                self._exchange = Path(path)
                return word
        problem = f"ended R, with status {self._process.wait()}, by a crash or by quit()."
        raise RFailure("\n".join([problem, *last]), None)

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        """Let R end by itself, so that it removes its temporary files."""
        assert self._process.stdin is not None and self._process.stdout is not None
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        try:
            self._process.wait(2)
        except subprocess.TimeoutExpired:
            self.kill()
            self._process.wait()
        self._process.stdout.close()


def find_rscript() -> str:
    """On the path, or under R_HOME, or where R's installer for Windows puts its latest version."""
    homes = [Path(home)] if (home := os.environ.get("R_HOME")) else []
    if programs := os.environ.get("PROGRAMFILES"):
        homes += sorted(Path(programs).glob("R/R-*"), reverse=True)
    for folder in (None, *(home / "bin" for home in homes)):
        if found := shutil.which("Rscript", path=folder):
            return found
    raise InputError(
        'kind = "r" needs R, but Rscript was not found. Install R 4.0 or later, and put its bin '
        "folder on the PATH or set R_HOME. On a cluster, every worker needs it."
    )


def _state(file: Path) -> object:
    try:
        status = file.stat()
        if status.st_size > _LARGEST_COMPARED:
            return status.st_size, status.st_mtime_ns
        return file.read_bytes()
    except OSError:
        return None


def _with_sourced(files: list[Path], folder: Path) -> list[Path]:
    """Also the files that are sourced by name inside functions, which have not run yet."""
    found: list[Path] = []
    for file in files:
        if file not in found and file.is_file() and file.stat().st_size:
            found.append(file)
            if file is files[0] or file.suffix.casefold() == ".r":
                named = _SOURCE_CALL.findall(file.read_bytes())
                files += [(folder / name.decode(errors="replace")).resolve() for name in named]
    return found


def r_literal(value: object) -> str:
    """R code for a value, in ASCII. Text stays text, and numbers keep every bit."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, numbers.Real):
        number = float(value)
        return number.hex() if math.isfinite(number) else str(number).title().replace("Nan", "NaN")
    if isinstance(value, str):
        plain = (c if c.isascii() and c.isalnum() else f"\\U{ord(c):08x}" for c in value)
        return f'"{"".join(plain)}"'
    if isinstance(value, Mapping):
        names = r_literal(list(map(str, value)))
        return f"structure({_r_list(list(value.values()))}, names = {names})"
    if isinstance(value, list | tuple):
        kinds = {float if type(each) is int else type(each) for each in value}
        if kinds <= {str}:
            return f"as.character({_r_list(value)})"
        return f"unlist({_r_list(value)})" if kinds in ({float}, {bool}) else _r_list(value)
    raise InputError(
        f"{value!r} cannot be passed to R. Use numbers, text, true or false, and lists or tables "
        "of them."
    )


def _r_list(values: list | tuple) -> str:
    return f"list({', '.join(map(r_literal, values))})"


def _r_arguments(arguments: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {r_literal(value)}" for name, value in arguments.items())
