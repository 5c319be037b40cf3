"""Running the chains, and gathering them into a posterior."""

import numpy as np
import pandas as pd
import xarray as xr

from operating_models.abc.chains import run_chain, with_r0_median
from operating_models.abc.evaluation import evaluate_vectors
from operating_models.abc.layout import STATUS
from operating_models.abc.parameters import ParameterSpace
from operating_models.abc.settings import AbcModel
from operating_models.base import TaskRunner
from operating_models.sampling.diagnostics import LEAST_ESS, MOST_RHAT, chain_diagnostics
from operating_models.summaries import as_node, interval_table

_DERIVED = (*STATUS, "ssb0", "ssb_msy", "msy", "kl_divergence")


def condition(model: AbcModel, data: xr.Dataset, seed: int, run_tasks: TaskRunner) -> xr.DataTree:
    model = with_r0_median(model, data)
    tasks = [(model, data, seed, chain) for chain in range(model.sampling.chains)]
    chains = run_tasks(run_chain, tasks, "ABC chains")
    vectors = np.stack([chain.draws for chain in chains])
    posterior = _posterior(model, data, vectors)
    summary = interval_table(posterior, ("chain", "iteration"), chain_diagnostics)
    flat = vectors.reshape(-1, vectors.shape[-1])
    chosen = np.linspace(0, len(flat) - 1, model.sampling.draws).round().astype(int)
    acceptance = pd.DataFrame([chain.acceptance for chain in chains])
    posterior["acceptance"] = xr.DataArray(acceptance, dims=("chain", "block"))
    root = xr.Dataset(
        {"vector": (("draw", "position"), flat[chosen])},
        attrs={"warnings": _convergence_warnings(summary), "r0_median": model.r0.median},
    )
    return xr.DataTree.from_dict(
        {"/": root, "data": data, "posterior": posterior, "summary": as_node(summary)}
    )


def _posterior(model: AbcModel, data: xr.Dataset, vectors: np.ndarray) -> xr.Dataset:
    """Status, reference points and parameters by chain and iteration."""
    derived = evaluate_vectors(model, data, vectors.reshape(-1, vectors.shape[-1]), _DERIVED)
    derived = derived.coarsen(draw=vectors.shape[1]).construct(draw=("chain", "iteration"))
    parameters = ParameterSpace.of(model, data).to_dataset(vectors, "chain", "iteration")
    return xr.merge([derived[list(_DERIVED)].rename(year="fitted_year"), parameters])


def _convergence_warnings(summary: pd.DataFrame) -> list[str]:
    def label(row: int) -> str:
        quantity, year = summary.loc[row, ["quantity", "year"]]
        return quantity if pd.isna(year) else f"{quantity} in {year:.0f}"

    faults = []
    if summary["rhat"].max() > MOST_RHAT:
        row = summary["rhat"].idxmax()
        faults.append(f"R-hat is {summary['rhat'][row]:.3f} for {label(row)} (want ≤ {MOST_RHAT})")
    if summary["ess"].min() < LEAST_ESS:
        row = summary["ess"].idxmin()
        faults.append(f"ESS is {summary['ess'][row]:.0f} for {label(row)} (want ≥ {LEAST_ESS})")
    if not faults:
        return []
    return [
        f"The conditioning has NOT CONVERGED: {'; '.join(faults)}. Do not use these results for "
        "advice. Raise sampling.sweeps and sampling.warmup."
    ]
