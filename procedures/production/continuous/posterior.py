"""Draws from the posterior of a continuous-time model, labelled and checked."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.special import softmax

from mse.core.random_streams import stream_key
from mse.core.sampling.convergence import MOST_PARETO_K
from procedures.production.assessment import Inference
from procedures.production.bounds import k_bound_advice, leaning_warning, share_at_edge
from procedures.production.continuous.density_kernels import (
    K_PRECISION,
    PRECISION_PRIOR,
    RIDGE_SCALE,
    Target,
    evaluate,
)
from procedures.production.continuous.ridge import weigh
from procedures.production.continuous.specification import ContinuousSpecification
from procedures.production.resampling import resample

_PRIOR_DRAWS = 4000
_PILOT_ESS = 1000
_LEVELS = np.linspace(0.05, 0.95, 10)
_DEEPEST_SCORE = np.log(100.0 * K_PRECISION) / RIDGE_SCALE
_LEANING_SHARE = 0.02
# A flat posterior has 9% of its draws at each edge, and a narrow prior on initial depletion is
# often meant to be left flat.
_PUSHING_SHARE = 0.18
_MOST_PRIOR_SDS = 3.0


def draw_posterior(
    model: ContinuousSpecification, data: xr.Dataset, inference: Inference, seed: int
) -> xr.DataTree:
    """The tree that `AssessmentModel.fit` describes."""
    target, unit = model._target(data), float(data["catch"].max())
    random = np.random.default_rng(int(stream_key(seed, "continuous")))
    nodes = {"prior": _parameters(model, _prior(target, random), unit, ("iteration",))}
    if inference.engine == "nuts":
        target, chains, attributes = _by_nuts(target, inference.draws, seed, random)
        positions = chains.reshape(-1, chains.shape[2])
        values = evaluate(target, positions)[2]
        traces = values.reshape(*chains.shape[:2], -1)
        nodes["posterior"] = _parameters(model, traces, unit, ("chain", "iteration"))
        positions, values = positions[: inference.draws], values[: inference.draws]
    else:
        target, positions, attributes = _by_importance(target, inference.draws, random)
        values = evaluate(target, positions)[2]
    if target.ridge and np.mean(positions[:, 1] < _DEEPEST_SCORE) > _LEANING_SHARE:
        attributes["warnings"].append(
            "The result cannot be trusted: the stock survives its catches by less than arithmetic "
            "can resolve. Check the prior on r, or fit the state-space model."
        )
    root = data.assign(_parameters(model, values, unit, ("draw",)).data_vars)
    root = root.assign(_history(model, data, values, random))
    attributes["warnings"] += _bound_warnings(
        model, values, root["msy"].values, data["index"].to_numpy().tolist()
    )
    if target.lognormal_r:
        attributes["warnings"] += _conflict_warnings(positions[:, 0])
    if "observation_sd" in data and data["observation_sd"].notnull().any():
        attributes["warnings"].append(
            "The continuous-time model estimates one SD for each index, and did not use the SDs "
            "or CVs in the data. To use them, fit the state-space model."
        )
    notes = ["F is instantaneous, and an index follows the mean biomass of its year."]
    root = root.assign_attrs(attributes, engine=inference.engine, notes=notes)
    return xr.DataTree.from_dict({"/": root, **nodes})


def _by_importance(
    target: Target, draws: int, random: np.random.Generator
) -> tuple[Target, np.ndarray, dict[str, Any]]:
    (target, weighted), warnings = weigh(target, draws, random), []
    if not weighted.is_good(draws):
        warnings.append(
            f"The importance weights are poor: the effective sample size is {weighted.ess:.0f} "
            f"({draws} wanted) and Pareto k is {weighted.pareto_k:.2f} (at most "
            f"{MOST_PARETO_K}). Check the result with the engine `nuts`."
        )
    attributes = {"ess": weighted.ess, "pareto_k": weighted.pareto_k, "warnings": warnings}
    return target, weighted.resample(draws, random), attributes


def _by_nuts(
    target: Target, draws: int, seed: int, random: np.random.Generator
) -> tuple[Target, np.ndarray, dict[str, Any]]:
    """Positions by (chain, iteration). Chains that fail in plain coordinates are run again."""
    from mse.core.sampling import nuts
    from procedures.production.continuous.nuts_kernels import run_chain

    for ridge in (False, True):
        # A chain cannot leave a start at which the stock collapses, as much of the prior does.
        used, pilot = weigh(target, _PILOT_ESS, random, ridge=ridge)
        starts = pilot.resample(nuts.CHAINS, random)
        rough = pilot.resample(_PILOT_ESS, random) if used.ridge else None
        chains, divergences = nuts.sample(
            run_chain, used, starts, draws, seed, starts.shape[1], rough
        )
        values = evaluate(used, chains.reshape(-1, chains.shape[2]))[2]
        traces = values[:, :3].reshape(*chains.shape[:2], 3)
        attributes, warnings = nuts.diagnose(traces, divergences)
        if used.ridge or (attributes["rhat"] < 1.05 and divergences < 0.01 * len(values)):
            break
    scores = np.quantile(pilot.resample(_PILOT_ESS, random)[:, 1], _LEVELS)
    gaps = (chains[..., 1, None] < scores).mean(axis=(0, 1)) - _LEVELS
    if abs(gaps).max() > 4.0 * np.sqrt(0.25 / _PILOT_ESS + 0.25 / attributes["ess"]):
        warnings.append(
            "The chains have NOT CONVERGED: they stayed in one part of a posterior that has "
            "several. Use the engine `importance`, which weighs the parts."
        )
    return used, chains, attributes | {"warnings": warnings}


def _prior(target: Target, random: np.random.Generator) -> np.ndarray:
    first, second = target.priors.T
    count = _PRIOR_DRAWS * (50 if target.log_uniform_k else 1)
    values = first + (second - first) * random.random((count, 3))
    if target.lognormal_r:
        values[:, 0] = random.lognormal(first[0], second[0], count)
    if not target.log_uniform_k:
        return values
    log_k = random.uniform(np.log(first[1]), np.log(second[1]), count)
    values[:, 1], (means, precisions) = np.exp(log_k), target.normals[:2].T
    misses = np.column_stack([log_k, log_k + np.log(values[:, 0])]) - means
    return values[resample(softmax(-0.5 * misses**2 @ precisions), _PRIOR_DRAWS, random)]


def _parameters(
    model: ContinuousSpecification, values: np.ndarray, unit: float, dims: tuple[str, ...]
) -> xr.Dataset:
    r, k = values[..., 0], values[..., 1] * unit
    parameters = {
        "r": r,
        "k": k,
        "msy": model.msy_rate(r) * model.shape * k,
        "b_msy": model.shape * k,
        "f_msy": model.msy_rate(r),
        "initial_depletion": values[..., 2],
    }
    return xr.Dataset({name: (dims, each) for name, each in parameters.items()})


def _history(
    model: ContinuousSpecification,
    data: xr.Dataset,
    values: np.ndarray,
    random: np.random.Generator,
) -> dict[str, Any]:
    """Each draw's trajectory, and its fit to the indices."""
    r, k, depletion = values[:, :3].T
    catches = data["catch"].to_numpy()
    start, f_fmsy, mean = np.empty((3, len(values), catches.size))
    for t, catch in enumerate(catches / catches.max()):
        start[:, t] = depletion
        depletion, _, f_fmsy[:, t], mean[:, t] = model.advance(depletion, r, catch / k, 1)
    catchability = np.exp(values[:, 3::2]) * k[:, None] * data["observed"].max("step").to_numpy()
    # Given the rest, each precision has a gamma posterior.
    shape = PRECISION_PRIOR + 0.5 * data["observed"].count("step").to_numpy()
    precision = random.gamma(shape, 1.0 / (PRECISION_PRIOR + 0.5 * values[:, 4::2]))
    return {
        "process_sd": ("draw", np.zeros(len(values))),
        "depletion": (("draw", "step"), start),
        "f_fmsy": (("draw", "step"), f_fmsy),
        "next_depletion": ("draw", depletion),
        "catchability": (("draw", "index"), catchability),
        "predicted": (("draw", "step", "index"), mean[:, :, None] * catchability[:, None]),
        "index_sd": (("draw", "index"), precision**-0.5),
    }


def _conflict_warnings(r_scores: np.ndarray) -> list[str]:
    if abs(score := float(np.median(r_scores))) <= _MOST_PRIOR_SDS:
        return []
    return [
        f"The data contradict the prior on r: the posterior median is {abs(score):.1f} prior SDs "
        f"{'above' if score > 0 else 'below'} r_median. Check that prior, and compare with the "
        "state-space model, which allows productivity to vary."
    ]


def _bound_warnings(
    model: ContinuousSpecification, values: np.ndarray, msy: np.ndarray, indices: list[str]
) -> list[str]:
    warnings = []
    bounded = (
        ("r", "r_bounds", _LEANING_SHARE),
        ("K", "k_over_max_catch", _LEANING_SHARE),
        ("initial depletion", "initial_depletion_bounds", _PUSHING_SHARE),
    )
    for draws, (name, key, most) in zip(values.T, bounded, strict=False):
        for side, bound in zip(("lower", "upper"), getattr(model, key) or (), strict=False):
            unfished = key == "initial_depletion_bounds" and side == "upper" and bound >= 1.0
            if not unfished and share_at_edge(draws, bound) > most:
                unit = " times the largest catch" if name == "K" else ""
                advice = k_bound_advice(model, draws, msy, bound) if name == "K" else ""
                warnings.append(leaning_warning(name, side, bound, key, unit) + advice)
    for index, log_q in zip(indices, values[:, 3::2].T, strict=True):
        if share_at_edge(np.exp(log_q), 1.0) > _LEANING_SHARE:
            warnings.append(
                f"The catchability of {index!r} leans on its upper bound, which keeps biomass at "
                "the index's peak above the largest catch. Compare with the state-space model."
            )
    return warnings
