"""A stage that is done once, and that carries on from its finished tasks if it was cut short."""

import shutil
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from mse.core.tasks import Arrays, TaskRunner
from mse.store.cache.records import arrays_to_datasets, datasets_to_arrays, load_arrays, save_arrays
from mse.store.cache.sources import Sources
from mse.store.cache.uses import note_use
from mse.store.fingerprints import fingerprint


class Runner(Protocol):
    """A `TaskRunner` that hands over each result as it comes, and can report to the user."""

    count: int
    sources: Sources

    def __call__(
        self,
        function: Callable[..., Any],
        arguments: Iterable[tuple],
        description: str,
        keep: Callable[[int, Any], None] | None = None,
    ) -> list[Any]: ...

    def begin(self, stage: str, name: str = "") -> None: ...

    def say(self, text: str) -> None: ...


@dataclass(frozen=True)
class KeptWork:
    workers: Runner
    folder: Path | None = None
    """None keeps nothing."""
    reused: list[str] = field(default_factory=list)
    """The keys of the results that earlier runs had kept."""
    _done: set[str] = field(default_factory=set)

    def evidence(
        self, function: Callable[..., Any], trials: Sequence[tuple[Iterable[object], tuple]]
    ) -> list[str]:
        """What belongs in the key of work that may involve users' code. See `Sources.evidence`."""
        return self.workers.sources.evidence(self.workers, function, trials) if self.folder else []

    def once(
        self, key: str, work: Callable[[TaskRunner], Arrays], label: str = "", split: int = 0
    ) -> Arrays:
        """The result of `work`, which must give the same tasks in the same order each time.

        `key` is the fingerprint of the result. `split` tells apart ways of cutting it into tasks.
        """
        if self.folder is None:
            return work(self._runner(None, label))
        note_use(self.folder, key)
        file, tasks = self.folder / "stages" / f"{key}.npz", self.folder / "tasks" / key
        result = load_arrays(file)
        if result is None:
            result = work(self._runner(tasks / str(split), label))
            save_arrays(file, result)
        elif key not in self._done:
            self.reused.append(key)
            if label:
                self.workers.say(f"Reusing the conditioning of {label}")
        self._done.add(key)
        shutil.rmtree(tasks, ignore_errors=True)
        return result

    def remember(self, function: Callable[..., Any], arguments: tuple) -> Any:
        """The result of a `remembered` function, which all calls with equal arguments share."""

        def work(_: TaskRunner) -> Arrays:
            result = function(*arguments)
            return datasets_to_arrays(result if isinstance(result, dict) else {"": result})

        key = fingerprint(function.__module__, function.__qualname__, arguments)
        datasets = arrays_to_datasets(self.once(key, work))
        return datasets.get("", datasets)

    def _runner(self, folder: Path | None, label: str) -> TaskRunner:
        calls = count()

        def run_tasks(
            function: Callable[..., Any], arguments: Iterable[tuple], description: str
        ) -> list[Any]:
            description += f" ({label})" * bool(label)
            if folder is None:
                return self.workers(function, arguments, description)
            tasks, call = list(arguments), next(calls)
            files = [folder / f"{call}-{number}.npz" for number in range(len(tasks))]
            results: list[Any] = [load_arrays(file) for file in files]
            missing = [number for number, result in enumerate(results) if result is None]

            def keep(position: int, result: Any) -> None:
                if _is_arrays(result):
                    save_arrays(files[missing[position]], result)

            fresh = self.workers(function, [tasks[i] for i in missing], description, keep)
            for number, result in zip(missing, fresh, strict=True):
                results[number] = result
            return results

        return run_tasks


def _is_arrays(result: Any) -> bool:
    return isinstance(result, dict) and all(isinstance(v, np.ndarray) for v in result.values())
