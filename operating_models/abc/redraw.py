"""The authors' own scheme for h and M. It is not a valid sampler, and serves only to compare."""

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.random_streams import stream_key
from mse.core.sampling.metropolis import Sampler, shaped_blocks
from mse.core.tasks import Arrays, TaskRunner
from operating_models.abc.chain_kernels import advance
from operating_models.abc.evaluation import evaluate_vectors
from operating_models.abc.joint import JointChains, thinning
from operating_models.abc.layout import LOG_R0, LOGIT_DEPLETION
from operating_models.abc.parameters import ParameterSpace
from operating_models.abc.posterior import Sample
from operating_models.abc.settings import AbcSettings
from operating_models.abc.target import make_target

_BLOCKS = ("scale", "deviations", "selectivity")
_SWEEPS = 40_000


def sample_by_redrawing(
    model: AbcSettings, data: xr.Dataset, seed: int, run_tasks: TaskRunner
) -> Sample:
    starts = JointChains.warmed_up(model, data, seed, run_tasks).states
    tasks = [(model, data, seed, chain, start["state"]) for chain, start in enumerate(starts)]
    chains = run_tasks(_redraw_chain, tasks, "ABC chains")
    acceptance = pd.DataFrame([chain["acceptance"] for chain in chains], columns=_BLOCKS)
    sample = Sample.of(model, data, np.stack([chain["draws"] for chain in chains]), acceptance)
    cap = make_target(model, data).options.divergence_cap
    beyond = (sample.posterior["kl_divergence"] >= cap).mean()
    sample.warnings.append(
        'treatment = "redraw" is NOT A VALID SAMPLER: it changes steepness and mortality without '
        f"letting the rest adjust, and {float(beyond):.0%} of its draws break the KL cap. Use it "
        "only to compare with Hillary and Mosqueira's table."
    )
    sample.warn_unconverged(sample.chain_faults(), 'Use treatment = "cut".')
    return sample


def _redraw_chain(
    model: AbcSettings, data: xr.Dataset, seed: int, chain: int, start: np.ndarray
) -> Arrays:
    """The scheme's error depends on the blocks and steps, so these are the authors' for R1."""
    space = ParameterSpace.of(model, data)
    steps = np.full(space.size, 0.025)
    steps[[LOG_R0, LOGIT_DEPLETION]], steps[space.deviations] = (0.1, 0.05), 0.08
    members = [[LOG_R0, LOGIT_DEPLETION], list(space.deviations), space.selectivity]
    blocks = shaped_blocks(members, np.diag(steps**2))
    blocks.scale[:] = 1.0
    key = stream_key(seed, "abc redraw", chain)
    sampler = Sampler(advance, make_target(model, data), start, blocks, key)
    # The burn-in and the draws are one run, since a new one would refresh the log density.
    count, thin = thinning(model, model.sampling.sweeps or _SWEEPS)
    draws = np.vstack([start, sampler.draw(count + count // 10, thin)])
    # A new pair may leave no initial equilibrium; the draw before it then stands.
    exists = evaluate_vectors(model, data, draws, ("ssb0",))["ssb0"].notnull().values
    draws = draws[np.maximum.accumulate(np.where(exists, np.arange(len(draws)), 0))]
    return {"draws": draws[-count:], "acceptance": sampler.acceptance}
