"""The files and folders that a large study leaves, beside the estimate of `mse check`.

Usage: python -m benchmarks.file_count [MODELS [PROCEDURES [REPLICATES [WORKERS]]]]
Every model is conditioned apart, briefly, on the demo's simulated data.
"""

import sys
import tempfile
import time
from pathlib import Path

import mse
from mse.study.templates import copy_study

SHORT = {"draws": 20, "chains": 2, "warmup": 300, "sweeps": 100, "inner_sweeps": 20}


def main(models: int = 30, procedures: int = 50, replicates: int = 1000, workers: int = 2) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        copy_study("demo", folder)
        demo = mse.load_study(folder)
        base = demo.operating_models["reference"].model_dump()
        study = mse.Study(
            replicates=replicates,
            management=demo.management,
            operating_models={
                f"m{n}": base | {"sampling": SHORT | {"warmup": 300 + n}} for n in range(models)
            },
            procedures={
                f"p{n}": {"rule": {"kind": "constant", "catch": 500.0 * n}}
                for n in range(procedures)
            },
        )
        print(f"Estimated: {mse.check(study, data=folder).attrs['cost']['files']:,.0f}")
        for run in ("First", "Unchanged"):
            start = time.perf_counter()
            mse.run(
                study, folder / "out", data=folder, workers=workers, progress=False, report=False
            )
            count = sum(1 for _ in (folder / "out").rglob("*"))
            print(f"{run} run: {count:,} files and folders, {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
