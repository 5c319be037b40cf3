"""The demo's tables under a study that never changes: one model, and no constraints."""

import shutil
from pathlib import Path

ROOT = Path(__file__).parents[1]
STUDY = ROOT / "benchmarks/demo_study.toml"
DATA = ROOT / "experiments/demo"


def replace_study(folder):
    shutil.copyfile(STUDY, folder / "study.toml")
