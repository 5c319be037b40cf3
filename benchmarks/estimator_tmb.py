"""The estimator's mode beside the same model in TMB, whose compilation is not counted."""

import math
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import Skipped, cpu_seconds, row
from procedures.estimators.biomass_dynamic import BiomassDynamic
from tests.procedures.production import reference

STOCKS, YEARS = 50, 70


def measure() -> list[dict]:
    ask = ["Rscript", "-e", "library(TMB)"]
    if not shutil.which("Rscript") or subprocess.run(ask, capture_output=True).returncode:
        raise Skipped("R or its package TMB is absent")
    mode = BiomassDynamic(r_median=0.4, r_sd=0.3, inference="mode")
    catch, index, _ = reference.simulate(1, STOCKS, YEARS)
    observations = reference.observe(catch, cpue=index)
    ours = mode.estimate(observations).values["depletion"]
    settings = (mode.shape, reference.exponent(mode.shape), math.log(mode.r_median), mode.r_sd)
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(Path(__file__).with_suffix(".cpp"), folder)
        np.savetxt(Path(folder, "catch.txt"), catch)
        np.savetxt(Path(folder, "index.txt"), index)
        command = ["Rscript", Path(__file__).with_suffix(".R"), *map(str, settings)]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if run.returncode:
            raise RuntimeError(f"TMB failed:\n{run.stdout[-2000:]}{run.stderr[-2000:]}")
        theirs = pd.read_csv(Path(folder, "fits.csv"))
    if not np.median(abs(np.log(theirs["depletion"] / ours))) < 0.03:
        raise RuntimeError("TMB disagrees on final depletion, so costs cannot compare.")
    cost = cpu_seconds(lambda: mode.estimate(observations)) / STOCKS
    return [row(f"Estimator's mode, {YEARS} years", cost, "fit", "TMB", theirs["seconds"].mean())]
