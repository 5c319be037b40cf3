"""Finding, checking and calling a function that a user wrote."""

import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_serializer, field_validator, model_validator

from mse.core.errors import InputError, ProcedureError
from mse.core.random_streams import stream_key
from mse.core.settings import Settings
from procedures.observations import Observations
from procedures.user_code.modules import (
    files_used,
    load_module,
    own_traceback,
    read_sources,
    reads_of_calls,
)
from procedures.user_code.watching import watching


class UserFunction(Settings):
    """A function, or its name and file. A file is loaded on use, so workers load their own."""

    kind: Literal["python"] = "python"
    file: Path | None = None
    """The Python file that defines the function."""
    function: str | Callable[..., Any]
    """The function's name in `file`, or the function itself."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Holds values that are passed to it by name."""

    @field_validator("file", mode="before")
    @classmethod
    def _accept_windows_separators(cls, file: object) -> object:
        return file.replace("\\", "/") if isinstance(file, str) else file

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if callable(self.function) and self.file is not None:
            raise ValueError("with a file, give the function's name, not the function itself")
        if not callable(self.function) and self.file is None:
            raise ValueError(f'say which file defines {self.function}: file = "my_rules.py"')
        return self

    @field_serializer("function", when_used="json")
    def _describe(self, function: str | Callable[..., Any]) -> str:
        """A name with a digest, since two lambdas or two closures share their name."""
        if isinstance(function, str):
            return function
        from dask.base import tokenize

        return f"{self.name} ({tokenize(function)})"

    @property
    def name(self) -> str:
        if isinstance(self.function, str):
            return self.function
        return getattr(self.function, "__name__", type(self.function).__name__)

    @property
    def mention(self) -> str:
        """Its name, file and parameters, for use in a sentence."""
        place = f" in {self.file.name}" if self.file else ""
        values = ", ".join(
            f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value!r}"
            for name, value in self.parameters.items()
        )
        return f"the function {self.name}{place}" + (f", with {values}" if values else "")

    @property
    def source_file(self) -> Path | None:
        """The file with its code; a function typed into a console has none."""
        if code := getattr(self.function, "__code__", None):
            return Path(code.co_filename) if Path(code.co_filename).is_file() else None
        return self.file

    @property
    def source_files(self) -> tuple[Path, ...]:
        """That file and, once it is located, the user's files that it reads as it loads."""
        if (file := self.source_file) is None:
            return ()
        if not (file.is_absolute() and file.is_file()):
            return (file,)
        return files_used(file) if self.file else tuple(read_sources(file))

    @property
    def mark(self) -> str:
        """Shared by the functions of a file, since one may keep what it read for the others."""
        return self.file.name if self.file else "live"

    def watched(self) -> AbstractContextManager[None]:
        """Notes which of the user's files are read within it."""
        return watching(reads_of_calls(self.mark))

    def located(self, folder: Path) -> Self:
        if self.file is None:
            return self
        return self.model_copy(update={"file": (folder / self.file).resolve()})

    def load(self) -> Callable[..., Any]:
        if callable(self.function):
            return self.function
        assert self.file is not None
        module = load_module(self.file)
        function = getattr(module, self.function, None)
        if not callable(function):
            defined = [
                name for name, each in inspect.getmembers(module, inspect.isfunction)
                if each.__module__ == module.__name__
            ]  # fmt: skip
            raise InputError(
                f"{self.file} has no function named {self.function!r}. "
                f"It defines: {', '.join(defined) or 'none'}."
            )
        return function

    def check_arguments(self, *supplied: str) -> None:
        """Check that it takes the data, then the arguments named here and its parameters."""
        signature = inspect.signature(self.load())
        names = [*supplied, *self.parameters]
        try:
            signature.bind_partial(None, **dict.fromkeys(supplied), **self.parameters)
            signature.bind(None, **dict.fromkeys(names))
        except TypeError as error:
            place = f"{self.file}: " if self.file else ""
            raise InputError(
                f"{place}{self.name}{signature} cannot be called as "
                f"{self.name}({', '.join(['data', *names])}): {error}. "
                "Make `parameters` agree with the function's arguments."
            ) from None

    def call(
        self,
        function: Callable[..., Any],
        batch: Observations,
        position: int,
        stream: str,
        **supplied: Any,
    ) -> Any:
        """Call the loaded function on one replicate of a batch, with a named random stream."""
        data = batch.select(position)
        key: Any = stream_key(int(data.random_key), stream)
        data = replace(data, random_key=key)
        try:
            with self.watched():
                return function(data, **supplied, **self.parameters)
        except (Exception, SystemExit) as error:
            problem = f"{self.name} raised an error:\n\n{own_traceback(error)}"
            raise ProcedureError(problem, batch.year, position) from None
