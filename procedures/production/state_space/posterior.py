"""From a stock's data to the kernels, and from their draws to a labelled posterior."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mse.core.random_streams import stream_key
from mse.core.sampling.convergence import LEAST_ESS, MOST_RHAT
from procedures.production.assessment import Inference, during
from procedures.production.resampling import resample
from procedures.production.state_space import importance
from procedures.production.state_space.cautions import bound_warnings, index_warnings
from procedures.production.state_space.extra_sd import sample_with_extra_sd
from procedures.production.state_space.prior import draw_prior
from procedures.production.state_space.problem import Problem, pose
from procedures.production.state_space.specification import Specification, msy_rate

_FEWEST_WEIGHTS = 400
"""With fewer effective draws than this, Pareto k says little."""
_DRAWS_PER_EXTRA_SD = 4
"""Draws for each effective set of extra SDs, which costs as much as a hundred of them."""
_MANY_DIVERGENT, _SHORTER_STEP = 0.01, 0.25


class _Draws(NamedTuple):
    """Draws of equal weight, with the engine's attributes and nodes."""

    positions: np.ndarray
    process_sd: np.ndarray
    attributes: dict[str, Any]
    warnings: list[str]
    nodes: dict[str, xr.Dataset]
    extra_sd: np.ndarray | None = None


def fit(
    model: Specification, data: xr.Dataset, inference: Inference, seed: int, extra_sd_mean: float
) -> xr.DataTree:
    """`StateSpace.fit`, for data that have been checked. `extra_sd_mean` is 0 unless estimated."""
    problem, notes = pose(model, data), []
    rng = np.random.default_rng(stream_key(seed, "state-space", "resample"))
    draws = None
    if inference.engine == "importance":
        draws = _by_importance(problem, inference.draws, seed, extra_sd_mean, rng)
        if draws is None:
            notes.append("The importance weights stayed poor, so the posterior comes from NUTS.")
    if draws is None:
        draws = _by_nuts(problem, inference.draws, seed, extra_sd_mean)
        if _stuck(draws.attributes, inference.draws):
            draws = _by_nuts(problem, inference.draws, seed, extra_sd_mean, _SHORTER_STEP)
            notes.append("The first chains stuck, so NUTS was run again with shorter steps.")
    root = data.assign(_quantities(model, problem, data["catch"].values, draws))
    warnings = draws.warnings + bound_warnings(model, problem, root)
    warnings += index_warnings(model, problem, root)
    root = root.assign_attrs(draws.attributes, warnings=warnings, notes=notes)
    prior = _draw_prior(problem, inference.draws, rng)
    return xr.DataTree.from_dict({"/": root, "prior": prior, **draws.nodes})


def _by_importance(
    problem: Problem, count: int, seed: int, extra_sd_mean: float, rng: np.random.Generator
) -> _Draws | None:
    """None if the weights stay poor."""
    sample, extra_sd = None, None
    if extra_sd_mean:
        random = np.random.default_rng(stream_key(seed, "state-space", "extra sd"))
        wanted = max(count // _DRAWS_PER_EXTRA_SD, _FEWEST_WEIGHTS)
        if found := sample_with_extra_sd(*problem[:3], extra_sd_mean, wanted, random):
            sample, extra_sd = found
    else:
        key, wanted = stream_key(seed, "state-space", "importance"), max(count, _FEWEST_WEIGHTS)
        best, good = importance.sample(*problem[:3], wanted, key, tail=True)
        sample = best if good else None
    if sample is None:
        return None
    chosen = resample(sample.weights, count, rng)
    attributes = {"engine": "importance", "ess": sample.ess, "pareto_k": sample.pareto_k}
    extra_sd = None if extra_sd is None else extra_sd[chosen]
    return _Draws(sample.positions[chosen], sample.process_sd[chosen], attributes, [], {}, extra_sd)


def _stuck(attributes: dict[str, Any], count: int) -> bool:
    """At a small process SD the warm-up's step can be too long for a chain to move."""
    converged = attributes["rhat"] <= MOST_RHAT and attributes["ess"] >= LEAST_ESS
    return not converged and attributes["divergences"] > _MANY_DIVERGENT * count


def _by_nuts(
    problem: Problem, count: int, seed: int, extra_sd_mean: float, step_share: float = 1.0
) -> _Draws:
    from mse.core.sampling.nuts import diagnose
    from procedures.production.state_space.nuts import sample_chains

    found = sample_chains(*problem[:3], count, seed, extra_sd_mean, step_share)
    positions, process_sd = found.positions, found.process_sd
    chains = _parameters(problem, positions[..., -2], positions[..., -1], positions[..., 0])
    chains["process_sd"] = process_sd
    chains["final_depletion"] = np.exp(positions[..., len(problem.index_sd) - 1])
    moving = [values for values in chains.values() if np.ptp(values) > 0.0] or [process_sd]
    attributes, warnings = diagnose(np.dstack([*moving, found.extra_sd]), int(found.divergences))
    posterior = xr.Dataset({name: (("chain", "iteration"), v) for name, v in chains.items()})
    chosen = np.linspace(0, process_sd.size - 1, count).round().astype(int)
    return _Draws(
        positions.reshape(process_sd.size, -1)[chosen],
        process_sd.ravel()[chosen],
        {"engine": "nuts", **attributes},
        warnings,
        {"posterior": posterior},
        found.extra_sd.reshape(process_sd.size, -1)[chosen] if extra_sd_mean else None,
    )


def _parameters(
    problem: Problem, log_r: np.ndarray, log_k: np.ndarray, log_initial: np.ndarray
) -> dict[str, np.ndarray]:
    """Per year, and in the unit of the catch."""
    return {
        "r": np.exp(log_r) * problem.seasons,
        "k": np.exp(log_k) * problem.catch_unit,
        "initial_depletion": np.exp(log_initial),
    }


def _quantities(
    model: Specification, problem: Problem, catch: np.ndarray, draws: _Draws
) -> dict[str, tuple[Any, np.ndarray]]:
    positions, steps = draws.positions, catch.size
    by_draw = _parameters(problem, positions[:, -2], positions[:, -1], positions[:, 0])
    r, k, depletion = by_draw["r"], by_draw["k"], np.exp(positions[:, :steps])
    f_msy, b_msy = r * msy_rate(problem.curve), k * model.shape
    following = model.advance(depletion[:, -1], r, catch[-1] / k, problem.seasons)[0]
    by_draw |= {"f_msy": f_msy, "b_msy": b_msy, "msy": f_msy * b_msy}
    by_draw |= {"process_sd": draws.process_sd, "next_depletion": following}
    harvest_rate = np.minimum(catch / (k[:, None] * depletion), 1.0)
    if problem.timing.any():
        by_draw["next_error"] = positions[:, steps] - np.log(following)
    return {name: ("draw", values) for name, values in by_draw.items()} | {
        "depletion": (("draw", "step"), depletion),
        "f_fmsy": (("draw", "step"), harvest_rate * problem.seasons / f_msy[:, None]),
        **_index_quantities(problem, draws, depletion),
    }


def _index_quantities(
    problem: Problem, draws: _Draws, depletion: np.ndarray
) -> dict[str, tuple[Any, np.ndarray]]:
    (count, steps), states = depletion.shape, problem.series.catch.size
    catchability = np.full((count, problem.used.size), np.nan)
    catchability[:, problem.used] = np.exp(draws.positions[:, states:-2])
    index_sd, estimated = problem.index_sd, {}
    # The model's q gives the mean index. Its median is lower, by each point's own SD.
    to_median = np.exp(-0.5 * index_sd**2)
    if draws.extra_sd is not None:
        extra_sd = np.zeros_like(catchability)
        extra_sd[:, problem.used] = draws.extra_sd
        catchability *= np.exp(-0.5 * extra_sd**2)
        index_sd = np.hypot(index_sd, np.median(extra_sd, axis=0))
        estimated["extra_sd"] = (("draw", "index"), np.where(problem.used, extra_sd, np.nan))
    observed = np.ones(to_median.shape, bool)
    observed[:, problem.used] = problem.series.precision[:steps] > 0.0
    typical = (to_median * observed).sum(axis=0) / observed.sum(axis=0)
    followed = depletion[..., None]
    if problem.timing.any():
        followed = during(followed, np.exp(draws.positions[:, 1:states, None]), problem.timing)
    predicted = followed * catchability[:, None] * np.where(observed, to_median, typical)
    return {
        "catchability": (("draw", "index"), catchability * typical),
        "predicted": (("draw", "step", "index"), predicted),
        "index_sd": (("step", "index"), index_sd),
        **estimated,
    }


def _draw_prior(problem: Problem, count: int, rng: np.random.Generator) -> xr.Dataset:
    log_r, log_k, log_initial, sd = draw_prior(problem.priors, count, rng)
    values = _parameters(problem, log_r, log_k, log_initial) | {"process_sd": sd}
    return xr.Dataset({name: ("iteration", draws) for name, draws in values.items()})
