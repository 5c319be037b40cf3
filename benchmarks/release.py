"""What users wait for: whole commands on two workers, beside the first release in the same run.

Usage: python -m benchmarks.release [ROW...]
The rows are those of `ROWS`, by default all. MSE_RELEASE names a checkout of the first release;
without it, one is unpacked from this repository's history. MSE_BENCHMARK_WORK names a folder in
which compiled kernels and finished runs are kept for a later call.
"""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.commands import Cost, run_command
from benchmarks.common import ROOT, Skipped, reference_data

COMMIT, RELEASE = "8bb55b6", "release 0.1.0"

INDEX_RULE = """
[procedures.index-rule]
estimator = { kind = "index", index = "LL1", years = 3 }
rule = { kind = "index-target", target = 0.75, max_change = 0.15 }
tune = { parameter = "rule.target", statistic = "p_green", target = 0.6, period = "medium" }
"""
BRIEFLY = "operating_models.R1.sampling={draws=200, warmup=300, sweeps=100, inner_sweeps=10}"
FEW, MANY, PROJECTED_YEARS = 1000, 100_000, 33
GRID_RUNS, FEW_GRID_RUNS = 300, 24


@dataclass(frozen=True)
class Checkout:
    root: Path
    work: Path

    @property
    def process(self) -> dict[str, Any]:
        """The keywords with which `subprocess` runs this checkout, with caches of its own."""
        self.work.mkdir(parents=True, exist_ok=True)
        own = {"NUMBA_CACHE_DIR": self.work / "kernels", "MSE_CACHE_DIR": self.work / "cache"}
        variables = {name: str(path) for name, path in (own | {"PYTHONPATH": self.root}).items()}
        return {"cwd": self.root, "env": os.environ | variables}

    def mse(self, *arguments: object) -> Cost:
        return run_command(*arguments, "--workers", 2, **self.process)

    def albacore(self, out: str, *arguments: object, more: str = "") -> Cost:
        study = self.work / "tuning.toml"
        self.work.mkdir(parents=True, exist_ok=True)
        study.write_text((self.root / "experiments/albacore/tuning.toml").read_text() + more)
        data = reference_data() / "data/albacore-abc"
        return self.mse("run", study, "--data", data, "--out", self.work / out, *arguments)

    def remove(self, *names: str) -> None:
        for name in names:
            shutil.rmtree(self.work / name, ignore_errors=True)


@cache
def _temporary_folder() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory(prefix="mse-benchmark-")


def _work() -> Path:
    return Path(os.environ.get("MSE_BENCHMARK_WORK") or _temporary_folder().name).resolve()


def current() -> Checkout:
    return Checkout(ROOT, _work() / "current")


def released() -> Checkout:
    root = Path(os.environ.get("MSE_RELEASE") or _work() / COMMIT).resolve()
    if not root.exists():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
        if archive.returncode:
            raise Skipped(f"git cannot give commit {COMMIT}; name a checkout in MSE_RELEASE")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(root, filter="data")
    return Checkout(root, _work() / "released")


def in_release() -> dict[str, Any]:
    return released().process


def _settings(*changes: str) -> list[str]:
    return [part for each in changes for part in ("--set", each)]


def _untuned(replicates: int, *procedures: str) -> list[str]:
    """Albacore's reference model, briefly conditioned, under these procedures as they stand."""
    changes = [f"replicates={replicates}", *(f"procedures.{p}.tune=false" for p in procedures)]
    chosen = [part for each in procedures for part in ("--procedure", each)]
    return [*_settings(BRIEFLY, *changes), "--model", "R1", *chosen]


@cache
def _compile(side: Checkout) -> None:
    side.remove("brief")
    side.albacore("brief", *_untuned(8, "bdm-skipjack"), "--no-report")


def demo(side: Checkout) -> Cost:
    """The released demo after a fresh install, compilation included"""
    side.remove("kernels", "demo")
    study = released().root / "experiments/demo/study.toml"
    return side.mse("run", study, "--out", side.work / "demo")


def first(side: Checkout) -> Cost:
    """Albacore's `tuning.toml` from nothing"""
    _compile(side)
    side.remove("albacore")
    cost = side.albacore("albacore")
    count = sum(1 for _ in (side.work / "albacore").rglob("*"))
    print(f"{side.work.name}: it leaves {count:,} files and folders.", file=sys.stderr)
    _FINISHED.add(side)
    return cost


_FINISHED: set[Checkout] = set()


def _finish(side: Checkout) -> None:
    """A run that an earlier call kept may be of other code, so it is brought up to date."""
    if side not in _FINISHED:
        side.albacore("albacore")
        _FINISHED.add(side)


def again(side: Checkout) -> Cost:
    """The same again, with nothing changed"""
    _finish(side)
    return side.albacore("albacore")


def added(side: Checkout) -> Cost:
    """The same with one index rule added and tuned, report included"""
    _finish(side)
    side.remove("added")
    shutil.copytree(side.work / "albacore", side.work / "added")
    return side.albacore("added", more=INDEX_RULE)


@cache
def _with_replicates(side: Checkout, replicates: int) -> Cost:
    _compile(side)
    side.remove("many")
    return side.albacore("many", *_untuned(replicates, "constant-catch", "buffer"))


def replicate(side: Checkout) -> Cost:
    """A further million replicate-years of albacore, with statistics and report"""
    few, many = (_with_replicates(side, count) for count in (FEW, MANY))
    millions = 2 * (MANY - FEW) * PROJECTED_YEARS / 1e6
    seconds, cpu_seconds = ((many[at] - few[at]) / millions for at in (0, 1))
    return Cost(seconds, cpu_seconds, many.megabytes)


def memory(side: Checkout) -> Cost:
    """Two procedures on 100,000 replicates of albacore, report included"""
    return _with_replicates(side, MANY)


def _check_grid(side: Checkout, count: int) -> Cost:
    """`mse check` on copies of albacore's eight runs, which are read once if nothing is kept."""
    sources = sorted((reference_data() / "data/grids/albacore-om-8").glob("M*"))
    folder = _work() / f"grid-{count}"
    if not folder.exists():
        for number in range(count):
            (run := folder / f"run{number}").mkdir(parents=True)
            for file in sources[number % len(sources)].iterdir():
                shutil.copyfile(file, run / file.name)
        time.sleep(4)  # files that are newer than this are always read again
    return side.mse("check", side.root / "experiments/albacore-grid/study.toml", "--data", folder)


def grid(side: Checkout) -> Cost:
    """`mse check` on a grid of 300 runs that was read before (the release's, from 8 and 24)"""
    if side == current():
        return [_check_grid(side, GRID_RUNS) for _ in range(2)][-1]
    _, few, more = (_check_grid(side, count) for count in (8, 8, FEW_GRID_RUNS))
    further = (GRID_RUNS - 8) / (FEW_GRID_RUNS - 8)
    return Cost(*(few[at] + further * (more[at] - few[at]) for at in (0, 1)), float("nan"))


ROWS: dict[str, Callable[[Checkout], Cost]] = {
    each.__name__: each for each in (demo, first, again, added, replicate, memory, grid)
}


def _estimate() -> str:
    """What `mse check` expects of the row `first`."""
    study, data = ROOT / "experiments/albacore/tuning.toml", reference_data() / "data/albacore-abc"
    code = (
        "import json, mse, sys; "
        "print(json.dumps(mse.check(sys.argv[1], data=sys.argv[2], workers=2).attrs['cost']))"
    )
    command = [sys.executable, "-c", code, str(study), str(data)]
    cost = json.loads(subprocess.check_output(command, **current().process))
    seconds = sum(cost[stage] for stage in ("conditioning", "tuning", "projection", "report"))
    return f"{seconds:.0f} s, {cost['memory'] / 1e6:.0f} MB and {cost['files']:,.0f} files"


def main(names: list[str]) -> None:
    if unknown := set(names) - set(ROWS):
        sys.exit(f"There is no row {', '.join(unknown)}. Choose from: {', '.join(ROWS)}.")
    print(f"| Work | Now | In {RELEASE} | Ratio of wall times |\n|---|---|---|---|")
    for name in (each for each in ROWS if each in names or not names):
        try:
            now, before = (ROWS[name](side) for side in (current(), released()))
        except Skipped as reason:
            print(f"Skipped {name}: {reason}.", file=sys.stderr)
            continue
        cells = [
            f"{each.seconds:.3g} s ({each.cpu_seconds:.3g} s of CPU"
            + f", {each.megabytes:.0f} MB" * (each.megabytes > 0)
            + ")"
            for each in (now, before)
        ]
        ratio = now.seconds / before.seconds
        print(f"| {ROWS[name].__doc__} | {' | '.join(cells)} | {ratio:.2g} |", flush=True)
        if name == "first":
            print(f"`mse check` expects {_estimate()}.", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1:])
