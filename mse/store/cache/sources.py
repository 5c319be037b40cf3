"""Users' code, which may depend on anything, and so must show that kept work is still its own.

Work that involved it is kept under a fingerprint of three things: its files; a version, which is
renewed when a file that it read as it ran has changed; and a few replicates, computed afresh.
"""

import json
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from mse.core.errors import InputError
from mse.core.tasks import TaskRunner
from mse.store.cache.uses import note_use
from mse.store.fingerprints import fingerprint
from procedures.user_code.function import UserFunction
from procedures.user_code.modules import reads_of_calls
from procedures.user_code.watching import file_digest

CHECKED_REPLICATES = range(3)


@dataclass(frozen=True)
class Sources:
    """The users' code of one run."""

    digests: tuple[tuple[Path, str | None], ...] = ()
    folders: dict[str, Path] = field(default_factory=dict)
    """By mark: where a version is kept, with a note of each file that those functions read."""

    @classmethod
    def of(cls, functions: Sequence[UserFunction], cache: Path) -> Self:
        """A live function's file is left out: it stays as it is, whatever becomes of the file."""
        files = dict.fromkeys(file for each in functions if each.file for file in each.source_files)
        folders = {each.mark: cache / "code" / fingerprint(each.mark) for each in functions}
        for folder in folders.values():
            note_use(cache, folder.name)
            _renew_if_changed(folder)
        return cls(tuple((file, file_digest(file)) for file in files), folders)

    def check(self) -> None:
        """Call it before keeping any work, or new code's results would pass for the old code's."""
        for file, digest in self.digests:
            if file_digest(file) != digest:
                raise InputError(
                    f"{file} was changed during the run. Run the same command again: it keeps "
                    "the finished work that does not depend on that file."
                )
        for mark, folder in self.folders.items():
            for file, digest in list(reads_of_calls(mark).digests.items()):
                note = folder / f"{fingerprint(file, digest)}.json"
                if not note.exists():
                    partial = folder / f"{uuid.uuid4().hex}.partial"
                    partial.write_text(json.dumps([str(file), digest]))
                    partial.replace(note)

    def checked(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A task, for a worker in another process, which alone sees what it reads."""
        result = function(*arguments)
        self.check()
        return result

    def modules_read(self) -> dict[str, str]:
        """The SHA-256 of each module that a function imported only once it was called."""
        notes = (each for folder in self.folders.values() for each in _notes(folder))
        return {Path(file).name: digest for file, digest in sorted(notes) if file.endswith(".py")}

    def warnings(self) -> list[str]:
        """Of files that changed after a call had read them. The code itself may have done it."""
        changed = {file for folder in self.folders.values() for file in _changed(folder)}
        return [
            f"{file}, which your code reads, changed during the run, so replicates may not all "
            "have met the same file. If you changed it, run the same command again."
            for file in sorted(changed)
        ]

    def evidence(
        self,
        run_tasks: TaskRunner,
        function: Callable[..., Any],
        trials: Sequence[tuple[Iterable[object], tuple]],
    ) -> list[str]:
        """For each trial's parts and arguments, a digest of their result; "" if all are ours."""
        marks = [[p.mark for p in parts if isinstance(p, UserFunction)] for parts, _ in trials]
        tasks = [arguments for own, (_, arguments) in zip(marks, trials, strict=True) if own]
        results = iter(run_tasks(function, tasks, "Trying your code"))
        return [fingerprint(self._versions(own), next(results)) if own else "" for own in marks]

    def _versions(self, marks: list[str]) -> list[str]:
        return [
            (self.folders[each] / "version").read_text() for each in marks if each in self.folders
        ]


def _renew_if_changed(folder: Path) -> None:
    """The version goes first, so that a kill cannot leave it without the notes that refute it."""
    folder.mkdir(parents=True, exist_ok=True)
    version = folder / "version"
    if any(_changed(folder)) or not (version.exists() and version.stat().st_size):
        version.write_text(uuid.uuid4().hex)
        for note in list(folder.glob("*.json")):
            note.unlink()


def _changed(folder: Path) -> list[str]:
    return [file for file, digest in _notes(folder) if file_digest(Path(file)) != digest]


def _notes(folder: Path) -> Iterator[tuple[str, str]]:
    for note in folder.glob("*.json"):
        file, digest = str(note), "unreadable"
        with suppress(ValueError, TypeError):
            file, digest = json.loads(note.read_bytes())
        yield file, digest
