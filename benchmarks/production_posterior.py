"""The cost of an effective draw from the state-space model's posterior, beside Stan's.

Ours is the whole of `StateSpace.fit` over the Kish ESS of its weights. Stan's is one chain, with
its warm-up, over the least bulk ESS of ln r, ln K and final depletion. Neither counts compilation.
"""

import getpass
import hashlib
import math
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from benchmarks.common import Skipped, cpu_seconds, reference_data
from procedures.production.assessment import Inference
from procedures.production.curves import make_curve
from procedures.production.state_space.model import StateSpace
from tests.procedures.production import published

STAN_MODEL = Path(__file__).with_suffix(".stan")
# Iterations in all, and of warm-up: about 15 and 90 CPU seconds.
STAN_ITERATIONS = {"hake": (24_000, 3000), "skipjack": (4000, 1000)}


def measure() -> list[dict]:
    shared, compiled = reference_data(), _compiled_model_path()
    return [
        _compare("hake", StateSpace(**published.HAKE), published.hake(shared), compiled),
        _compare(
            "skipjack", StateSpace(**published.SKIPJACK), published.skipjack(shared), compiled
        ),
    ]


def _compare(stock: str, model: StateSpace, data: xr.Dataset, compiled: Path) -> dict:
    fit = model.fit(data, Inference(), 1)  # also compiles
    seconds = cpu_seconds(lambda: model.fit(data, Inference(), 1))
    inputs = _stan_inputs(model, data, fit)
    inputs["iterations"], inputs["warmup"] = STAN_ITERATIONS[stock]
    stan = _run_stan(compiled, inputs)
    ours = {
        "log_r": np.log(fit["r"] / data.attrs["seasons"]),
        "log_k": np.log(fit["k"]),
        "final_depletion": fit["depletion"].isel(step=-1),
    }
    for name, draws in ours.items():
        if not 0.05 < np.mean(draws.to_numpy() < stan[name].median()) < 0.95:
            raise RuntimeError(f"Stan disagrees on {name} for {stock}, so costs cannot compare.")
    stan_ess = min(float(array_stats.ess(stan[name].to_numpy()[None])) for name in ours)
    return {
        "work": f"Posterior for {stock}, {data.sizes['step']} steps",
        "cost": seconds / fit.attrs["ess"],
        "unit": "effective draw",
        "baseline": f"Stan (ESS {stan_ess:.0f})",
        "baseline_cost": stan["seconds"][0] / stan_ess,
        "stated": False,
    }


def _compiled_model_path() -> Path:
    if not shutil.which("Rscript"):
        raise Skipped("R is absent")
    ask = ["Rscript", "-e", 'cat(R.version.string, format(packageVersion("rstan")))']
    versions = subprocess.run(ask, capture_output=True)
    if versions.returncode:
        raise Skipped("the R package rstan is absent")
    folder = Path(tempfile.gettempdir()) / f"mse-stan-{getpass.getuser()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    digest = hashlib.sha256(versions.stdout + STAN_MODEL.read_bytes()).hexdigest()
    return folder / f"{digest[:16]}.rds"


def _stan_inputs(model: StateSpace, data: xr.Dataset, fit: xr.DataTree) -> dict:
    """The same data and priors, and a start at our posterior medians, which favours Stan."""
    observed = data["observed"].transpose("index", "step").to_numpy()
    present = ~np.isnan(observed)
    return {
        "steps": observed.shape[1],
        "indices": len(observed),
        "points": present.sum(),
        "removal": data["catch"],
        "when": present.nonzero()[1] + 1,
        "last": present.sum(axis=1).cumsum(),
        "log_observed": np.log(observed[present]),
        "observation_sd": model.observation_sd,
        "shape": model.shape,
        "exponent": make_curve(model.curve, model.shape).exponent,
        "log_r_mean": math.log(model.r_median / data.attrs["seasons"]),
        "log_r_sd": model.r_sd,
        "log_k_lower": math.log(model.k_bounds[0]),
        "log_k_upper": math.log(model.k_bounds[1]),
        "process_sd_mean": model.process_sd_mean,
        "start_log_k": np.log(fit["k"].median()),
        "start_log_x": np.log(fit["depletion"].median("draw")),
    }


def _run_stan(compiled: Path, inputs: dict) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        dump, draws = Path(folder, "inputs.R"), Path(folder, "draws.csv")
        listed = {name: ", ".join(map(str, np.ravel(values))) for name, values in inputs.items()}
        dump.write_text("".join(f"{name} <- c({text})\n" for name, text in listed.items()))
        command = ["Rscript", STAN_MODEL.with_suffix(".R"), STAN_MODEL, compiled, dump, draws]
        run = subprocess.run(command, capture_output=True, text=True)
        if run.returncode:
            raise RuntimeError(f"Stan failed:\n{run.stdout[-2000:]}{run.stderr[-2000:]}")
        return pd.read_csv(draws)
