"""Users' files of code, which tasks load afresh and which so must not change during a run."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from mse.core.errors import InputError
from procedures.user_code.function import UserFunction


@dataclass(frozen=True)
class Sources:
    digests: tuple[tuple[Path, str | None], ...] = ()

    @classmethod
    def of(cls, parts: Iterable[object]) -> Self:
        """A live function is left out: it stays as it is, whatever becomes of its file."""
        named = (part for part in parts if isinstance(part, UserFunction) and part.file)
        files = dict.fromkeys(file for part in named for file in part.source_files)
        return cls(tuple((file, file_digest(file)) for file in files))

    def check(self) -> None:
        """Call it before keeping any work, or new code's results would pass for the old code's."""
        for file, digest in self.digests:
            if file_digest(file) != digest:
                raise InputError(
                    f"{file} was changed during the run. Run the same command again: it keeps "
                    "the finished work that does not depend on that file."
                )


def file_digest(path: Path) -> str | None:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return None
