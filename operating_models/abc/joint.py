"""Ordinary chains, in which the data update whichever of h and M has a prior."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.random_streams import stream_key
from mse.core.tasks import Arrays, TaskRunner
from operating_models.abc import chains
from operating_models.abc.posterior import Sample
from operating_models.abc.settings import AbcSettings

# Draws kept from each chain for the diagnostics, if it is long enough.
_KEPT = 1000
_FIRST_SWEEPS, _MOST_DOUBLINGS = 24_000, 4


@dataclass
class JointChains:
    """Chains that have been warmed up, and share one shape of proposal."""

    model: AbcSettings
    data: xr.Dataset
    seed: int
    run_tasks: TaskRunner
    covariance: np.ndarray
    states: list[Arrays]
    notes: list[str]
    sweeps: int = 0

    @classmethod
    def warmed_up(
        cls, model: AbcSettings, data: xr.Dataset, seed: int, run_tasks: TaskRunner
    ) -> "JointChains":
        model = model.model_copy(update={"treatment": "joint"})
        tasks = [(model, data, seed, chain) for chain in range(model.sampling.chains)]
        states = run_tasks(chains.warm_up, tasks, "ABC warm-up")
        inside = [state for state in states if state["within_cap"]]
        if not inside:
            raise chains.refuse_lengths(model, data, [state["state"] for state in states])
        notes = []
        if len(inside) < len(states):
            notes.append(
                f"Only {len(inside)} of {len(states)} chains found a state within the KL cap. The "
                "others went on from those, so the starts are less dispersed."
            )
        covariance = np.mean([state["covariance"] for state in inside], axis=0)
        states = [inside[chain % len(inside)] for chain in range(len(states))]
        return cls(model, data, seed, run_tasks, covariance, states, notes)

    def draw(self, count: int, thin: int) -> np.ndarray:
        """The next draws, as (chain, iteration, parameter)."""
        keys = [stream_key(self.seed, "abc chain", i, self.sweeps) for i in range(len(self.states))]
        tasks = [
            (self.model, self.data, key, self.covariance, state, count, thin)
            for key, state in zip(keys, self.states, strict=True)
        ]
        self.sweeps += count * thin
        self.states = self.run_tasks(chains.draw, tasks, f"ABC chains to {self.sweeps:,} sweeps")
        return np.stack([state["draws"] for state in self.states])

    @property
    def acceptance(self) -> pd.DataFrame:
        blocks = list(chains.joint_members(self.model, self.data))
        return pd.DataFrame([state["acceptance"] for state in self.states], columns=blocks)


def thinning(model: AbcSettings, sweeps: int) -> tuple[int, int]:
    """The number of draws to keep from a chain, and the sweeps between them."""
    wanted = 2 * -(-model.sampling.draws // (2 * model.sampling.chains))
    count = max(min(sweeps, _KEPT), wanted)
    return count, -(-sweeps // count)


def sample_jointly(
    model: AbcSettings, data: xr.Dataset, seed: int, run_tasks: TaskRunner
) -> Sample:
    """Unless their length is stated, the chains are doubled until they have converged."""
    running = JointChains.warmed_up(model, data, seed, run_tasks)
    count, thin = thinning(model, model.sampling.sweeps or _FIRST_SWEEPS)
    sample = Sample.of(model, data, running.draw(count, thin), running.acceptance)
    for _ in range(0 if model.sampling.sweeps else _MOST_DOUBLINGS):
        if not sample.chain_faults():
            break
        thin *= 2
        vectors = np.hstack([sample.vectors[:, 1::2], running.draw(count // 2, thin)])
        sample = Sample.of(model, data, vectors, running.acceptance)
    sample.warn_unconverged(sample.chain_faults(), "Raise sampling.sweeps and sampling.warmup.")
    rhat, ess = sample.summary["rhat"].max(), sample.summary["ess"].min()
    sample.notes += [
        f"Sampled by {len(running.states)} chains of {running.sweeps:,} sweeps: R-hat is at most "
        f"{rhat:.3f}, and bulk ESS at least {ess:,.0f}.",
        *running.notes,
    ]
    return sample
