"""A grid: finding its runs, the factors in their names, and reading them in parallel."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from mse.compute.workers import Workers
from mse.core.errors import InputError
from mse.readers.ss3.files import list_folder

if TYPE_CHECKING:
    from distributed import Client

Result = TypeVar("Result")
_REPORTS = {"report.sso", "report.sso.gz"}
# A folder with these and no report is a run that failed, unless it holds other runs.
_TRACES = {"starter.ss", "covar.sso", "warning.sso", "forecast-report.sso", "compreport.sso"}
_NAMED_NUMBER = re.compile(r"([^\W\d_]+)[=-]?(\d*\.?\d+)")


def find_runs(paths: Iterable[Path | str] | Path | str) -> dict[str, Path]:
    """The folder of each run in or under `paths`, named by its path from their common folder.

    A run's own subfolders, such as its retrospectives, are not searched. Runs that left no
    report are included, so that reading them names them as broken.
    """
    given = [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]
    found: dict[Path, Path] = {}
    roots = []
    for path in given:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder. Name a run, or a folder of runs.")
        if path.is_file() and path.name.casefold() in _REPORTS:
            path = path.parent
        runs = [path] if path.is_file() else list(_runs_under(path, set()))
        if not runs:
            raise InputError(
                f"{path}: no Report.sso is in this folder or below it. "
                "Name a Stock Synthesis run, or a folder of runs."
            )
        roots.append(_absolute(path).parent if runs == [path] else _absolute(path))
        for run in runs:
            found.setdefault(run.resolve(), run)
    try:
        root = Path(os.path.commonpath(roots))
    except ValueError:  # on several drives, or no paths at all
        return {_absolute(run).as_posix(): run for run in found.values()}
    return {_absolute(run).relative_to(root).as_posix(): run for run in found.values()}


def _absolute(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))  # a link keeps its own name


def _runs_under(folder: Path, ancestors: set[Path]) -> Iterator[Path]:
    if folder.resolve() in ancestors:
        return
    entries = [each for each in list_folder(folder) if not each.name.startswith((".", "__MACOSX"))]
    names = {each.name.casefold().removesuffix(".gz") for each in entries}
    if "report.sso" in names:
        yield folder
        return
    folders = sorted(
        (each for each in entries if each.is_dir()), key=lambda each: natural_order(each.name)
    )
    below = [run for each in folders for run in _runs_under(each, ancestors | {folder.resolve()})]
    yield from below or ([folder] if names & _TRACES else [])


def natural_order(name: str) -> list[str | float]:
    """A key that sorts `run2` before `run10`."""
    parts = re.split(r"(\d+(?:\.\d+)?)", name)
    return [float(part) if place % 2 else part for place, part in enumerate(parts)]


def factors(names: Iterable[str]) -> pd.DataFrame:
    """The level, as text, of each factor that varies among the runs, indexed by their names.

    Names are split at `_`, `/` and the like. `M0.20` is level 0.20 of `M`. A word that all
    share names the part after it, as in `CPUE_NorthWest`. Other parts are `factor_1`,
    `factor_2` and so on. Names that do not follow one pattern give no factors.
    """
    index = pd.Index(list(names), name="model")
    parts = [re.findall(r"(?:[^_/\\\s,;=-]|(?<![\w.])-(?=\d))+", name) for name in index]
    columns: dict[str, list[str]] = {}
    if len({len(each) for each in parts}) != 1:
        return pd.DataFrame(columns, index=index)
    shared_word, unnamed = None, 0
    for position, words in enumerate(zip(*parts, strict=True)):
        if len(set(words)) == 1:
            shared_word = words[0] if words[0].isalpha() else None
            continue
        name, levels = _named_levels(words)
        name, shared_word = name or shared_word, None
        is_serial = len(set(words)) == len(words) and all(map(str.isdecimal, words))
        if is_serial and position == 0 and len(parts[0]) > 1:
            continue
        if name is None:
            unnamed += 1
            name = f"factor_{unnamed}"
        columns[f"{name}_{position + 1}" if name in columns else name] = levels
    return pd.DataFrame(columns, index=index)


def _named_levels(words: tuple[str, ...]) -> tuple[str | None, list[str]]:
    matches = [match for word in words if (match := _NAMED_NUMBER.fullmatch(word))]
    prefixes = Counter(match[1] for match in matches)
    if list(prefixes.values()) == [len(words)]:
        return matches[0][1], [match[2] for match in matches]
    return None, list(words)


def read_runs(
    reader: Callable[[Path], Result],
    runs: Mapping[str, Path],
    *,
    skip_broken: bool = False,
    workers: "int | Client | Workers | None" = None,
) -> tuple[dict[str, Result], list[str]]:
    """What `reader` gives for each run, and a warning for each broken run that was left out.

    Threads suffice, since most of the time goes on unpacking, which releases the GIL. Each
    holds one run's files at a time, so `reader` should not return the `Report` itself.
    """
    run_tasks = workers if isinstance(workers, Workers) else Workers(workers)
    outcomes = run_tasks(_attempt, [(reader, path) for path in runs.values()], "Reading runs")
    results, broken = {}, {}
    for name, (result, problem) in zip(runs, outcomes, strict=True):
        if problem is None:
            results[name] = result
        else:
            broken[name] = problem
    if broken and len(runs) == 1:
        raise InputError(*broken.values())
    if broken and not (skip_broken and results):
        listing = "".join(f"\n  {name}: {problem}" for name, problem in broken.items())
        fix = "\nRepair them, or choose to skip broken runs." if results else ""
        raise InputError(f"{len(broken)} of {len(runs)} runs cannot be used:{listing}{fix}")
    return results, [f"The run {name} is left out: {problem}" for name, problem in broken.items()]


def _attempt(reader: Callable[[Path], Result], path: Path) -> tuple[Result | None, str | None]:
    try:
        return reader(path), None
    except InputError as error:
        return None, str(error)  # its traceback would keep the run's files in memory
