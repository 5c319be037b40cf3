"""The cut: h and M keep their prior, and each draw is fully conditioned on its own pair.

A pilot run, in which the data update the pair, gives the proposals and dispersed starts. Each draw
is then the end of an inner chain of its own, with its pair held fixed.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.errors import InputError
from mse.core.random_streams import stream_key
from mse.core.sampling.diagnostics import (
    FEWEST_CHAINS,
    LEAST_ORIGIN_P,
    MOST_DRIFT,
    bulk_ess,
    independent_chain_diagnostics,
    most_memory,
)
from mse.core.sampling.metropolis import Sampler, shaped_blocks
from mse.core.tasks import Arrays, TaskRunner, in_batches
from operating_models.abc.chain_kernels import advance
from operating_models.abc.chains import block_members, within_cap
from operating_models.abc.joint import JointChains, thinning
from operating_models.abc.layout import PAIR, SIGMA_R
from operating_models.abc.parameters import ParameterSpace
from operating_models.abc.posterior import Sample, quantities
from operating_models.abc.priors import PairPrior
from operating_models.abc.settings import AbcSettings
from operating_models.abc.target import make_target
from operating_models.summaries import stacked_rows

_PILOT_SWEEPS = 12_000
# An inner chain's length, in the pilot's longest integrated autocorrelation time. A start's
# pull fades as exp(−2t/τ), so to under 1%.
_AUTOCORRELATION_TIMES = 2.5
_INNER_SWEEPS = (100, 4000)
_MOST_DOUBLINGS = 3
_CHAINS_PER_TASK = 25
# The search for a state within the cap: starts for a pair, sweeps from each, and pairs for a draw.
_STARTS, _SEARCH_SWEEPS, _PAIRS = 4, 1000, 8


@dataclass(frozen=True)
class Pilot:
    draws: np.ndarray
    """(draw, parameter), chain after chain."""
    slopes: np.ndarray
    """(h and M, parameter): how the draws' mean moves with the pair."""
    covariance: np.ndarray
    """Of the proposals, given the pair."""
    scale: np.ndarray

    @classmethod
    def of(cls, running: JointChains, vectors: np.ndarray) -> "Pilot":
        pair, joint = PairPrior.of(running.model).uncertain, running.covariance
        slopes = np.zeros((len(joint), len(joint)))
        slopes[pair] = np.linalg.solve(joint[np.ix_(pair, pair)], joint[pair])
        conditional = joint - np.einsum("pi,pj->ij", joint[pair], slopes[pair])
        slopes[:, SIGMA_R] = 0.0  # a shift could make it negative
        scale = np.mean([state["scale"] for state in running.states], axis=0)
        return cls(vectors.reshape(-1, len(joint)), slopes[PAIR], conditional, scale)

    def start(self, position: int, pair: np.ndarray) -> np.ndarray:
        """A draw, moved along the regression lines to where the given pair would have it."""
        draw = self.draws[position]
        start = draw + ((pair - draw[PAIR])[:, None] * self.slopes).sum(axis=0)
        start[PAIR] = pair
        return start


def sample_cut(model: AbcSettings, data: xr.Dataset, seed: int, run_tasks: TaskRunner) -> Sample:
    sampling = model.sampling
    running = JointChains.warmed_up(model, data, seed, run_tasks)
    vectors = running.draw(*thinning(model, sampling.sweeps or _PILOT_SWEEPS))
    pilot = Pilot.of(running, vectors)
    sweeps = sampling.inner_sweeps or _inner_sweeps(vectors, running.sweeps)

    # The ends are laid out in chains by the pilot chain that they started from.
    shape = (sampling.chains, -(-max(sampling.draws, FEWEST_CHAINS) // sampling.chains), -1)
    count = shape[0] * shape[1]
    batches = in_batches(count, _CHAINS_PER_TASK)
    tasks = [(model, data, seed, pilot, batch, count, sweeps // 2) for batch in batches]
    first = _joined(run_tasks(_start_chains, tasks, "Inner chains, first half"))
    end, done = first["end"], sweeps // 2
    for _ in range(1 if sampling.inner_sweeps else 1 + _MOST_DOUBLINGS):
        middle = end
        more = [(model, data, seed, pilot, batch, middle[batch], done) for batch in batches]
        done *= 2
        last = _joined(run_tasks(_extend_chains, more, f"Inner chains to {done:,} sweeps"))
        end = last["end"]
        rates = last["acceptance"].reshape(shape).mean(axis=1)
        blocks = list(block_members(ParameterSpace.of(model, data)))
        sample = Sample.of(model, data, end.reshape(shape), pd.DataFrame(rates, columns=blocks))
        earlier = (
            quantities(model, data, each.reshape(shape)) for each in (first["start"], middle)
        )
        series = [_by_chain(each) for each in (*earlier, sample.posterior)]
        checks = independent_chain_diagnostics(
            series[0], series[1], series[2], end[:, PAIR], shape[0]
        )
        sample.summary = sample.summary.join(checks)
        if not (faults := _faults(sample, count)):
            break
    sample.warn_unconverged(
        faults, f"Raise sampling.inner_sweeps above {done}, and sampling.warmup."
    )
    sample.warnings += _infeasible_warnings(first["infeasible"], count)
    sample.notes += [
        f"Steepness and natural mortality keep their prior (the cut), in {count:,} inner chains "
        f"of {done:,} sweeps.",
        *running.notes,
    ]
    return sample


def _inner_sweeps(vectors: np.ndarray, sweeps: int) -> int:
    moving = np.ptp(vectors, axis=(0, 1)) > 0
    longest = len(vectors) * sweeps / bulk_ess(vectors.transpose(2, 0, 1)[moving]).min()
    return int(np.clip(np.round(_AUTOCORRELATION_TIMES * longest, -2), *_INNER_SWEEPS))


def _joined(parts: list[Arrays]) -> Arrays:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _by_chain(posterior: xr.Dataset) -> np.ndarray:
    rows = stacked_rows(posterior, ("chain", "iteration"))[1]
    return rows.reshape(len(rows), -1).T


def _faults(sample: Sample, count: int) -> list[str]:
    faults = []
    drift, memory = sample.summary["drift"].abs(), sample.summary["memory"]
    if drift.max() > MOST_DRIFT:
        faults.append(
            f"{sample.label(drift.idxmax())} is still drifting, by {drift.max():.1f} standard "
            f"errors over the inner chains' second half (want ≤ {MOST_DRIFT:g})"
        )
    if memory.max() > most_memory(count):
        faults.append(
            f"the inner chains remember their start, with a correlation of {memory.max():.2f} for "
            f"{sample.label(memory.idxmax())} (want ≤ {most_memory(count):.2f})"
        )
    if (chance := sample.summary["origin_p"]).min() < LEAST_ORIGIN_P:
        faults.append(f"{sample.label(chance.idxmin())} depends on the pilot chain that began it")
    return faults


def _infeasible_warnings(pairs: np.ndarray, count: int) -> list[str]:
    if not len(pairs):
        return []
    listing = ", ".join(f"({h:.3f}, {m:.3f})" for h, m in pairs[:10]) + ", …" * (len(pairs) > 10)
    return [
        f"No state within the KL cap was found for {len(pairs)} of {count + len(pairs)} pairs of "
        f"steepness and natural mortality: {listing}. Others were drawn in their place, so the "
        "prior is cut short there."
    ]


class _InnerChains:
    """Runs inner chains one after another, on one target."""

    def __init__(self, model: AbcSettings, data: xr.Dataset, pilot: Pilot) -> None:
        self.target = make_target(model, data)
        members = block_members(ParameterSpace.of(model, data))
        self.blocks = shaped_blocks(list(members.values()), pilot.covariance)
        self.blocks.scale[:] = pilot.scale

    def at(self, start: np.ndarray, key: np.uint64) -> Sampler:
        return Sampler(advance, self.target, start, self.blocks, key)

    def within_cap(self, start: np.ndarray, key: np.uint64) -> Sampler | None:
        """A chain at the first state within the cap that it finds. The wall's slope leads it."""
        sampler, stride = self.at(start, key), 20
        sampler.move_to(start)
        for _ in range(_SEARCH_SWEEPS // stride):
            if within_cap(sampler, self.target):
                return sampler
            sampler.draw(1, stride)
        return None


def _start_chains(
    model: AbcSettings,
    data: xr.Dataset,
    seed: int,
    pilot: Pilot,
    numbers: range,
    count: int,
    sweeps: int,
) -> Arrays:
    chains, prior = _InnerChains(model, data, pilot), PairPrior.of(model)
    starts, ends, infeasible = [], [], []
    for number in numbers:
        random = np.random.default_rng(stream_key(seed, "abc pair", number))
        for attempt in range(_PAIRS * _STARTS):
            position = int(random.integers(len(pilot.draws)))
            if attempt % _STARTS == 0:
                pair, position = prior.draw(random), number * len(pilot.draws) // count
            key = stream_key(seed, "abc search", number, attempt)
            if sampler := chains.within_cap(pilot.start(position, pair), key):
                break
            if attempt % _STARTS == _STARTS - 1:
                infeasible.append(pair)
        else:
            raise InputError(
                f"{_PAIRS} pairs of steepness and natural mortality in a row have no state within "
                'the KL cap. Narrow their priors, raise lengths.cap, or use treatment = "joint".'
            )
        starts.append(sampler.parameters.copy())
        ends.append(sampler.draw(1, sweeps)[0])
    return {
        "start": np.array(starts),
        "end": np.array(ends),
        "infeasible": np.reshape(infeasible, (-1, 2)),
    }


def _extend_chains(
    model: AbcSettings,
    data: xr.Dataset,
    seed: int,
    pilot: Pilot,
    numbers: range,
    states: np.ndarray,
    sweeps: int,
) -> Arrays:
    chains, ends, acceptance = _InnerChains(model, data, pilot), [], []
    for number, state in zip(numbers, states, strict=True):
        sampler = chains.at(state, stream_key(seed, "abc inner", number, sweeps))
        ends.append(sampler.draw(1, sweeps)[0])
        acceptance.append(sampler.acceptance)
    return {"end": np.array(ends), "acceptance": np.array(acceptance)}
