"""Conditioning by ABC, from the settings to a tree that can be stored."""

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.random_streams import stream_key
from mse.core.tasks import TaskRunner
from operating_models.abc.cut import sample_cut
from operating_models.abc.joint import sample_jointly
from operating_models.abc.parameters import ParameterSpace
from operating_models.abc.posterior import prior_vectors
from operating_models.abc.priors import PairPrior
from operating_models.abc.redraw import sample_by_redrawing
from operating_models.abc.resolution import resolve
from operating_models.abc.settings import AbcSettings
from operating_models.assumptions import Future
from operating_models.kind import AFTER_FITTING
from operating_models.summaries import as_node, interval_table

_TREATMENTS = {"cut": sample_cut, "joint": sample_jointly, "redraw": sample_by_redrawing}
_PRIOR_DRAWS = 2000


def condition(
    model: AbcSettings, data: xr.Dataset, seed: int, run_tasks: TaskRunner
) -> xr.DataTree:
    model, notes = resolve(model.model_copy(update={"future": Future()}), data)
    treatment = model.treatment if PairPrior.of(model).uncertain else "joint"
    sample = _TREATMENTS[treatment](model, data, seed, run_tasks)

    flat = sample.vectors.reshape(-1, sample.vectors.shape[-1])
    chosen = np.linspace(0, len(flat) - 1, model.sampling.draws).round().astype(int)
    attributes = {
        "warnings": sample.warnings,
        "notes": notes + sample.notes,
        "settings": model.model_dump_json(exclude=AFTER_FITTING),
        "seed": seed,
    }
    acceptance = xr.Dataset(
        {"acceptance": xr.DataArray(sample.acceptance, dims=("chain", "block"))}
    )
    summary = pd.concat([sample.summary, interval_table(acceptance, ("chain",))], ignore_index=True)
    random = np.random.default_rng(stream_key(seed, "abc prior"))
    prior = prior_vectors(model, data, _PRIOR_DRAWS, random)[None]
    nodes = {
        "/": xr.Dataset({"vector": (("draw", "position"), flat[chosen])}, attrs=attributes),
        "data": data,
        "posterior": sample.posterior,
        "prior": ParameterSpace.of(model, data).to_dataset(prior, "chain", "iteration"),
        "summary": as_node(summary),
    }
    return xr.DataTree.from_dict(nodes)
